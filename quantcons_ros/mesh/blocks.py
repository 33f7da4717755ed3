"""The rule that makes `mesh` exact: masses sum in a fixed tree.

The agents have the places 0 to n-1. A block is the sum over an aligned run of 1, 2, 4, ... places,
so of any two blocks, either one covers the other or they are disjoint. An agent only ever holds
disjoint ones. Hence no value counts twice, whatever is lost, repeated or reordered.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Final, NamedTuple

from quantcons_ros.protocol.mass import add

Places = int  # a set of places, with a bit for each: `|` unites two sets, and `&` intersects them
Span = int  # an aligned run of places, as twice its first place plus its width
Numbers = tuple[int, ...]
Sum = Numbers | None  # empty for agents with no value, and LEFT for those that said goodbye
Block = tuple[Span, Sum]
LEFT: Final = None


class Group(NamedTuple):
    """Some places, and the sum of their values."""

    places: Places = 0
    y: Numbers = ()

    @property
    def size(self) -> int:
        return self.places.bit_count()


class Blocks:
    """What one agent holds of one round, in a fleet with `size` places.

    If it `keeps_values`, no two are added up, and so each stays a block of its own.
    """

    def __init__(
        self,
        size: int,
        add: Callable[[Numbers, Numbers], Numbers] = add,
        keeps_values: bool = False,
    ) -> None:
        self.size = size
        self.sums: dict[Span, Sum] = {}
        self.held: Places = 0
        self._add = add
        self._keeps_values = keeps_values

    def take(self, span: Span, y: Sum) -> None:
        """Keep the block in place of those that it covers, unless it has no new place."""
        places = places_of(span, self.size)
        if not without(places, self.held):
            return
        if places & self.held:
            self.sums = {own: sum for own, sum in self.sums.items() if not _covers(span, own)}
        self.held |= places
        if not (y and self._keeps_values):
            span, y = self._join_siblings(span, y)
        self.sums[span] = y

    def all(self) -> tuple[Block, ...]:
        return tuple(self.sums.items())

    def touching(self, places: Places) -> list[Block]:
        """Those that have any of these places."""
        return [block for block in self.sums.items() if places_of(block[0], self.size) & places]

    def by_length(self) -> dict[int | None, Group]:
        """The places and the total of each length of value. Those who left are under LEFT."""
        groups: dict[int | None, Group] = {}
        for span, y in self.sums.items():
            places, total = places_of(span, self.size), y or ()
            if group := groups.get(length(y)):
                places |= group.places
                if total:
                    total = self._add(group.y, total)
            groups[length(y)] = Group(places, total)
        return groups

    def _join_siblings(self, span: Span, y: Sum) -> Block:
        """Add the other half of each larger block, for as long as we hold it."""
        while width_of(span) < self.size:
            sibling = sibling_of(span)
            if first_of(sibling) < self.size:  # or else that half lies past the last place
                # Only like sums with like, so a block's places are its members, with no list.
                if sibling not in self.sums or length(self.sums[sibling]) != length(y):
                    break
                other = self.sums.pop(sibling)
                if y and other:
                    y = self._add(y, other)
            span = (span + sibling) // 2
        return span, y


def length(y: Sum) -> int | None:
    return None if y is None else len(y)


def without(places: Places, others: Places) -> Places:
    return places & ~others


def span_of(place: int) -> Span:
    return 2 * place + 1


def width_of(span: Span) -> int:
    """Its lowest bit, since a run starts at a multiple of its width."""
    return span & -span


def first_of(span: Span) -> int:
    return (span - width_of(span)) // 2


def sibling_of(span: Span) -> Span:
    """The other half of the next larger run: that of places 4 and 5 is 6 and 7."""
    return span ^ (2 * width_of(span))


@lru_cache(maxsize=4096)
def places_of(span: Span, size: int) -> Places:
    width = width_of(span)
    first = (span - width) // 2
    return _run(first, min(width, size - first))


def places_covered(blocks: Iterable[Block], size: int) -> Places:
    places = 0
    for span, _ in blocks:
        places |= places_of(span, size)
    return places


def spans(places: Places) -> Iterator[Span]:
    """The fewest that cover just these places."""
    while places:
        first = (places & -places).bit_length() - 1  # the lowest bit
        width = 1
        while first % (2 * width) == 0 and not without(_run(first, 2 * width), places):
            width *= 2
        yield 2 * first + width
        places = without(places, _run(first, width))


def _run(first: int, count: int) -> Places:
    return ((1 << count) - 1) << first


def _covers(span: Span, other: Span) -> bool:
    return abs(other - span) < width_of(span)
