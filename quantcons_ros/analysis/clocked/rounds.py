"""Sort a clocked fleet's messages into rounds."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field

from quantcons_ros.bags.reader import Record
from quantcons_ros.clocked.log import RoundLog
from quantcons_ros.clocked.messages import Announcement, RoundId, State, Transfer
from quantcons_ros.clocked.outcome import fleet_problems
from quantcons_ros.health.problems import Problem
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol import wire
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.protocol.wire import Message
from quantcons_ros.topology import Topology


@dataclass
class RecordedRound:
    """All that the bags hold of one round."""

    clock: int
    number: int
    nanoseconds: int  # of its first message
    topology: Topology | None = None
    log: RoundLog = field(default_factory=RoundLog)
    averages: set[tuple[str, tuple[float, ...]]] = field(default_factory=set)  # with their topics
    copies: Counter[tuple[int, int]] = field(default_factory=Counter)  # by edge, resends included
    bytes: Counter[tuple[int, int]] = field(default_factory=Counter)
    is_superseded: bool = False  # one of its agents went on to a round of another clock
    last_transfer_at: int = 0
    position: int = 0  # of its last message

    def trace(self) -> Trace:
        assert self.topology
        return self.log.trace(bool(policy_of(self.topology).lockstep))


class ClockedRounds:
    """The rounds that may still get messages, with the longest silent first."""

    def __init__(self, ignored: Counter[str]) -> None:
        self.bytes: Counter[str] = Counter()  # of "mass", and of "control": the clock and states
        self.last_hold: list[Problem] = []  # why a clock last held the rounds back
        self.position = 0  # in the recording
        self._ignored = ignored
        self._open: OrderedDict[RoundId, RecordedRound] = OrderedDict()
        self._closed: set[RoundId] = set()
        self._latest: dict[int, RoundId] = {}  # the round that each process is in

    def add_average(self, clock: int, number: int, data: tuple[float, ...], record: Record) -> None:
        if current := self._round(clock, number, record):
            current.averages.add((record.topic, data))

    def add(self, message: Message, topology: Topology, record: Record) -> None:
        self.bytes["mass" if isinstance(message, Transfer) else "control"] += len(record.data)
        if isinstance(message, Announcement) and message.hold:
            self.last_hold = fleet_problems(topology, message)
        if not isinstance(message, Announcement | State | Transfer) or not message.round:
            return
        current = self._round(message.clock, message.round, record)
        if current is None:
            return
        if current.topology not in (None, topology):
            raise wire.WireError(wire.Rejection.OTHER_TOPOLOGY)
        current.topology = topology
        current.log.add(message)
        if isinstance(message, Transfer):
            current.last_transfer_at = record.nanoseconds
            current.copies[message.sender, message.receiver] += 1
            current.bytes[message.sender, message.receiver] += len(record.data)
        elif isinstance(message, State):
            self._note_round_of(message)

    def _note_round_of(self, state: State) -> None:
        if state.process in self._latest:
            before = self._open.get(self._latest[state.process])
            if before and before.clock != state.clock:
                before.is_superseded = True
        self._latest[state.process] = state.clock, state.round

    def _round(self, clock: int, number: int, record: Record) -> RecordedRound | None:
        """The round that a message belongs to, or None if that has been closed."""
        key = clock, number
        if key in self._closed:
            self._ignored["long after its round"] += 1
            return None
        if key not in self._open:
            self._open[key] = RecordedRound(clock, number, record.nanoseconds)
        self._open.move_to_end(key)
        self._open[key].position = self.position
        return self._open[key]

    def close(self, position: int) -> Iterator[RecordedRound]:
        """Give up the rounds that have had no message since this position in the recording."""
        while self._open and next(iter(self._open.values())).position <= position:
            key, current = self._open.popitem(last=False)
            self._closed.add(key)
            if current.log.announcement or current.log.inputs:
                yield current
            else:
                strays = current.copies.total() + len(current.averages)
                self._ignored["of a round that no clock or agent reports"] += strays
