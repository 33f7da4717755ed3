"""Sort a clocked fleet's messages into rounds."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field

from quantcons_ros.bags.reader import Record
from quantcons_ros.clocked.log import RoundLog
from quantcons_ros.clocked.messages import Announcement, State, Transfer
from quantcons_ros.clocked.status import fleet_problems
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol import wire
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.protocol.wire import Message
from quantcons_ros.topology import Topology


@dataclass
class RecordedRound:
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
    def __init__(self, ignored: Counter[str]) -> None:
        self.bytes: Counter[str] = Counter()  # of "mass", and of "control": the clock and states
        self.last_hold: list[str] = []  # why a clock last held the rounds back
        self.position = 0  # in the recording
        self._ignored = ignored
        self._open: OrderedDict[tuple[int, int], RecordedRound] = OrderedDict()
        self._closed: set[tuple[int, int]] = set()
        self._latest: dict[int, tuple[int, int]] = {}  # the round that each process is in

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
            before = self._latest.get(message.process)
            self._latest[message.process] = message.clock, message.round
            if before and before in self._open and before[0] != message.clock:
                self._open[before].is_superseded = True

    def _round(self, clock: int, number: int, record: Record) -> RecordedRound | None:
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
        """Those that have had no message since."""
        while self._open and next(iter(self._open.values())).position <= position:
            key, current = self._open.popitem(last=False)
            self._closed.add(key)
            if current.log.announcement or current.log.inputs:
                yield current
            else:
                strays = current.copies.total() + len(current.averages)
                self._ignored["of a round that no clock or agent reports"] += strays
