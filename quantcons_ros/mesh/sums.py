"""What a block's sum is made of: the total, and then a pair a component for each statistic.

For `min` and `max` the pair is the value and its agent. For `variance` it is the high and the low
part of the sum of squares, so it fits wherever the total does. Nothing is ever subtracted, which is
why a block can carry these. Where the values are kept, there are no pairs: see `kept.py`.
"""

import operator
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any

from quantcons_ros.mesh.blocks import Numbers
from quantcons_ros.topology import Topology

LOW = 2**63


class Sums:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._weights = 1 if topology.quantity.is_weighted else 0  # at the end of the total
        self._paired = [name for name in topology.statistics if name != "sum"]
        if topology.keeps_values:
            self._paired = []
        self._limit = topology.value_limit

    def initial(self, agent: int, y: Numbers, plain: Numbers) -> Numbers:
        """One agent's own sum. `plain` is its value in resolutions, before any weight."""
        pairs: list[int] = []
        for name in self._paired:
            for x, weighted in zip(plain, y, strict=False):
                pairs += _split(x * weighted) if name == "variance" else (x, agent)
        return (*y, *pairs)

    def total(self, y: Numbers) -> Numbers:
        """The part that gives the mean."""
        if not self._paired:
            return y
        return y[: self._dimension(y) + self._weights]

    def add(self, a: Numbers, b: Numbers) -> Numbers:
        y = tuple(map(operator.add, self.total(a), b))
        if self._paired:
            for (name, ours), (_, theirs) in zip(self.pairs(a), self.pairs(b), strict=True):
                y += _combined(name, ours, theirs)
        return y

    def pairs(self, y: Numbers) -> Iterator[tuple[str, Numbers]]:
        """Each pair, with the name of its statistic."""
        at = len(self.total(y))
        for name in self._paired:
            for _ in range(self._dimension(y)):
                yield name, y[at : at + 2]
                at += 2

    def is_sound(self, y: Numbers, count: int) -> bool:
        """Whether `count` values could add up to this. If so, no sum of blocks overflows."""
        total, dimension = self.total(y), self._dimension(y)
        if dimension < 1 or len(y) != len(total) + 2 * dimension * len(self._paired):
            return False
        width = self._topology.width  # 0 leaves it to the inputs
        if len(total) > self._topology.width_limit or (width and len(total) != width):
            return False
        most = count * self._limit
        if min(total) < -most or max(total) > most:
            return False
        if not self._paired:
            return True
        return all(self._is_sound_pair(name, pair, most) for name, pair in self.pairs(y))

    def statistics(self, y: Numbers, count: int) -> dict[str, Any]:
        """As the fields of a result."""
        unit, total = self._topology.resolution, self.total(y)
        weight = total[-1] if self._weights else count
        sums = total[: self._dimension(y)]
        found: dict[str, tuple[Fraction | str, ...]] = {}
        for name in self._topology.statistics:
            pairs = [pair for each, pair in self.pairs(y) if each == name]
            if name == "sum":
                unit_of_sum = unit * unit if self._weights else unit  # a weight is in units too
                found[name] = tuple(number * unit_of_sum for number in sums)
            elif name == "variance":
                found[name] = tuple(
                    (Fraction(_joined(pair), weight) - Fraction(number, weight) ** 2) * unit**2
                    for pair, number in zip(pairs, sums, strict=True)
                )
            else:
                found[name] = tuple(x * unit for x, _ in pairs)
                found[f"{name}_agent"] = tuple(self._topology.agents[agent] for _, agent in pairs)
        return found

    def _dimension(self, y: Numbers) -> int:
        numbers_a_component = 1 + 2 * len(self._paired)
        return (len(y) - self._weights) // numbers_a_component

    def _is_sound_pair(self, name: str, pair: Numbers, most: int) -> bool:
        if name == "variance":
            return 0 <= _joined(pair) <= most * self._limit
        _, agent = pair
        return 0 <= agent < len(self._topology.agents)


@lru_cache(maxsize=8)
def sums_of(topology: Topology) -> Sums:
    return Sums(topology)


def _combined(name: str, ours: Numbers, theirs: Numbers) -> Numbers:
    """A tie goes to the agent that is first in the file."""
    if name == "variance":
        return _split(_joined(ours) + _joined(theirs))
    if name == "min":
        return min(ours, theirs)
    return min(ours, theirs, key=lambda pair: (-pair[0], pair[1]))


def _split(squares: int) -> Numbers:
    return divmod(squares, LOW)


def _joined(pair: Numbers) -> int:
    high, low = pair
    return high * LOW + low
