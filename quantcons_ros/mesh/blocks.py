"""The rule that makes `mesh` exact: masses sum in a fixed tree.

The agents have the places 0 to n-1. A block is the sum over an aligned run of 1, 2, 4, ... places,
so of any two blocks, either one covers the other or they are disjoint. An agent only ever holds
disjoint ones. Hence no value counts twice, whatever is lost, repeated or reordered.

A set of places is an int, with a bit for each.
"""

from collections.abc import Callable, Iterator

from quantcons_ros.protocol.mass import add

Span = int  # twice the first place, plus the size: a node's number in the tree, left to right
Sum = tuple[int, ...] | None  # empty for agents with no value, and None for those that have left
Block = tuple[Span, Sum]
Add = Callable[[tuple[int, ...], tuple[int, ...]], tuple[int, ...]]


class Blocks:
    """What one agent holds of one round."""

    def __init__(self, size: int, add: Add = add) -> None:
        self.sums: dict[Span, Sum] = {}
        self.held = 0
        self.size, self._add = size, add

    def take(self, span: Span, y: Sum) -> None:
        places = places_of(span, self.size)
        if not places & ~self.held:
            return
        if places & self.held:
            self.sums = {s: own for s, own in self.sums.items() if abs(s - span) >= span & -span}
        self.held |= places
        while (width := span & -span) < self.size:
            sibling = span ^ 2 * width
            if first_of(sibling) < self.size:
                # Only like sums with like, so a block's places are its members, with no list.
                if sibling not in self.sums or length(self.sums[sibling]) != length(y):
                    break
                other = self.sums.pop(sibling)
                y = y and other and self._add(y, other)
            span = (span + sibling) // 2
        self.sums[span] = y

    def by_length(self) -> dict[int | None, tuple[int, tuple[int, ...]]]:
        """The places and the total of each length of value."""
        groups: dict[int | None, tuple[int, tuple[int, ...]]] = {}
        for span, y in self.sums.items():
            places, total = groups.get(length(y), (0, ()))
            total = self._add(total, y) if total and y else y or ()
            groups[length(y)] = places | places_of(span, self.size), total
        return groups


def length(y: Sum) -> int | None:
    return None if y is None else len(y)


def span_of(place: int) -> Span:
    return 2 * place + 1


def first_of(span: Span) -> int:
    return (span & span - 1) // 2


def places_of(span: Span, size: int) -> int:
    first = first_of(span)
    return (1 << min(span & -span, size - first)) - 1 << first


def spans(places: int) -> Iterator[Span]:
    """The fewest that cover just these places."""
    while places:
        first, width = (places & -places).bit_length() - 1, 1
        run = places >> first
        while not first & width and not ~run & (1 << 2 * width) - 1:
            width *= 2
        yield 2 * first + width
        places ^= (1 << width) - 1 << first
