"""What a block's sum is made of: the total, and then two integers a component for each statistic.

For `min` and `max` they are the value and its agent. For `variance` they are the high and the low
part of the sum of squares, so it fits wherever the total does. Nothing is ever subtracted, which is
why a block can carry these.
"""

import operator
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any

from quantcons_ros.topology import Topology
from quantcons_ros.topology.model import MAX_DIMENSION, value_limit

LOW = 2**63

Numbers = tuple[int, ...]


class Sums:
    def __init__(self, topology: Topology) -> None:
        self._topology, self._is_weighted = topology, topology.quantity.is_weighted
        self._extras = [name for name in topology.statistics if name != "sum"]
        self._limit = value_limit(len(topology.agents))

    def initial(self, agent: int, y: Numbers, plain: Numbers) -> Numbers:
        """`plain` is the value in resolutions, before any weight."""
        for name in self._extras:
            for x, weighted in zip(plain, y[: len(plain)], strict=True):
                y += divmod(x * weighted, LOW) if name == "variance" else (x, agent)
        return y

    def total(self, y: Numbers) -> Numbers:
        if not self._extras:
            return y
        return y[: (len(y) - self._is_weighted) // (1 + 2 * len(self._extras)) + self._is_weighted]

    def add(self, a: Numbers, b: Numbers) -> Numbers:
        y = tuple(map(operator.add, self.total(a), b))
        for (name, ours), (_, theirs) in zip(self.pairs(a), self.pairs(b), strict=True):
            if name == "variance":
                y += divmod(_joined(ours) + _joined(theirs), LOW)
            else:  # a tie goes to the first in the file
                y += min(ours, theirs, key=lambda p: (p[0] if name == "min" else -p[0], p[1]))
        return y

    def pairs(self, y: Numbers) -> Iterator[tuple[str, Numbers]]:
        width = len(self.total(y))
        names = (name for name in self._extras for _ in range(width - self._is_weighted))
        return zip(names, (y[at : at + 2] for at in range(width, len(y), 2)), strict=False)

    def is_sound(self, y: Numbers, count: int) -> bool:
        """Whether `count` values could add up to this. If so, no sum of blocks overflows."""
        total, most = self.total(y), count * self._limit
        dimension = len(total) - self._is_weighted
        if dimension < 1 or len(y) != len(total) + 2 * dimension * len(self._extras):
            return False
        if len(total) != (self._topology.width or min(len(total), MAX_DIMENSION)):
            return False
        return (-most <= min(total) and max(total) <= most) and all(
            0 <= _joined(pair) <= most * self._limit
            if name == "variance"
            else 0 <= pair[1] < len(self._topology.agents)
            for name, pair in self.pairs(y)
        )

    def statistics(self, y: Numbers, count: int) -> dict[str, Any]:
        """As the fields of a result."""
        topology, total, found = self._topology, self.total(y), dict[str, Any]()
        unit, weight = topology.resolution, total[-1] if self._is_weighted else count
        sums = total[: len(total) - self._is_weighted]
        for name in topology.statistics:
            pairs = [pair for each, pair in self.pairs(y) if each == name]
            if name == "sum":
                found[name] = tuple(number * unit ** (1 + self._is_weighted) for number in sums)
            elif name == "variance":
                found[name] = tuple(
                    (Fraction(_joined(pair), weight) - Fraction(number, weight) ** 2) * unit**2
                    for pair, number in zip(pairs, sums, strict=True)
                )
            else:
                found[name] = tuple(x * unit for x, _ in pairs)
                found[f"{name}_agent"] = tuple(topology.agents[agent] for _, agent in pairs)
        return found


@lru_cache(maxsize=8)
def sums_of(topology: Topology) -> Sums:
    return Sums(topology)


def _joined(pair: Numbers) -> int:
    return pair[0] * LOW + pair[1]
