"""A fleet over a whole recording, as an operator asks of it: what was the average, who was in."""

import math
import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, SupportsFloat

from quantcons_ros.analysis.verdict import Audit
from quantcons_ros.topology import Topology

STATES = {  # with their colours
    "member": "#3a9d6b",
    "relay, with no value": "#f0b429",
    "absent": "#c62828",
    "in another group": "#5b8fd6",
    "no result": "#b8bfca",
}
MEMBER, RELAY, ABSENT, ELSEWHERE, NO_RESULT = STATES
_MOST_COMPONENTS = 12

Series = list[float | None]  # a number for each round, or None where there is none


class Stretch(NamedTuple):
    start: float
    end: float
    state: str


class Component(NamedTuple):
    label: str
    average: Series
    least: Series
    greatest: Series
    by_robot: list[Series]


class Timeline(NamedTuple):
    times: list[float]  # of the rounds, in seconds since 1970
    longest_step: float  # between two rounds with no gap in the recording
    components: list[Component]
    bands: list[list[Stretch]]  # by robot


def timeline_of(audits: Sequence[Audit]) -> Timeline:
    """From one fleet's audits, in order of time."""
    topology = audits[0].topology
    rounds = _side_by_side(audits)
    times = [min(audit.nanoseconds for audit in results) / 1e9 for results in rounds]
    firsts = [first for first, *_ in rounds]
    step = statistics.median([later - earlier for earlier, later in pairwise(times)] or [1])
    longest_step = 2 * (step + topology.failure_timeout)
    ends = []
    for start, following, first in zip(times, [*times[1:], math.inf], firsts, strict=True):
        length = max(step, first.result.seconds)  # a round that waits is an outage, and no gap
        is_joined = following - start - length <= longest_step - step
        ends.append(following if is_joined else start + length)
    dimension = max(len(first.result.average or ()) for first in firsts)
    labels = _labels(topology, max(1, dimension))[:_MOST_COMPONENTS]
    states = [_states(results) for results in rounds]
    return Timeline(
        times,
        longest_step,
        [_component(label, at, firsts) for at, label in enumerate(labels)],
        [_band([each.get(name) for each in states], times, ends) for name in topology.agents],
    )


def _side_by_side(audits: Sequence[Audit]) -> list[list[Audit]]:
    """The results of each moment, the largest first.

    Parted groups count their rounds apart, and a robot that restarts opens a round of its own.
    """
    topology = audits[0].topology
    moment = (topology.round_period + topology.failure_timeout) * 1e9
    groups: list[list[Audit]] = []
    next_starts = [*(audit.nanoseconds for audit in audits[1:]), math.inf]
    for audit, next_start in zip(audits, next_starts, strict=True):
        waited = min(audit.result.seconds * 1e9, next_start - audit.nanoseconds)
        is_outage = not audit.result.converged and waited > moment
        is_soon = bool(groups) and audit.nanoseconds < groups[-1][0].nanoseconds + moment
        is_soon = is_soon and not is_outage
        earlier = (
            {name for each in groups[-1] for name in each.result.members} if is_soon else set()
        )
        if groups and (audit.is_further or (earlier and earlier.isdisjoint(audit.result.members))):
            groups[-1].append(audit)
        else:
            groups.append([audit])
    return [sorted(group, key=lambda audit: -len(audit.result.members)) for group in groups]


def _labels(topology: Topology, dimension: int) -> list[str]:
    fields = topology.input.fields
    if len(fields) == dimension and fields != ("data",):
        return list(fields)
    return ["value"] if dimension == 1 else [f"value[{at}]" for at in range(dimension)]


def _component(label: str, at: int, audits: list[Audit]) -> Component:
    def number(value: Sequence[SupportsFloat] | None) -> float | None:
        return float(value[at]) if value and at < len(value) else None

    topology = audits[0].topology
    least: Series = []
    greatest: Series = []
    for audit in audits:
        result = audit.result
        known = [result.min, result.max, *map(audit.samples.get, result.members)]
        numbers = [each for each in map(number, known) if each is not None]
        if topology.quantity.is_angle(at):
            numbers = []  # a circle has no least
        least.append(min(numbers, default=None))
        greatest.append(max(numbers, default=None))
    by_robot = [[number(audit.samples.get(name)) for audit in audits] for name in topology.agents]
    average = [number(audit.result.average) for audit in audits]
    return Component(label, average, least, greatest, by_robot)


def _states(results: list[Audit]) -> dict[str, str]:
    """Of those on the round's roster."""
    largest, *others = (audit.result for audit in results)
    states = dict.fromkeys(largest.absent, ABSENT)
    if not largest.converged:
        return dict.fromkeys([*largest.roster, *results[0].samples], NO_RESULT) | states
    for other in others:
        states |= dict.fromkeys(other.members, ELSEWHERE)
    return states | dict.fromkeys(largest.relays, RELAY) | dict.fromkeys(largest.members, MEMBER)


def _band(states: list[str | None], times: list[float], ends: list[float]) -> list[Stretch]:
    band: list[Stretch] = []
    for state, start, end in zip(states, times, ends, strict=True):
        if band and (band[-1].end, band[-1].state) == (start, state):
            band[-1] = band[-1]._replace(end=end)
        elif state:
            band.append(Stretch(start, end, state))
    return band
