"""Sort a mesh's messages into rounds."""

import math
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from quantcons_ros.analysis.mesh.lives import Lives
from quantcons_ros.analysis.mesh.log import ANYONE, Average, Link, MeshRound, Speaker
from quantcons_ros.analysis.mesh.sums import Piece, run_of
from quantcons_ros.analysis.verdict import wrong
from quantcons_ros.bags.merge import Taken
from quantcons_ros.mesh.messages import Kind, News, after
from quantcons_ros.mesh.routes import places_in
from quantcons_ros.mesh.topics import MeshTopics
from quantcons_ros.phrases import quoted
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import COUNTERS, Rejection, WireError
from quantcons_ros.topology import Topology

_LARGEST = 1e300  # of a number that can still be shown


@dataclass
class _Number:
    """All under one round number. A result names neither its file nor its process."""

    speakers: dict[tuple[int, int, int], Speaker] = field(default_factory=dict)
    published: list[tuple[str, int, Result | Average]] = field(default_factory=list)  # by, and when
    position: int = 0  # of its last message


class MeshRounds:
    def __init__(self, ignored: Counter[str]) -> None:
        self.bytes: Counter[str] = Counter()  # of "blocks" and of "samples"
        self.position = 0  # in the recording
        self._ignored = ignored
        self._open: OrderedDict[tuple[int, str, int], _Number] = OrderedDict()
        self._lives: dict[tuple[int, Topology], Lives] = {}  # by time line
        self._ends: dict[Topology, dict[str, tuple[int, int]]] = {}  # of each topic
        self._owners: dict[str, tuple[str, str]] = {}  # of a result's topic: average and namespace

    def expect(self, topology: Topology) -> None:
        topics, ends = MeshTopics(topology), {}
        for agent, namespace in enumerate(topology.namespaces):
            ends[topics.sample(agent)] = agent, agent
            for topic in (topics.result(agent), topics.average(agent)):
                self._owners[topic] = topology.name, namespace
        if topology.any_edges:
            ends |= dict.fromkeys(topics.heard_by(0), (ANYONE, ANYONE))
        self._ends[topology] = ends | {topics.edge(a, b): (a, b) for a, b, _ in topology.edges}

    def add(self, news: News, label: str, topology: Topology, taken: Taken) -> None:
        record, is_sample = taken.record, news.kind == Kind.SAMPLE
        if not taken.is_copy:
            self.bytes["samples" if is_sample else "blocks"] += len(record.data)
        speaker = self._speaker(news, news.round, topology, taken)
        speaker.is_hearsay = False
        if news.kind == Kind.GOODBYE:
            speaker.has_moved_on = speaker.has_left = True
        sender, receiver = self._ends[topology].get(record.topic, (None, ANYONE))
        if sender == ANYONE and label == topology.namespaces[news.sender]:
            sender = news.sender
        if sender != news.sender or is_sample != (sender == receiver):
            place = f"{record.topic} as {quoted(label)}" if sender == ANYONE else record.topic
            what = "sample topic" if is_sample else "name" if sender == ANYONE else "out-edge"
            text = f"spoke on {place}, which is no {what} of its own"
            speaker.faults.add(wrong(news.step, news.sender, text))
        elif is_sample:
            _note_sample(speaker, news, taken)
        if not is_sample:
            _note_blocks(speaker, news, receiver, taken, len(record.data))
        if news.last:
            before = self._speaker(news, after(news.round, -1), topology, taken)
            told = news._replace(round=after(news.round, -1), step=before.step, blocks=news.last)
            _note_blocks(before, told._replace(last=()), receiver, taken, 0)
        self._lives_of(topology, taken.line).note(*news[1:4], record.nanoseconds)

    def add_result(self, text: str, taken: Taken) -> None:
        try:
            result = Result.from_json(text)
        except ValueError:
            raise WireError(Rejection.MALFORMED) from None
        if result.clock:
            return  # a clocked round is audited by its states
        if not _is_well_formed(result):
            raise WireError(Rejection.MALFORMED)
        self._publish(result.round, result, taken)

    def add_average(self, number: int, label: str, data: tuple[float, ...], taken: Taken) -> None:
        self._publish(number, Average(label, data), taken)

    def close(self, position: int) -> Iterator[MeshRound]:
        """Those that have had no message since."""
        while self._open and next(iter(self._open.values())).position <= position:
            (line, _, number), closed = self._open.popitem(last=False)
            self._hand_out(closed, line)
            files = defaultdict(list)
            for speaker in closed.speakers.values():
                files[speaker.topology].append(speaker)
            for topology, speakers in files.items():
                yield from self._lives_of(topology, line).rounds(number, speakers)

    def _publish(self, number: int, content: Result | Average, taken: Taken) -> None:
        if taken.record.topic not in self._owners:
            raise WireError(Rejection.OTHER_TOPOLOGY)
        name, namespace = self._owners[taken.record.topic]
        published = self._number(taken.line, name, number).published
        published.append((namespace, taken.record.nanoseconds, content))

    def _hand_out(self, closed: _Number, line: int) -> None:
        """Give each result to the process that entered the round when the result says it did."""
        speakers = defaultdict(list)
        ends: dict[Speaker, int] = {}
        for speaker in closed.speakers.values():
            speakers[speaker.topology.namespaces[speaker.agent]].append(speaker)
        # Results first, since an `average` goes out together with its result.
        for namespace, at, content in sorted(closed.published, key=lambda p: type(p[2]) is Average):
            misses = {}
            for speaker in speakers[namespace]:
                if isinstance(content, Result):
                    entered_at = speaker.first_at if speaker.sample is None else speaker.sampled_at
                    miss = abs(at - round(content.seconds * 1e9) - entered_at)
                else:
                    miss = abs(at - ends.get(speaker, speaker.last_at))
                lives = self._lives_of(speaker.topology, line)
                if miss <= lives.slack or not self._has_restarted(namespace, speaker, line):
                    misses[speaker] = miss
            if not misses:
                self._ignored["a result whose agent is not on record in that round"] += 1
            elif isinstance(content, Result):
                ends[owner := min(misses, key=misses.__getitem__)] = at
                owner.results.append(content)
            else:
                min(misses, key=misses.__getitem__).averages.add(content)

    def _has_restarted(self, namespace: str, speaker: Speaker, line: int) -> bool:
        """With this file or another."""
        return self._lives_of(speaker.topology, line).has_restarted(speaker.agent) or any(
            other.name == speaker.topology.name and namespace in other.namespaces
            for other in self._ends
            if other != speaker.topology
        )

    def _speaker(self, news: News, number: int, topology: Topology, taken: Taken) -> Speaker:
        speakers, at = self._number(taken.line, topology.name, number).speakers, taken.record[2]
        key = topology.fingerprint, news.sender, news.process
        speaker = speakers.get(key)
        if speaker is None:
            speaker = speakers[key] = Speaker(topology, news.sender, news.process, at, at)
        speaker.first_at, speaker.last_at = min(speaker.first_at, at), max(speaker.last_at, at)
        return speaker

    def _number(self, line: int, name: str, number: int) -> _Number:
        key = line, name, number
        if key not in self._open:
            self._open[key] = _Number()
        self._open.move_to_end(key)
        self._open[key].position = self.position
        return self._open[key]

    def _lives_of(self, topology: Topology, line: int) -> Lives:
        if (line, topology) not in self._lives:
            self._lives[line, topology] = Lives(topology)
        return self._lives[line, topology]


def _pieces(news: News, topology: Topology) -> list[Piece]:
    """The block of an agent that has left adds nothing to any result."""
    size = len(topology.agents)
    return [(run_of(span, size), y) for span, y in news.blocks if y is not None]


def _note_sample(speaker: Speaker, news: News, taken: Taken) -> None:
    if not news.blocks:
        return  # a long one comes in several messages
    place = places_in(speaker.topology).place[speaker.agent]
    pieces = _pieces(news, speaker.topology)
    if [run for run, _ in pieces] != [(place, place + 1)]:
        speaker.faults.add(wrong(0, speaker.agent, "its sample is not a block of itself alone"))
        return
    speaker.bags.add(taken.bag)
    if speaker.sample is None:
        speaker.sample, speaker.sampled_at = pieces[0][1], taken.record.nanoseconds
    elif speaker.sample != pieces[0][1]:
        speaker.faults.add(wrong(0, speaker.agent, "one process gave two samples that differ"))


def _note_blocks(speaker: Speaker, news: News, receiver: int, taken: Taken, size: int) -> None:
    """With no `size`, they came in a message of the round after, and it counts there."""
    pieces, at = _pieces(news, speaker.topology), taken.record.nanoseconds
    speaker.step = max(speaker.step, news.step)
    speaker.is_calm &= news.kind != Kind.REPAIR
    for piece in pieces:
        speaker.said.setdefault(piece, (news.step, at))
    heard = speaker.heard[receiver, taken.bag]
    if _count(heard, pieces, size):
        heard.fresh.append((at, news))
    if not taken.is_copy:
        _count(speaker.sent[receiver], pieces, size)


def _count(link: Link, pieces: list[Piece], size: int) -> bool:
    """Whether the message had anything new."""
    is_fresh = not link.pieces.issuperset(pieces)
    link.pieces.update(pieces)
    link.bytes += size
    link.messages += bool(size) and is_fresh
    link.resent += bool(size) and not is_fresh
    return is_fresh


def _is_well_formed(result: Result) -> bool:
    counts = result.round, result.steps, result.messages
    numbers = [number for y, z in result.agents.values() for number in (*y, z)]
    return (
        all(type(count) is int and count in COUNTERS for count in counts)
        and all(type(number) is int and abs(number) < 2**64 for number in numbers)
        and all(type(name) is str for name in result.members + result.relays + result.absent)
        and isinstance(result.seconds, int | float)
        and 0 <= result.seconds < COUNTERS.stop
        and isinstance(result.average, tuple)
        and max(map(abs, result.average), default=math.inf) < _LARGEST
    )
