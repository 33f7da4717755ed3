"""Put the clocks of several bags on one time line, by the messages that the bags share."""

import statistics
import zlib
from collections import deque
from collections.abc import Iterable, Iterator

from quantcons_ros.bags.reader import STEADY, Record

_MOST_MARKS = 4000
_MOST_STRETCHES = 100  # of one bag
_EDGE = 200  # the messages at each end of a stretch that tell how it follows the one before


class Marks:
    """When some messages were first recorded. They are chosen by hash, so all bags choose alike."""

    def __init__(self) -> None:
        self.times: dict[int, int] = {}
        self._limit = 2**64

    def add(self, data: bytes, nanoseconds: int) -> None:
        key = (zlib.crc32(data) << 32) | zlib.adler32(data)  # a quick hash of 64 bits
        if key < self._limit:
            self.times.setdefault(key, nanoseconds)
        if len(self.times) > _MOST_MARKS:
            self._limit //= 2
            self.times = {key: at for key, at in self.times.items() if key < self._limit}


class Stretch:
    """A part of a bag in which nobody set the clock."""

    def __init__(self, bag: int, before: "Stretch | None") -> None:
        self.bag = bag
        self.before = before  # in the same bag
        self.step = 0  # by how much the clock was set since then, as far as its own bag shows
        self.head: list[Record] = []
        self.tail: deque[Record] = deque(maxlen=_EDGE)
        self.size = 0  # in messages
        self.messages = Marks()
        self.echoes = Marks()  # what each robot says alike, at about the same time
        self.echo_topics: set[str] = set()
        self.offset = 0  # to add to its times
        self.line = 0  # the first of the bags that it shares a time line with

    def add(self, record: Record) -> None:
        self.size += 1
        self.tail.append(record)
        if self.size <= _EDGE:
            self.head.append(record)


def numbered(records: Iterable[Record]) -> Iterator[tuple[int, Record]]:
    """Each record with the number of its stretch."""
    number = 0
    before = None
    for record in records:
        if before is not None and record.nanoseconds - before not in STEADY:
            number = min(number + 1, _MOST_STRETCHES)
        before = record.nanoseconds
        yield number, record


def align(stretches: list[Stretch]) -> None:
    """Set each one's offset and line. A line keeps the clock of its first bag."""
    left = sorted(stretches, key=lambda stretch: (stretch.bag, -stretch.size))
    while left:
        line = _Line(left[0].bag)
        joining: tuple[Stretch, int] | None = left[0], 0
        while joining:
            stretch, offset = joining
            line.add(stretch, offset)
            left.remove(stretch)
            joining = line.nearest(left)


class _Line:
    def __init__(self, number: int) -> None:
        self._number = number
        self._messages: dict[int, int] = {}
        self._echoes: dict[int, int] = {}
        self._echo_topics: set[str] = set()
        self._stretches: list[Stretch] = []

    def add(self, stretch: Stretch, offset: int) -> None:
        stretch.offset = offset
        stretch.line = self._number
        self._stretches.append(stretch)
        self._echo_topics |= stretch.echo_topics
        for known, marks in ((self._messages, stretch.messages), (self._echoes, stretch.echoes)):
            for key, at in marks.times.items():
                known.setdefault(key, at + offset)

    def nearest(self, left: list[Stretch]) -> tuple[Stretch, int] | None:
        """The stretch that is best tied to this line, with its offset."""
        # One robot's echoes in two bags that share no message are of two runs.
        others = [s for s in left if not s.echo_topics & self._echo_topics]
        return (
            _most_shared(self._messages, [(s, s.messages) for s in left])
            or _most_shared(self._echoes, [(s, s.echoes) for s in others])
            or self._neighbour(left)
        )

    def _neighbour(self, left: list[Stretch]) -> tuple[Stretch, int] | None:
        """A stretch that shares no message goes by the one beside it in its bag."""
        for known in self._stretches:
            for stretch in left:
                if stretch.before is known:
                    return stretch, known.offset - stretch.step
                if known.before is stretch:
                    return stretch, known.offset + known.step
        return None


def _most_shared(
    known: dict[int, int], candidates: list[tuple[Stretch, Marks]]
) -> tuple[Stretch, int] | None:
    """The stretch that shares the most marks with `known`, and the median of their offsets."""
    best = None
    most = 0
    for stretch, marks in candidates:
        shared = known.keys() & marks.times.keys()
        if len(shared) > most:
            most = len(shared)
            best = stretch, statistics.median_low(known[key] - marks.times[key] for key in shared)
    return best
