"""Who is within radio range of whom. Points are complex numbers, in metres."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple, TypeVar

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import listed, quoted
from quantcons_ros.policies import TABLE
from quantcons_ros.topology import Topology

CLOCKLESS = next(name for name, policy in TABLE.items() if not policy.clock)
_SLACK = 0.1  # robots stop a little short of their places, and stray a little from their ways
_MOMENTS = 50  # at which the range is checked along the ways
ROUNDING = 1e-9  # by which a float may miss an exact distance

_log = logging.getLogger(__name__)

Key = TypeVar("Key", int, str)


def read_range(text: str) -> float:
    try:
        metres = float(text)
    except ValueError:
        metres = math.nan
    if not 0 < metres < math.inf:
        raise InputError(f"the radio range must be a number of metres above 0, not {quoted(text)}")
    return metres


def links(points: Mapping[Key, complex], radio_range: float) -> list[tuple[Key, Key]]:
    """The pairs of robots that are within range of each other."""
    pairs = combinations(sorted(points), 2)
    return [(a, b) for a, b in pairs if abs(points[a] - points[b]) <= radio_range + ROUNDING]


def on_radio(topology: Topology) -> Topology:
    """The topology as a mesh with `edges: any`.

    A clock would have to reach everyone, and a list of edges cannot follow the robots.
    """
    if not topology.any_edges:
        _log.warning(
            "with a radio range the fleet runs `policy: %s` with `edges: any`, "
            "whatever the file gives for those",
            CLOCKLESS,
        )
    return replace(topology, policy=CLOCKLESS, edges=(), any_edges=True)


def check_range(
    names: Sequence[str], starts: Sequence[complex], ends: Sequence[complex], radio_range: float
) -> None:
    """Refuse a range that splits the fleet at its start or end, and warn if it may on the way.

    Robots drive only on an average over all of them, so a fleet that splits stands still.
    """
    if len(starts) < 2:
        return
    first_gap = _widest_gap(starts)
    needed_at_end = _widest_gap(ends).metres + _SLACK
    needed_on_way = _widest_gap_on_way(starts, ends) + _SLACK
    enough = _up_to_a_tenth(max(first_gap.metres, needed_at_end, needed_on_way))
    given = f"a radio range of {radio_range:g} m"
    advice = f"use {enough:g} m or more"
    if radio_range < needed_at_end - ROUNDING:
        raise InputError(f"{given} is too short for neighbours on the final circle; {advice}")
    if radio_range < first_gap.metres - ROUNDING:
        cut_off = listed(names[robot] for robot in sorted(first_gap.cut_off))
        raise InputError(
            f"with {given}, {cut_off} would start cut off from the "
            f"others, {first_gap.metres:.2f} m away; move them, or {advice}"
        )
    if radio_range < needed_on_way - ROUNDING:
        _log.warning("with %s the fleet may split on its way, and then stops; %s", given, advice)


def _up_to_a_tenth(metres: float) -> float:
    return math.ceil(metres * 10 - 1e-6) / 10


def _widest_gap_on_way(starts: Sequence[complex], ends: Sequence[complex]) -> float:
    """The least range that connects robots which cover their straight ways in step."""
    widest = 0.0
    for moment in range(1, _MOMENTS):
        share = moment / _MOMENTS
        points = [start + (end - start) * share for start, end in zip(starts, ends, strict=True)]
        widest = max(widest, _widest_gap(points).metres)
    return widest


class _Gap(NamedTuple):
    metres: float
    cut_off: set[int]  # the robots on its smaller side


def _widest_gap(points: Sequence[complex]) -> _Gap:
    """The gap that a range has to span to connect all the points.

    This is Prim's algorithm: a tree grows from the first point, by the nearest one each time.
    """
    to_tree = {other: abs(points[other] - points[0]) for other in range(1, len(points))}
    widest = 0.0
    far_side: set[int] = set()
    while to_tree:
        nearest = min(to_tree, key=lambda other: to_tree[other])
        if to_tree[nearest] > widest:
            widest = to_tree[nearest]
            far_side = set(to_tree)
        del to_tree[nearest]
        for other, distance in to_tree.items():
            to_tree[other] = min(distance, abs(points[other] - points[nearest]))
    near_side = set(range(len(points))) - far_side
    return _Gap(widest, cut_off=min(far_side, near_side, key=len))
