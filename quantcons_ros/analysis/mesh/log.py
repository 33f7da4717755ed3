"""All that the bags hold of one round, with repeats folded away."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from quantcons_ros.analysis.mesh.sums import Piece, Sum, run_of
from quantcons_ros.analysis.verdict import Finding, Traffic, wrong
from quantcons_ros.bags.merge import Taken
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.trace import mesh_trace
from quantcons_ros.phrases import listed
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.topology import Topology

ANYONE = -1  # the receiver on the shared topic


class Average(NamedTuple):
    """A message of an `average` topic."""

    label: str
    data: tuple[float, ...]

    @classmethod
    def of(cls, result: Result) -> "Average":
        return cls(result.label(), tuple(map(float, result.average or ())))

    def __str__(self) -> str:
        return listed(map(str, self.data))


class Moment(NamedTuple):
    step: int
    nanoseconds: int


@dataclass(slots=True)
class Link:
    """What one process sent to one receiver, or what one bag has of that."""

    pieces: set[Piece] = field(default_factory=set)
    fresh: list[tuple[int, News]] = field(default_factory=list)  # what had new pieces, and when
    messages: int = 0
    resent: int = 0
    bytes: int = 0

    def add(self, pieces: list[Piece], size: int) -> bool:
        """Count a message, unless its size is 0. Returns whether it had a new piece."""
        is_fresh = not self.pieces.issuperset(pieces)
        self.pieces.update(pieces)
        self.bytes += size
        if size and is_fresh:
            self.messages += 1
        elif size:
            self.resent += 1
        return is_fresh


@dataclass(eq=False, slots=True)
class Speaker:
    """One process's part in one round. Times are the recorders', in nanoseconds."""

    topology: Topology
    agent: int
    process: int
    first_at: int
    last_at: int
    sample: Sum | None = None  # None if it is in no bag
    sampled_at: int = 0
    bags: set[int] = field(default_factory=set)  # that have its sample, and so hear what it hears
    said: dict[Piece, Moment] = field(default_factory=dict)  # when it first sent each
    # By receiver, and by receiver and bag.
    sent: dict[int, Link] = field(default_factory=lambda: defaultdict(Link))
    heard: dict[tuple[int, int], Link] = field(default_factory=lambda: defaultdict(Link))
    step: int = 0
    age: float = 0  # the greatest that it gave the round, in seconds
    age_before_closing: float = 0  # the same, of the messages that cannot have come after a result
    is_calm: bool = True
    is_hearsay: bool = True  # known only from the round after, or from telling who has left
    is_forwarder: bool = False  # it left in an earlier round, and only passed on what it had heard
    has_moved_on: bool = False
    has_left: bool = False
    faults: set[Finding] = field(default_factory=set)  # that one message shows by itself
    results: list[Result] = field(default_factory=list)
    averages: set[Average] = field(default_factory=set)

    @property
    def name(self) -> str:
        return self.topology.agents[self.agent]

    @property
    def entered_at(self) -> int:
        return self.first_at if self.sample is None else self.sampled_at

    @property
    def has_entered(self) -> bool:
        """Whether the bags show it taking part in the round itself."""
        return not self.is_hearsay and not self.is_forwarder

    @property
    def lacks_sample(self) -> bool:
        """Whether it may have given a value that is in no bag."""
        return self.sample is None and not self.is_forwarder

    def note_age(self, news: News) -> None:
        age = news.age / 1e6
        self.age = max(self.age, age)
        # Answers, repeats and floods may also come long after the round has closed.
        is_first_try = news.kind == Kind.CALM and news.blocks and not (news.retried or news.wave)
        if is_first_try or news.awaited:
            self.age_before_closing = max(self.age_before_closing, age)

    def add_sample(self, news: News, taken: Taken) -> None:
        if not news.blocks:
            return  # a long one comes in several messages
        place = seating_of(self.topology).place[self.agent]
        pieces = self._pieces(news)
        if [run for run, _ in pieces] != [(place, place + 1)]:
            self.faults.add(wrong(0, self.agent, "its sample is not a block of itself alone"))
            return
        [(_, sample)] = pieces
        self.bags.add(taken.bag)
        if self.sample is None:
            self.sample = sample
            self.sampled_at = taken.record.nanoseconds
        elif self.sample != sample:
            self.faults.add(wrong(0, self.agent, "one process gave two samples that differ"))

    def add_blocks(self, news: News, receiver: int, taken: Taken, size: int) -> None:
        """Note what it sent. `size` is 0 if that came with the round after, where it counts."""
        pieces = self._pieces(news)
        at = taken.record.nanoseconds
        self.step = max(self.step, news.step)
        if news.kind == Kind.REPAIR:
            self.is_calm = False
        for piece in pieces:
            if piece not in self.said:
                self.said[piece] = Moment(news.step, at)
        heard = self.heard[receiver, taken.bag]
        if heard.add(pieces, size):
            heard.fresh.append((at, news))
        if not taken.is_copy:
            self.sent[receiver].add(pieces, size)

    def _pieces(self, news: News) -> list[Piece]:
        """Its blocks, but for those of agents that have left, which add nothing to any result."""
        size = len(self.topology.agents)
        return [(run_of(span, size), y) for span, y in news.blocks if y is not None]


@dataclass
class MeshRound:
    topology: Topology
    number: int
    speakers: list[Speaker]
    rivals: set[int]  # agents that had another process about then, whose sample is not here

    @property
    def nanoseconds(self) -> int:
        """When the first agent entered. Samples tell best: each agent's are all on one clock."""
        entries = [s.sampled_at for s in self.speakers if s.sample is not None]
        return min(entries or [speaker.first_at for speaker in self.speakers])

    def traffic(self) -> list[Traffic]:
        """On an edge, what was sent. On the shared topic, what each robot's recorder heard."""
        links: dict[tuple[int, int], list[Link]] = defaultdict(list)
        if self.topology.any_edges:
            for sender, receiver, link in self._arrivals():
                links[sender, receiver].append(link)
        else:
            for speaker in self.speakers:
                for receiver, link in speaker.sent.items():
                    links[speaker.agent, receiver].append(link)
        return [
            Traffic(
                *ends,
                sum(link.messages for link in own),
                sum(link.resent for link in own),
                sum(link.bytes for link in own),
            )
            for ends, own in sorted(links.items())
            if ANYONE not in ends and any(link.bytes for link in own)
        ]

    def trace(self) -> Trace:
        samples = {s.agent: s.sample for s in reversed(self.speakers) if s.sample is not None}
        heard = [(at, to, news) for _, to, link in self._arrivals() for at, news in link.fresh]
        heard.sort(key=lambda arrival: arrival[0])
        return mesh_trace(self.topology, samples, [(to, news) for _, to, news in heard])

    def _arrivals(self) -> list[tuple[int, int, Link]]:
        """Each sender and receiver, with what the receiver's own bag has of their link."""
        agents_of_bag: dict[int, set[int]] = defaultdict(set)
        for speaker in self.speakers:
            if speaker.bags:
                agents_of_bag[min(speaker.bags)].add(speaker.agent)
        arrivals = []
        for speaker in self.speakers:
            for (to, bag), link in speaker.heard.items():
                receivers = agents_of_bag[bag] if to == ANYONE else agents_of_bag[bag] & {to}
                arrivals += [(speaker.agent, r, link) for r in receivers if r != speaker.agent]
        return arrivals
