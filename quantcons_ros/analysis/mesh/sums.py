"""The audit's own arithmetic, which shares no code with the block rule.

A run is the places from `first` up to `end`. The runs form a tree: one splits after the largest
power of two that is less than its length.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import product

from quantcons_ros.protocol.result import Result
from quantcons_ros.topology import Topology

Run = tuple[int, int]  # first and end
Sum = tuple[int, ...]  # empty for agents with no value
Piece = tuple[Run, Sum]

_MOST_WAYS = 1024  # each member that restarted doubles them
_WORD = 2**63  # a sum of squares travels as two digits of this base


class Arithmetic:
    """Adds up the sums of one topology.

    A sum starts with the total, whose last number is the weight if there is one. Then come min,
    max and variance, as far as the file asks for them, each with a pair for every component:
    a value and its agent, or the two digits of a sum of squares.
    """

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._weight_length = 1 if topology.quantity.is_weighted else 0
        self._paired = [name for name in topology.statistics if name != "sum"]
        if topology.keeps_values:  # then `check_kept_values` checks the statistics
            self._paired = []

    def plus(self, a: Sum, b: Sum) -> Sum:
        """Add two sums of equal length."""
        total_a, pairs_a = self._split(a)
        total_b, pairs_b = self._split(b)
        pairs = {
            name: list(map(_COMBINE[name], pairs_a[name], pairs_b[name])) for name in self._paired
        }
        return _joined(tuple(x + y for x, y in zip(total_a, total_b, strict=True)), pairs)

    def total(self, y: Sum) -> Sum:
        """A sum without its statistics."""
        total, _ = self._split(y)
        return total

    def fixed(self, agent: int) -> Sum:
        """The sample that the file gives an agent. It is empty if its input is live."""
        total = self._topology.fixed[agent]
        value = self._topology.values[agent]
        if not total or not value:
            return ()
        weight = total[-1] if self._weight_length else 1
        squares = [divmod(x * x * weight, _WORD) for x in value]
        extremes = [(x, agent) for x in value]
        pairs = {name: squares if name == "variance" else extremes for name in self._paired}
        return _joined(total, pairs)

    def claimed(self, result: Result, total: Sum) -> Sum | None:
        """The sum from which a result's statistics follow, or None if there is none."""
        components = total[: len(total) - self._weight_length]
        if not self._has_the_statistics_asked_for(result, len(components)):
            return None
        # A weight is in resolutions too.
        unit_of_total = self._topology.resolution ** (1 + self._weight_length)
        if result.sum and result.sum != tuple(n * unit_of_total for n in components):
            return None
        numbers: list[int | Fraction] = list(total)
        for name in self._paired:
            if name == "variance":
                pairs = self._claimed_squares(result, total)
            else:
                pairs = self._claimed_extremes(result, name)
            if pairs is None:
                return None
            numbers += pairs
        if any(number % 1 != 0 for number in numbers):
            return None
        return tuple(map(int, numbers))

    def _has_the_statistics_asked_for(self, result: Result, dimension: int) -> bool:
        asked = set(self._topology.statistics)
        asked |= {f"{name}_agent" for name in asked & {"min", "max"}}
        if ("values" in asked) != (result.values is not None):
            return False
        asked.discard("values")
        given = result.statistics
        return given.keys() == asked and all(len(items) == dimension for items in given.values())

    def _claimed_squares(self, result: Result, total: Sum) -> list[int | Fraction] | None:
        count = total[-1] if self._weight_length else len(result.members)
        if count <= 0:
            return None
        numbers: list[int | Fraction] = []
        for variance, n in zip(result.variance or (), total, strict=False):
            squares = variance / self._topology.resolution**2 * count + Fraction(n * n, count)
            numbers += divmod(squares, _WORD)
        return numbers

    def _claimed_extremes(self, result: Result, name: str) -> list[int | Fraction] | None:
        given, agents = result.statistics, self._topology.agents
        numbers: list[int | Fraction] = []
        for value, holder in zip(given[name], given[f"{name}_agent"], strict=True):
            if holder not in agents:
                return None
            numbers += [value / self._topology.resolution, agents.index(holder)]
        return numbers

    def _split(self, y: Sum) -> tuple[Sum, dict[str, list[Sum]]]:
        """A sum's total, and the pairs of each statistic."""
        if not self._paired:
            return y, {}
        dimension = (len(y) - self._weight_length) // (1 + 2 * len(self._paired))
        end_of_total = dimension + self._weight_length
        rest = iter(y[end_of_total:])
        pairs: dict[str, list[Sum]] = {
            name: [(next(rest), next(rest)) for _ in range(dimension)] for name in self._paired
        }
        return y[:end_of_total], pairs


def _greater(a: Sum, b: Sum) -> Sum:
    """The pair with the greater value, or if they are equal, with the earlier agent."""
    if a[0] == b[0]:
        return min(a, b)
    return max(a, b)


def _add_squares(a: Sum, b: Sum) -> Sum:
    return divmod((a[0] + b[0]) * _WORD + a[1] + b[1], _WORD)


_COMBINE: dict[str, Callable[[Sum, Sum], Sum]] = {
    "min": min,
    "max": _greater,
    "variance": _add_squares,
}


def _joined(total: Sum, pairs: Mapping[str, Sequence[Sum]]) -> Sum:
    numbers = list(total)
    for of_statistic in pairs.values():
        for pair in of_statistic:
            numbers += pair
    return tuple(numbers)


def run_of(span: int, size: int) -> Run:
    """The run of a block, which the wire names by twice its first place plus its width."""
    width = span & -span  # its lowest bit
    first = (span - width) // 2
    return first, min(first + width, size)


def runs_in(places: set[int], size: int) -> list[Run]:
    """The fewest runs that cover just these places."""

    def within(run: Run) -> list[Run]:
        if places.issuperset(range(*run)):
            return [run]
        if places.isdisjoint(range(*run)):
            return []
        left, right = _halves(run)
        return within(left) + within(right)

    return within((0, size))


class Sums:
    """Every sum that some pieces can make, with each place counted once."""

    def __init__(self, pieces: Iterable[Piece], arithmetic: Arithmetic) -> None:
        self._plus = arithmetic.plus
        self._given: dict[Run, set[Sum]] = defaultdict(set)
        for run, y in pieces:
            self._given[run].add(y)
        self._known: dict[Run, set[Sum] | None] = {}

    def can_make(self, runs: Iterable[Run], y: Sum) -> bool:
        sums = self.over(runs)
        return sums is not None and y in sums

    def over(self, runs: Iterable[Run]) -> set[Sum] | None:
        """The sums over these runs. None if a place has no piece, or there are too many ways."""
        sums: set[Sum] | None = None
        for run in runs:
            ways = self._of(run)
            if ways is None:
                return None
            if sums is None:
                sums = ways
            elif len(sums) * len(ways) > _MOST_WAYS:
                return None
            else:
                sums = {self._plus(a, b) for a, b in product(sums, ways) if len(a) == len(b)}
        return sums

    def _of(self, run: Run) -> set[Sum] | None:
        """The pieces of just this run, and what its halves add up to."""
        if run not in self._known:
            first, end = run
            ways = self.over(_halves(run)) if end - first > 1 else None
            if run in self._given:
                ways = self._given[run].union(ways or ())
            self._known[run] = ways
        return self._known[run]


def _halves(run: Run) -> tuple[Run, Run]:
    first, end = run
    exponent = (end - first - 1).bit_length() - 1
    middle = first + 2**exponent
    return (first, middle), (middle, end)
