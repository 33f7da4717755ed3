"""The mean of a total, worked out anew, so that a fault in the agents' own is not verified."""

import math
from collections.abc import Sequence
from fractions import Fraction

from quantcons_ros.topology import Topology


def mean_of(topology: Topology, count: int, total: Sequence[int]) -> tuple[Fraction, ...]:
    """Of `count` values, in the user's units. Empty if they have no mean."""
    quantity = topology.quantity
    if quantity.why_no_mean((count, *total)):
        return ()
    sums = list(total)
    weight = sums.pop() if quantity.is_weighted else count
    means = []
    for half_turn in quantity.half_turns or [0] * len(sums):
        if half_turn:
            means.append(_direction(topology, sums.pop(0), sums.pop(0), half_turn))
        else:
            means.append(Fraction(sums.pop(0), weight) * topology.resolution)
    return tuple(means)


def _direction(topology: Topology, cosines: int, sines: int, half_turn: float) -> Fraction:
    angle = math.atan2(sines, cosines) * (half_turn / math.pi)
    if topology.input.range and topology.input.range[0] >= 0:
        angle %= 2 * half_turn
    return round(Fraction(angle), 9 if topology.resolution < Fraction(1, 10**6) else 6)
