"""Check a result's `median`, `values` and other statistics against each member's sample."""

import math
import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

from quantcons_ros.analysis.mesh.claims import Claims
from quantcons_ros.analysis.mesh.log import Speaker
from quantcons_ros.analysis.verdict import Finding, gap, wrong
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.protocol.result import Result, average_text
from quantcons_ros.topology import Topology

Value = tuple[Fraction, ...]

_MOST_WAYS = 1024  # each member that restarted doubles them
_FUNCTIONS: dict[str, Callable[[Sequence[Fraction]], Fraction]] = {
    "average": statistics.mean,
    "min": min,
    "max": max,
    "sum": lambda column: sum(column, Fraction(0)),
    "variance": statistics.pvariance,
    "median": statistics.median,
}


def check_kept_values(claims: Claims, speaker: Speaker, result: Result) -> Iterator[Finding]:
    topology, agent, step = speaker.topology, speaker.agent, result.steps
    length = len(result.average or ())
    if result.values is not None and (flaw := _inconsistency(topology, result, length)):
        yield wrong(step, agent, flaw)
        return
    place = seating_of(topology).place
    names = [name for name in topology.agents if name in result.members]
    runs = [(at, at + 1) for at in (place[topology.index(name)] for name in names)]
    choices = [
        [
            tuple(number * topology.resolution for number in sample)
            for sample in claims.truth.over([run]) or ()
            if len(sample) == length
        ]
        for run in runs
    ]
    if not 0 < math.prod(map(len, choices)) <= _MOST_WAYS:
        return  # the check of its total has said so
    picks = (dict(zip(names, values, strict=True)) for values in product(*choices))
    mismatches = [_mismatch(result, pick, "the samples give") for pick in picks]
    if all(mismatches):
        yield (wrong if claims.is_certain(runs) else gap)(step, agent, mismatches[0])


def _inconsistency(topology: Topology, result: Result, length: int) -> str:
    values = result.values or {}
    if set(values) != set(result.members) or {len(each) for each in values.values()} != {length}:
        return "its `values` do not have one value for each member"
    in_order = {name: values[name] for name in topology.agents if name in values}
    return _mismatch(result, in_order, "its own `values` give")


def _mismatch(result: Result, values: Mapping[str, Value], source: str) -> str:
    """In words, the first field that does not follow from these values. Empty if all do."""
    for name, value in (result.values or {}).items():
        if value != values[name]:
            due = average_text(values[name])
            return f"its `values` have {average_text(value)} for {name}, but {source} {due}"
    columns = list(zip(*values.values(), strict=True))
    given: dict[str, Any] = {"average": result.average, **result.statistics}
    for key in sorted(given.keys() & _FUNCTIONS.keys()):
        numbers = tuple(map(_FUNCTIONS[key], columns))
        if given[key] != numbers:
            return f"its {key} is {average_text(given[key])}, but {source} {average_text(numbers)}"
        if holders := given.get(f"{key}_agent"):
            firsts = (each.index(n) for each, n in zip(columns, numbers, strict=True))
            if holders != tuple(list(values)[first] for first in firsts):
                return f"its {key}_agent is not the one that {source}"
    return ""
