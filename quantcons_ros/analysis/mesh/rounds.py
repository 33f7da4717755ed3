"""Sort a mesh's messages into rounds."""

import math
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from quantcons_ros.analysis.mesh.lives import Lives
from quantcons_ros.analysis.mesh.log import ANYONE, Average, MeshRound, Speaker
from quantcons_ros.analysis.verdict import wrong
from quantcons_ros.bags.merge import Taken
from quantcons_ros.mesh.messages import Kind, News, after
from quantcons_ros.mesh.topics import MeshTopics
from quantcons_ros.phrases import quoted
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import COUNTERS, Rejection, WireError
from quantcons_ros.topology import Topology

_LARGEST = 1e300  # of a number that can still be shown


class _Published(NamedTuple):
    namespace: str  # of its agent
    nanoseconds: int
    content: Result | Average


@dataclass
class _Number:
    """All under one round number. Whose a result is gets settled only as the number closes."""

    # By fingerprint, agent and process.
    speakers: dict[tuple[int, int, int], Speaker] = field(default_factory=dict)
    published: list[_Published] = field(default_factory=list)
    position: int = 0  # of its last message


class MeshRounds:
    def __init__(self, ignored: Counter[str]) -> None:
        self.bytes: Counter[str] = Counter()  # of "blocks" and of "samples"
        self.position = 0  # in the recording
        self._ignored = ignored
        # By time line, name of the average and round number. The longest silent comes first.
        self._open: OrderedDict[tuple[int, str, int], _Number] = OrderedDict()
        self._lives: dict[tuple[int, int], Lives] = {}  # by time line and file
        self._ends: dict[Topology, dict[str, tuple[int, int]]] = {}  # a topic's sender and receiver
        self._owners: dict[str, tuple[str, str]] = {}  # of a result's topic: average and namespace

    def expect(self, topology: Topology) -> None:
        """Learn the topics of a fleet."""
        topics = MeshTopics(topology)
        ends = {topics.edge(a, b): (a, b) for a, b, _ in topology.edges}
        if topology.any_edges:
            ends[topics.channel] = ANYONE, ANYONE
        for agent, namespace in enumerate(topology.namespaces):
            if topology.any_edges:
                ends[topics.inbox(agent)] = ANYONE, agent
            ends[topics.sample(agent)] = agent, agent
            for topic in (topics.result(agent), topics.average(agent)):
                self._owners[topic] = topology.name, namespace
        self._ends[topology] = ends

    def add(self, news: News, label: str, topology: Topology, taken: Taken) -> None:
        record = taken.record
        is_sample = news.kind == Kind.SAMPLE
        if not taken.is_copy:
            self.bytes["samples" if is_sample else "blocks"] += len(record.data)
        speaker = self._speaker(news, news.round, topology, taken)
        if _shows_entry(news):
            speaker.is_hearsay = False
        speaker.note_age(news)
        if news.kind == Kind.GOODBYE:
            speaker.has_moved_on = speaker.has_left = True
        sender, receiver = self._ends[topology].get(record.topic, (None, ANYONE))
        if sender == ANYONE and label == topology.namespaces[news.sender]:
            sender = news.sender
        is_sample_topic = sender == receiver
        if sender != news.sender or is_sample != is_sample_topic:
            text = _misplaced(record.topic, label if sender == ANYONE else None, is_sample)
            speaker.faults.add(wrong(news.step, news.sender, text))
        elif is_sample:
            speaker.add_sample(news, taken)
        if not is_sample:
            speaker.add_blocks(news, receiver, taken, len(record.data))
        if news.previous_blocks:
            self._add_round_before(news, receiver, topology, taken)
        lives = self._lives_of(topology, taken.line)
        lives.has_other_lines = taken.has_other_lines
        lives.note(topology.agents[news.sender], news, record.nanoseconds)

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
        """Give up the rounds that have had no message since this position."""
        while self._open and next(iter(self._open.values())).position <= position:
            (line, _, number), closed = self._open.popitem(last=False)
            self._hand_out(closed, line)
            by_topology = defaultdict(list)
            for speaker in closed.speakers.values():
                by_topology[speaker.topology].append(speaker)
            for topology, speakers in by_topology.items():
                yield from self._lives_of(topology, line).rounds(number, speakers)

    def _add_round_before(
        self, news: News, receiver: int, topology: Topology, taken: Taken
    ) -> None:
        number = after(news.round, -1)
        speaker = self._speaker(news, number, topology, taken)
        told = news._replace(
            round=number, step=speaker.step, blocks=news.previous_blocks, previous_blocks=()
        )
        speaker.add_blocks(told, receiver, taken, size=0)

    def _publish(self, number: int, content: Result | Average, taken: Taken) -> None:
        if taken.record.topic not in self._owners:
            raise WireError(Rejection.OTHER_TOPOLOGY)
        name, namespace = self._owners[taken.record.topic]
        published = self._number(taken.line, name, number).published
        published.append(_Published(namespace, taken.record.nanoseconds, content))

    def _hand_out(self, closed: _Number, line: int) -> None:
        """Give each result and each average to the process that published it."""
        speakers = defaultdict(list)
        for speaker in closed.speakers.values():
            speakers[speaker.topology.namespaces[speaker.agent]].append(speaker)
        # A result that names no process still says when that one entered the round.
        result_at: dict[Speaker, int] = {}
        for namespace, at, result in closed.published:
            if isinstance(result, Result):
                named = [s for s in speakers[namespace] if s.process == result.process]
                entries = {speaker: speaker.entered_at for speaker in named or speakers[namespace]}
                if owner := self._nearest(entries, at - round(result.seconds * 1e9), line):
                    owner.results.append(result)
                    result_at[owner] = at
        # An average goes out beside its result.
        for namespace, at, average in closed.published:
            if isinstance(average, Average):
                ends = {s: result_at.get(s, s.last_at) for s in speakers[namespace]}
                if owner := self._nearest(ends, at, line):
                    owner.averages.add(average)

    def _nearest(self, times: dict[Speaker, int], at: int, line: int) -> Speaker | None:
        """The speaker whose time is nearest to `at`. It must be close if its agent restarted."""
        misses = {}
        for speaker, time in times.items():
            miss = abs(at - time)
            is_close = miss <= self._lives_of(speaker.topology, line).slack
            if is_close or not self._has_restarted(speaker, line):
                misses[speaker] = miss
        if not misses:
            self._ignored["a result whose agent is not on record in that round"] += 1
            return None
        return min(misses, key=lambda speaker: misses[speaker])

    def _has_restarted(self, speaker: Speaker, line: int) -> bool:
        """Whether its agent has had another process, with this file or another."""
        topology = speaker.topology
        if self._lives_of(topology, line).has_restarted(speaker.name):
            return True
        namespace = topology.namespaces[speaker.agent]
        others = (
            other for other in self._ends if other.file_fingerprint != topology.file_fingerprint
        )
        return any(
            other.name == topology.name and namespace in other.namespaces for other in others
        )

    def _speaker(self, news: News, number: int, topology: Topology, taken: Taken) -> Speaker:
        speakers = self._number(taken.line, topology.name, number).speakers
        at = taken.record.nanoseconds
        key = topology.fingerprint, news.sender, news.process
        speaker = speakers.get(key)
        if speaker is None:
            speaker = speakers[key] = Speaker(topology, news.sender, news.process, at, at)
        speaker.first_at = min(speaker.first_at, at)
        speaker.last_at = max(speaker.last_at, at)
        return speaker

    def _number(self, line: int, name: str, number: int) -> _Number:
        key = line, name, number
        if key not in self._open:
            self._open[key] = _Number()
        self._open.move_to_end(key)
        self._open[key].position = self.position
        return self._open[key]

    def _lives_of(self, topology: Topology, line: int) -> Lives:
        key = line, topology.file_fingerprint
        if key not in self._lives:
            self._lives[key] = Lives(topology.failure_timeout)
        return self._lives[key]


def _shows_entry(news: News) -> bool:
    """Whether its sender was in that round. One that leaves before its first speaks of round 0."""
    left_at_once = news.kind == Kind.GOODBYE and news.round == 0 and not news.blocks
    return not left_at_once and not news.only_reports_departures


def _misplaced(topic: str, false_name: str | None, is_sample: bool) -> str:
    """In words, how a message was out of place."""
    if is_sample:
        due = "sample topic"
    elif false_name is not None:
        due = "name"
    else:
        due = "out-edge"
    where = topic if false_name is None else f"{topic} as {quoted(false_name)}"
    return f"spoke on {where}, which is no {due} of its own"


def _is_well_formed(result: Result) -> bool:
    counts = result.round, result.steps, result.messages
    numbers = [number for y, z in result.agents.values() for number in (*y, z)]
    return (
        all(type(count) is int and count in COUNTERS for count in counts)
        and all(type(number) is int and abs(number) < 2**64 for number in numbers)
        and 0 <= result.seconds < COUNTERS.stop
        and isinstance(result.average, tuple)
        and max(map(abs, result.average), default=math.inf) < _LARGEST
    )
