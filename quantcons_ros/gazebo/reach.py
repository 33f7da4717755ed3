"""Who is within radio range of whom. Points are complex numbers, in metres."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import quoted
from quantcons_ros.policies import TABLE
from quantcons_ros.topology import Topology

CLOCKLESS = next(name for name, policy in TABLE.items() if not policy.clock)
_SLACK = 0.1  # robots stop a little short of their places, and stray a little from their ways
_MOMENTS = 50

_log = logging.getLogger(__name__)


def read_range(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"the radio range must be a number of metres above 0, not {quoted(text)}")


def links(points: Mapping[int, complex], radio_range: float) -> list[tuple[int, int]]:
    pairs = combinations(sorted(points), 2)
    return [(a, b) for a, b in pairs if abs(points[a] - points[b]) <= radio_range + 1e-9]


def on_radio(topology: Topology) -> Topology:
    """A clock must reach everyone, and a list of edges cannot follow the robots."""
    if not topology.any_edges:
        _log.warning(
            "with a radio range the fleet runs `policy: %s` with `edges: any`, "
            "whatever the file gives for those",
            CLOCKLESS,
        )
    return replace(topology, policy=CLOCKLESS, edges=(), any_edges=True)


def check_range(
    topology: Topology, starts: Sequence[complex], ends: Sequence[complex], radio_range: float
) -> None:
    """Robots drive only on an average over all of them, so a fleet that splits stands still."""
    if len(starts) < 2:
        return
    given = f"a radio range of {radio_range:g} m"
    gap, group = _widest_gap(starts)
    circle = _widest_gap(ends)[0] + _SLACK
    ways = [
        [start + (end - start) * k / _MOMENTS for start, end in zip(starts, ends, strict=True)]
        for k in range(1, _MOMENTS)
    ]
    way = max(_widest_gap(points)[0] for points in ways)
    advice = f"use {math.ceil(max(gap, circle, way + _SLACK) * 10 - 1e-6) / 10:g} m or more"
    if radio_range < circle - 1e-9:
        raise InputError(f"{given} is too short for neighbours on the final circle; {advice}")
    if radio_range < gap - 1e-9:
        raise InputError(
            f"with {given}, {topology.listed(group)} would start cut off from the others, "
            f"{gap:.2f} m away; move them, or {advice}"
        )
    if radio_range < way + _SLACK - 1e-9:
        _log.warning("with %s the fleet may split on its way, and then stops; %s", given, advice)


def _widest_gap(points: Sequence[complex]) -> tuple[float, set[int]]:
    """The least range that connects them all, by Prim's algorithm, and the smaller side of it."""
    distances = {other: abs(points[other] - points[0]) for other in range(1, len(points))}
    widest, beyond = 0.0, set[int]()
    while distances:
        nearest = min(distances, key=distances.__getitem__)
        if distances[nearest] > widest:
            widest, beyond = distances[nearest], set(distances)
        del distances[nearest]
        for other, distance in distances.items():
            distances[other] = min(distance, abs(points[other] - points[nearest]))
    return widest, min(beyond, set(range(len(points))) - beyond, key=len)
