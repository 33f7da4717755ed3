"""Several bags, each on its own host's clock, read as one."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from quantcons_ros.bags.offsets import Stretch, align, numbered
from quantcons_ros.bags.reader import Bag, EmptyBag, Progress, Record, Wanted, part_of

_MEMORY = 100_000  # the copies of a message are fewer than this many messages apart


class Taken(NamedTuple):
    record: Record  # with its time on the line
    bag: int
    line: int = 0  # times compare only within a line
    is_copy: bool = False  # another bag has already given this message
    has_other_lines: bool = False


class Bags:
    def __init__(self, paths: Sequence[str]) -> None:
        self.each: list[Bag] = []
        self._empty: list[EmptyBag] = []
        self._stretches: list[list[Stretch]] = []
        for path in {Path(path).resolve(): path for path in paths}.values():
            try:
                self.each.append(Bag(path))
            except EmptyBag as error:
                self._empty.append(error)
        if not self.each:
            raise self._empty[0]
        self.decode = self.each[0].decode

    @property
    def damage(self) -> list[str]:
        is_single = len(self.each) + len(self._empty) == 1
        return [f"{error}, so it is left out" for error in self._empty] + [
            f"{name} {what}" if is_single else f"{bag.path}: {name} {what}"
            for bag in self.each
            for name, what in bag.damage.items()
        ]

    @property
    def clock_steps(self) -> list[tuple[str, int]]:
        """Each bag whose clock was set, with by how many nanoseconds."""
        return [
            (self.each[stretch.bag].path, stretch.step)
            for own in self._stretches
            for stretch in own
            if stretch.step
        ]

    def survey(self, wanted: Wanted, progress: Progress) -> list[Record]:
        """Read each bag once, and leave out the empty ones, unless there is no other."""
        records: list[Record] = []
        readable = []
        for number, bag in enumerate(self.each):
            try:
                records += bag.read(wanted, self.share(number, progress))
                readable.append(bag)
            except EmptyBag as error:
                self._empty.append(error)
        if not readable:
            raise self._empty[-1]
        self.each = readable
        return records

    def share(self, number: int, progress: Progress) -> Progress:
        """One bag's part of the progress, where they are read one after another."""
        return part_of(progress, number / len(self.each), (number + 1) / len(self.each))

    def align(
        self,
        wanted: Wanted,
        message_type: str,
        echo_type: str,
        scope: Callable[[str], str],
        clock_step: Callable[[Iterable[Record], Iterable[Record]], int],
        progress: Progress,
    ) -> None:
        """Compare the clocks, by two types of message.

        Equal messages of `message_type` are one and the same. Equal ones of `echo_type` are said at
        about one time. Both hold only among topics of one `scope`. Where a bag's times jump,
        `clock_step` says by how much its clock was set, from the messages before and after.
        """
        self._stretches = [[] for _ in self.each]
        for number, (bag, own) in enumerate(zip(self.each, self._stretches, strict=True)):
            for part, record in numbered(bag.read(wanted, self.share(number, progress))):
                if part == len(own):
                    own.append(Stretch(number, own[-1] if own else None))
                stretch = own[part]
                stretch.add(record)
                mark = scope(record.topic).encode() + bag.plain(record)
                if record.type == message_type:
                    stretch.messages.add(mark, record.nanoseconds)
                elif record.type == echo_type:
                    stretch.echoes.add(mark, record.nanoseconds)
                    stretch.echo_topics.add(record.topic)
        stretches = [stretch for own in self._stretches for stretch in own]
        for stretch in stretches:
            if stretch.before:
                stretch.step = clock_step(stretch.before.tail, stretch.head)
        align(stretches)

    def strangers(self) -> list[str]:
        """The first bag of each time line, if there are several."""
        lines = sorted({stretch.line for own in self._stretches for stretch in own})
        return [self.each[line].path for line in lines] if len(lines) > 1 else []

    def read(self, wanted: Wanted, progress: Progress) -> Iterator[Taken]:
        """Read one time line after another, in order of time. Several bags need `align` first."""
        if len(self.each) == 1 and not self.clock_steps:
            yield from (Taken(record, 0) for record in self.each[0].read(wanted, progress))
            return
        shares = [0.0] * len(self.each)
        has_other_lines = bool(self.strangers())

        def shifted(number: int) -> Iterator[Taken]:
            def advance(share: float) -> None:
                shares[number] = share
                progress(sum(shares) / len(shares))

            bag, stretches = self.each[number], self._stretches[number]
            if not stretches:
                return
            for part, record in numbered(bag.read(wanted, advance)):
                stretch = stretches[min(part, len(stretches) - 1)]  # a bag may be growing
                time = record.nanoseconds + stretch.offset
                on_line = Record(record.topic, record.type, time, bag.plain(record))
                yield Taken(on_line, number, stretch.line, has_other_lines=has_other_lines)

        streams = map(shifted, range(len(self.each)))
        yield from _marking_copies(
            heapq.merge(*streams, key=lambda taken: (taken.line, taken.record.nanoseconds))
        )


def _marking_copies(stream: Iterator[Taken]) -> Iterator[Taken]:
    """Mark what another bag has already given.

    A resend has the same bytes, so a message counts as often as any one bag has it.
    """
    recent: dict[int, dict[int, int]] = {}  # how often each bag gave it
    older: dict[int, dict[int, int]] = {}
    for taken in stream:
        key = hash((taken.line, taken.record.topic, taken.record.data))
        counts = recent[key] = recent.get(key) or older.get(key, {})
        count = counts.get(taken.bag, 0) + 1
        is_copy = count <= max(counts.values(), default=0)
        counts[taken.bag] = count
        yield taken._replace(is_copy=True) if is_copy else taken
        if len(recent) > _MEMORY:
            older = recent
            recent = {}
