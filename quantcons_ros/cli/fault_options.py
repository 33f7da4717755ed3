"""The network and fault options of `simulate`."""

import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Literal

from quantcons_ros.errors import InputError
from quantcons_ros.sim.contacts import load_contacts
from quantcons_ros.sim.faults import Faults, Outage
from quantcons_ros.topology import Topology

_Kind = Literal["crash", "freeze", "partition", "cut"]
_OUTAGES: dict[_Kind, str] = {
    "crash": "kill these agents and their clocks, and restart them at END",
    "freeze": "stop these agents and their clocks, and resume them at END",
    "partition": "part these agents from all the others",
    "cut": "drop all that the first agent sends on its edge to the second",
}
_TIME = r"(\d+\.?\d*|\.\d+)"
_OUTAGE = re.compile(rf"(.+?)(?:@{_TIME}(?:-{_TIME})?)?")
_FADE = re.compile(rf"@?{_TIME}(?:-{_TIME})?")
_RATE = re.compile(
    rf"({_TIME}(?:[eE][-+]?\d+)?) ?(?P<prefix>[kKmMgG]?)(?:(?:b|[bB]its?)(?:/s|ps)?)?"
)
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_LEAST_RATE = 100  # less is a forgotten prefix, and would take days to simulate


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("network").add_argument
    add("--latency", type=float, default=Faults.latency, metavar="S", help="of each hop (0.001)")
    add("--bandwidth", type=rate, default=math.inf, metavar="BITS", help="of one channel: 4M")
    add("--contacts", metavar="CSV", help="who hears whom, and when: start,end,from,to")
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
    add("--fade", action="append", default=[], metavar="START-END", help="stall the channel")


def chance(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def rate(text: str) -> float:
    match = _RATE.fullmatch(text.strip())
    bits = float(match[1]) * _PREFIXES[match["prefix"].lower()] if match else 0
    if bits < _LEAST_RATE:
        raise ArgumentTypeError(
            f"takes bits a second from {_LEAST_RATE} up, such as 4e6, 250k or 4Mbit, not {text}"
        )
    return bits


def faults_of(arguments: Namespace, topology: Topology) -> Faults:
    outages = [_outage(kind, text) for kind in _OUTAGES for text in getattr(arguments, kind)]
    outages += [_fade(text) for text in arguments.fade]
    contacts = None
    if arguments.contacts is not None:
        contacts = load_contacts(arguments.contacts, topology)
    return Faults(
        loss=arguments.loss,
        duplicate=arguments.duplicate,
        delay=arguments.delay,
        outages=tuple(outages),
        latency=arguments.latency,
        bandwidth=arguments.bandwidth,
        contacts=contacts,
    )


def _fade(text: str) -> Outage:
    match = _FADE.fullmatch(text)
    if match is None:
        raise InputError(f"--fade takes two times, such as 5-7, not {text}")
    return Outage("fade", (), float(match[1]), float(match[2] or math.inf))


def _outage(kind: _Kind, text: str) -> Outage:
    match = _OUTAGE.fullmatch(text)
    if match is None:
        raise InputError(f"--{kind} takes agents and times, such as v1,v2@0.5-4")
    names, start, end = match.groups()
    agents = tuple(name.strip() for name in names.split(","))
    return Outage(kind, agents, float(start or 0), float(end or math.inf))
