"""Sort a bag's messages into rounds."""

import re
from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from quantcons_ros.bags.reader import Bag, Progress, Record
from quantcons_ros.clocked.log import RoundLog
from quantcons_ros.clocked.messages import Announcement, Message, State, Transfer
from quantcons_ros.clocked.status import fleet_problems
from quantcons_ros.clocked.wire import decode
from quantcons_ros.errors import InputError, TopologyError
from quantcons_ros.phrases import counted, listed
from quantcons_ros.policies import policy_of, topics_of
from quantcons_ros.protocol import wire
from quantcons_ros.protocol.result import LABEL
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.topology import Topology, parse_topology

_INTEGERS, _FLOATS = "std_msgs/msg/Int64MultiArray", "std_msgs/msg/Float64MultiArray"
_PROTOCOL_TOPIC = re.compile(r"/\w+/round|/.+/\w+/to/.+")
_WINDOW = 200_000  # a round is over after this many messages of others, which bounds the memory
_FIRST_PASS = 0.2  # of the time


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


class Recording:
    """`given` are topologies for a bag that does not describe itself."""

    def __init__(self, bag: Bag, given: Iterable[Topology] = ()) -> None:
        self.ignored: Counter[str] = Counter()
        self.bytes: Counter[str] = Counter()  # of "mass", and of "control": the clock and states
        self.last_hold: list[str] = []  # why a clock last held the rounds back
        self._bag = bag
        self._topologies = {topology.fingerprint: topology for topology in given}
        self._described: set[Topology] = set()  # by the bag itself
        self._open: OrderedDict[tuple[int, int], RecordedRound] = OrderedDict()
        self._closed: set[tuple[int, int]] = set()
        self._latest: dict[int, tuple[int, int]] = {}  # the round that each process is in
        self._position = 0

    def rounds(self, progress: Progress) -> Iterator[RecordedRound]:
        """In about the order in which they ended."""
        self._find_topologies(lambda share: progress(share * _FIRST_PASS))
        kinds: dict[str, str] = {}
        for topology in self._topologies.values():
            kinds |= dict.fromkeys(topics_of(topology).protocol(), _INTEGERS)
            kinds |= dict.fromkeys(topics_of(topology).averages(), _FLOATS)
        for record in self._bag.read(
            lambda topic, kind: kinds.get(topic) == kind,
            lambda share: progress(_FIRST_PASS + share * (1 - _FIRST_PASS)),
        ):
            self._position += 1
            try:
                self._add(record)
            except wire.WireError as error:
                self.ignored[error.rejection.value] += 1
            if not self._position % 1000:
                yield from self._close(self._position - _WINDOW)
        yield from self._close(self._position)

    def warnings(self) -> list[str]:
        damage = [f"{name} {what}" for name, what in self._bag.damage.items()]
        names = Counter(topology.name for topology in self._described)
        damage += [
            f"{n} differing topologies are named {name}" for name, n in names.items() if n > 1
        ]
        return damage + [
            f"ignored {counted(n, 'message')}: {why}" for why, n in self.ignored.items()
        ]

    def _find_topologies(self, progress: Progress) -> None:
        """A pass of its own, since a late recorder may get the topology after the traffic."""
        bag = self._bag
        records = bag.read(
            lambda topic, kind: topic.endswith("/topology") and kind == "std_msgs/msg/String",
            progress,
        )
        for text in {message.data for message in map(bag.decode, records) if message}:
            try:
                topology = parse_topology(text)
            except TopologyError:
                self.ignored["not a topology"] += 1
            else:
                self._topologies[topology.fingerprint] = topology
                self._described.add(topology)
        ours = [t for t, k in bag.topics.items() if k == _INTEGERS and _PROTOCOL_TOPIC.fullmatch(t)]
        damage = "".join(f"\n{warning}" for warning in self.warnings())
        if ours and not self._topologies:
            raise InputError(
                f"{bag.path} holds {listed(ours, 3)}, but no message on /<name>/topology; "
                f"give the fleet's file with --topology{damage}"
            )
        if not ours and not any(
            bag.counts[topics_of(t).topology] for t in self._topologies.values()
        ):
            held = "".join(
                f"\n  {topic} ({kind}, {counted(bag.counts[topic], 'message')})"
                for topic, kind in sorted(bag.topics.items())
            )
            raise InputError(
                f"no consensus topics in {bag.path}; it holds{held or ' none'}{damage}"
            )

    def _add(self, record: Record) -> None:
        received = self._bag.decode(record)
        if received is None:
            raise wire.WireError(wire.Rejection.MALFORMED)
        data = received.data.tolist()
        if record.type == _FLOATS:
            label = LABEL.fullmatch(received.layout.dim[0].label if received.layout.dim else "")
            if label is None:
                raise wire.WireError(wire.Rejection.MALFORMED)
            if current := self._round(int(label["clock"]), int(label["round"]), record):
                current.averages.add((record.topic, tuple(data)))
            return
        topology = self._topologies.get(wire.fingerprint(data))
        if topology is None:
            raise wire.WireError(wire.Rejection.OTHER_TOPOLOGY)
        self._add_message(decode(data, topology), topology, record)

    def _add_message(self, message: Message, topology: Topology, record: Record) -> None:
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
            self.ignored["long after its round"] += 1
            return None
        if key not in self._open:
            self._open[key] = RecordedRound(clock, number, record.nanoseconds)
        self._open.move_to_end(key)
        self._open[key].position = self._position
        return self._open[key]

    def _close(self, position: int) -> Iterator[RecordedRound]:
        while self._open and next(iter(self._open.values())).position <= position:
            key, current = self._open.popitem(last=False)
            self._closed.add(key)
            if current.log.announcement or current.log.inputs:
                yield current
            else:
                strays = current.copies.total() + len(current.averages)
                self.ignored["of a round that no clock or agent reports"] += strays
