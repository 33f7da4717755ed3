"""All that the bags hold of one round, with repeats folded away."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from quantcons_ros.analysis.mesh.sums import Piece, Sum
from quantcons_ros.analysis.verdict import Finding, Traffic
from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.trace import mesh_trace
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.topology import Topology

ANYONE = -1  # the receiver on the shared topic


class Average(NamedTuple):
    label: str
    data: tuple[float, ...]


@dataclass(slots=True)
class Link:
    """What one process sent to one receiver, or what one bag has of that."""

    pieces: set[Piece] = field(default_factory=set)
    fresh: list[tuple[int, News]] = field(default_factory=list)  # what had new pieces, and when
    messages: int = 0
    resent: int = 0
    bytes: int = 0


def _links() -> dict[Any, Link]:
    return defaultdict(Link)


@dataclass(eq=False, slots=True)
class Speaker:
    """One process's part in one round."""

    topology: Topology
    agent: int
    process: int
    first_at: int
    last_at: int
    sample: Sum | None = None  # None if it is in no bag
    sampled_at: int = 0
    bags: set[int] = field(default_factory=set)  # that have its sample, and so hear what it hears
    said: dict[Piece, tuple[int, int]] = field(default_factory=dict)  # first at this step and time
    sent: dict[int, Link] = field(default_factory=_links)  # by receiver
    heard: dict[tuple[int, int], Link] = field(default_factory=_links)  # by receiver and bag
    step: int = 0
    is_calm: bool = True
    is_hearsay: bool = True  # known only from the round after
    has_moved_on: bool = False
    has_left: bool = False
    faults: set[Finding] = field(default_factory=set)  # that one message shows by itself
    results: list[Result] = field(default_factory=list)
    averages: set[Average] = field(default_factory=set)


@dataclass
class MeshRound:
    topology: Topology
    number: int
    speakers: list[Speaker]
    rivals: set[int]  # agents that had another process about then, whose sample is not here

    @property
    def nanoseconds(self) -> int:
        """When the first agent entered. Each one's samples are in order, whatever its offset."""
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
        return mesh_trace(self.topology, samples, [arrival[1:] for arrival in heard])

    def _arrivals(self) -> list[tuple[int, int, Link]]:
        """By sender and receiver, what the receiver's own bag has."""
        hosts: dict[int, set[int]] = defaultdict(set)
        for speaker in self.speakers:
            if speaker.bags:
                hosts[min(speaker.bags)].add(speaker.agent)
        return [
            (speaker.agent, agent, link)
            for speaker in self.speakers
            for (to, bag), link in speaker.heard.items()
            for agent in (hosts[bag] if to == ANYONE else hosts[bag] & {to})
            if agent != speaker.agent
        ]
