"""The audit's own arithmetic, which shares no code with the block rule.

A run is the places from `first` up to `end`. The runs form a tree: one splits after the largest
power of two that is less than its length.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

from quantcons_ros.protocol.result import Result
from quantcons_ros.topology import Topology

Run = tuple[int, int]
Sum = tuple[int, ...]  # empty for agents with no value
Piece = tuple[Run, Sum]

_MOST_WAYS = 1024  # each member that restarted doubles them


class Arithmetic:
    """A sum is the total, and then a pair a component for each of min, max and variance."""

    def __init__(self, topology: Topology) -> None:
        self._topology, self._weights = topology, int(topology.quantity.is_weighted)
        self._kinds = [kind for kind in topology.statistics if kind != "sum"]

    def plus(self, a: Sum, b: Sum) -> Sum:
        """Of equal lengths."""
        (total, pairs), (other, others) = self._parts(a), self._parts(b)
        for kind, ours in pairs.items():
            pairs[kind] = [_PLUS[kind](*two) for two in zip(ours, others[kind], strict=True)]
        return _flat(tuple(x + y for x, y in zip(total, other, strict=True)), pairs)

    def total(self, y: Sum) -> Sum:
        return self._parts(y)[0]

    def fixed(self, agent: int) -> Sum:
        """Empty for a live agent."""
        total, value = self._topology.fixed[agent] or (), self._topology.values[agent] or ()
        squares = [divmod(x * x * (total[-1] if self._weights else 1), 2**63) for x in value]
        own = [(x, agent) for x in value]
        return _flat(total, {kind: squares if kind == "variance" else own for kind in self._kinds})

    def claimed(self, result: Result, y: Sum) -> Sum | None:
        """The sum from which the result's statistics follow, or None if there is none."""
        topology, found, pairs = self._topology, result.statistics, dict[str, Any]()
        unit, size = topology.resolution, len(y) - self._weights
        wanted = {*topology.statistics, *(f"{k}_agent" for k in self._kinds if k != "variance")}
        if found.keys() != wanted or any(len(items) != size for items in found.values()):
            return None
        if "sum" in found and found["sum"] != tuple(
            n * unit ** (1 + self._weights) for n in y[:size]
        ):
            return None
        count = y[-1] if self._weights else len(result.members)
        for kind in self._kinds:
            if kind == "variance" and count > 0:
                squares = zip(found[kind], y, strict=False)
                pairs[kind] = [
                    divmod(v / unit**2 * count + Fraction(n * n, count), 2**63) for v, n in squares
                ]
            elif kind != "variance" and set(holders := found[f"{kind}_agent"]) <= set(
                topology.agents
            ):
                agents = map(topology.agents.index, holders)
                pairs[kind] = [(x / unit, a) for x, a in zip(found[kind], agents, strict=True)]
            else:
                return None
        whole = _flat(y, pairs)
        return tuple(map(int, whole)) if all(number % 1 == 0 for number in whole) else None

    def _parts(self, y: Sum) -> tuple[Sum, dict[str, list[Sum]]]:
        if not self._kinds:
            return y, {}
        size = (len(y) - self._weights) // (1 + 2 * len(self._kinds))
        rest = iter(y[size + self._weights :])
        pairs: dict[str, list[Sum]] = {
            kind: [(next(rest), next(rest)) for _ in range(size)] for kind in self._kinds
        }
        return y[: size + self._weights], pairs


_PLUS: dict[str, Callable[[Sum, Sum], Sum]] = {
    "min": min,
    "max": lambda a, b: a if (a[0], b[1]) > (b[0], a[1]) else b,
    "variance": lambda a, b: divmod((a[0] + b[0]) * 2**63 + a[1] + b[1], 2**63),
}


def _flat(total: Sum, pairs: Mapping[str, Sequence[Sum]]) -> Sum:
    return (*total, *(number for own in pairs.values() for pair in own for number in pair))


def numbers_of(y: Sum, count: int, topology: Topology) -> tuple[Fraction, ...]:
    """What the user gets from the total of `count` values."""
    return topology.quantity.mean((count, *y))


def run_of(span: int, size: int) -> Run:
    """On the wire, a block is named by twice its first place plus its width."""
    width = span & -span
    first = (span - width) // 2
    return first, min(first + width, size)


def runs_in(places: set[int], size: int) -> list[Run]:
    """The fewest that cover just these."""

    def within(run: Run) -> list[Run]:
        if places.issuperset(range(*run)):
            return [run]
        if places.isdisjoint(range(*run)):
            return []
        return [part for half in _halves(run) for part in within(half)]

    return within((0, size))


class Sums:
    """Every total that some pieces can make, with each place counted once."""

    def __init__(self, pieces: Iterable[Piece], arithmetic: Arithmetic) -> None:
        self._plus = arithmetic.plus
        self._given: dict[Run, set[Sum]] = defaultdict(set)
        for run, y in pieces:
            self._given[run].add(y)
        self._known: dict[Run, set[Sum] | None] = {}

    def over(self, runs: Iterable[Run]) -> set[Sum] | None:
        """None if the pieces leave a place out, or if there are too many ways to try."""
        totals: set[Sum] | None = None
        for run in runs:
            ways = self._of(run)
            if ways is None or len(totals or ()) * len(ways) > _MOST_WAYS:
                return None
            pairs = product(totals or (), ways)
            totals = (
                ways if totals is None else {self._plus(a, b) for a, b in pairs if len(a) == len(b)}
            )
        return totals

    def _of(self, run: Run) -> set[Sum] | None:
        if run not in self._known:
            parts = self.over(_halves(run)) if run[1] - run[0] > 1 else None
            given = self._given.get(run)
            self._known[run] = given | (parts or set()) if given else parts
        return self._known[run]


def _halves(run: Run) -> tuple[Run, Run]:
    first, end = run
    middle = first + (1 << (end - first - 1).bit_length() - 1)
    return (first, middle), (middle, end)
