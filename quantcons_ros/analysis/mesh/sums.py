"""The audit's own arithmetic, which shares no code with the block rule.

A run is the places from `first` up to `end`. The runs form a tree: one splits after the largest
power of two that is less than its length.
"""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from itertools import product

from quantcons_ros.topology import Topology

Run = tuple[int, int]
Sum = tuple[int, ...]  # empty for agents with no value
Piece = tuple[Run, Sum]

_MOST_WAYS = 1024  # each member that restarted doubles them


def plus(a: Sum, b: Sum) -> Sum:
    """Of equal lengths."""
    return tuple(x + y for x, y in zip(a, b, strict=True))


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

    def __init__(self, pieces: Iterable[Piece]) -> None:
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
            totals = ways if totals is None else {plus(a, b) for a, b in pairs if len(a) == len(b)}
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
