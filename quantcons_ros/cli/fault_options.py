"""The fault options of `simulate`."""

import math
import re
from argparse import ArgumentParser, Namespace
from typing import Any

from quantcons_ros.errors import InputError
from quantcons_ros.sim.faults import Faults, Outage

_OUTAGES = {
    "crash": "kill these agents and their clocks, and restart them at END",
    "freeze": "stop these agents and their clocks, and resume them at END",
    "partition": "part these agents from all the others",
    "cut": "drop all that the first agent sends on its edge to the second",
}
_TIME = r"(\d+\.?\d*|\.\d+)"
_OUTAGE = re.compile(rf"(.+?)(?:@{_TIME}(?:-{_TIME})?)?")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "faults",
        "All replay from the seed. An outage is A,B@START-END, in seconds after the first round "
        "opens; without END it is for good. Each may be given many times.",
    ).add_argument
    add("--loss", type=chance, default=0.0, metavar="P", help="lose messages: 0.3, or 30%%")
    add("--duplicate", type=chance, default=0.0, metavar="P", help="deliver messages twice")
    add("--delay", type=float, default=0.0, metavar="S", help="delay each message by up to S")
    for kind, meaning in _OUTAGES.items():
        add(f"--{kind}", action="append", default=[], metavar="A,B@START-END", help=meaning)


def chance(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def faults_of(arguments: Namespace) -> Faults:
    outages = (_outage(kind, text) for kind in _OUTAGES for text in getattr(arguments, kind))
    return Faults(arguments.loss, arguments.duplicate, arguments.delay, tuple(outages))


def _outage(kind: Any, text: str) -> Outage:
    match = _OUTAGE.fullmatch(text)
    if match is None:
        raise InputError(f"--{kind} takes agents and times, such as v1,v2@0.5-4")
    names, start, end = match.groups()
    agents = tuple(name.strip() for name in names.split(","))
    return Outage(kind, agents, float(start or 0), float(end or math.inf))
