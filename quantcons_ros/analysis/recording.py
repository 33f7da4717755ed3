"""Find the fleets in some bags, and hand each message to its protocol's rounds."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from quantcons_ros.analysis.clocked.audit import audit as clocked_audit
from quantcons_ros.analysis.clocked.rounds import ClockedRounds
from quantcons_ros.analysis.mesh.audit import audit as mesh_audit
from quantcons_ros.analysis.mesh.rounds import MeshRounds
from quantcons_ros.analysis.verdict import Audit
from quantcons_ros.bags.merge import Bags, Taken
from quantcons_ros.bags.reader import Bag, Progress
from quantcons_ros.errors import InputError, TopologyError
from quantcons_ros.mesh.messages import News
from quantcons_ros.phrases import counted, listed
from quantcons_ros.policies import policy_of, topics_of
from quantcons_ros.protocol import wire
from quantcons_ros.protocol.result import LABEL
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.topology import Topology, parse_topology

_INTEGERS, _FLOATS = "std_msgs/msg/Int64MultiArray", "std_msgs/msg/Float64MultiArray"
_TEXT = "std_msgs/msg/String"
_PROTOCOL_TOPIC = re.compile(r"/\w+/(round|any)|/.+/\w+/to/.+")
_EDGE_TOPIC = re.compile(r"/.+/(?P<name>\w+)/to/.+")
_WINDOW = 200_000  # a round is over after this many messages of others, which bounds the memory
_FIRST_PASS = 0.2  # of the time


class Round(NamedTuple):
    """The work is left until it is asked for."""

    name: str
    number: int
    audits: Callable[[], list[Audit]]  # one for each distinct result
    trace: Callable[[], Trace]


class Recording:
    """`given` are topologies for bags that do not describe themselves."""

    def __init__(self, bags: Bags, given: Iterable[Topology] = ()) -> None:
        self.bags = bags
        self.ignored: Counter[str] = Counter()
        self.clocked, self.mesh = ClockedRounds(self.ignored), MeshRounds(self.ignored)
        self._topologies = {topology.fingerprint: topology for topology in given}
        self._described: set[Topology] = set()  # by the bags themselves
        self._kinds: dict[str, str] = {}  # of the topics to read
        self._meshes: set[str] = set()  # their names

    def rounds(self, progress: Progress) -> Iterator[Round]:
        """In about the order in which they ended."""
        is_single = len(self.bags.each) == 1
        survey = _FIRST_PASS if is_single else _FIRST_PASS / 2
        self._find_topologies(lambda share: progress(share * survey))
        if not is_single:
            self.bags.align(self._wants, _INTEGERS, _FLOATS, lambda s: progress((1 + s) * survey))
        for taken in self.bags.read(
            self._wants, lambda share: progress(_FIRST_PASS + share * (1 - _FIRST_PASS))
        ):
            self.clocked.position += not taken.is_copy
            self.mesh.position += 1  # a copy takes room too, as what another robot heard
            try:
                self._add(taken)
            except wire.WireError as error:
                self.ignored[error.rejection.value] += not taken.is_copy
            if not self.mesh.position % 1000:
                yield from self._close(_WINDOW)
        yield from self._close(0)

    def warnings(self) -> list[str]:
        warnings = self.bags.damage
        names = Counter(topology.name for topology in self._described)
        warnings += [
            f"{n} differing topologies are named {name}" for name, n in names.items() if n > 1
        ]
        if strangers := self.bags.strangers():
            warnings.append(
                f"no message ties {listed(strangers)} together, so they are taken for separate "
                "runs, each on its own clock"
            )
        return warnings + [
            f"ignored {counted(n, 'message')}: {why}" for why, n in self.ignored.items()
        ]

    def _find_topologies(self, progress: Progress) -> None:
        """A pass of its own, since a late recorder may get the topology after the traffic."""
        texts = set()
        for number, bag in enumerate(self.bags.each):
            records = bag.read(
                lambda topic, kind: topic.endswith("/topology") and kind == _TEXT,
                self.bags.share(number, progress),
            )
            texts |= {message.data for message in map(bag.decode, records) if message}
        for text in texts:
            try:
                topology = parse_topology(text)
            except TopologyError:
                self.ignored["not a topology"] += 1
            else:
                self._topologies[topology.fingerprint] = topology
                self._described.add(topology)
        for bag in self.bags.each:
            self._check_is_ours(bag)
        for topology in self._topologies.values():
            topics = topics_of(topology)
            self._kinds |= dict.fromkeys(topics.protocol(), _INTEGERS)
            self._kinds |= dict.fromkeys(topics.averages(), _FLOATS)
            if not policy_of(topology).clock:
                self._kinds |= dict.fromkeys(map(topics.result, range(len(topology.agents))), _TEXT)
                self._meshes.add(topology.name)
                self.mesh.expect(topology)

    def _check_is_ours(self, bag: Bag) -> None:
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

    def _wants(self, topic: str, kind: str) -> bool:
        edge = _EDGE_TOPIC.fullmatch(topic)  # perhaps one that the file does not have
        is_on_mesh = edge is not None and edge["name"] in self._meshes
        return kind == self._kinds.get(topic, _INTEGERS if is_on_mesh else None)

    def _add(self, taken: Taken) -> None:
        record = taken.record
        if taken.is_copy and not (self._meshes and record.type == _INTEGERS):
            return  # only on a mesh does it matter who else heard it
        received = self.bags.decode(record)
        if received is None:
            raise wire.WireError(wire.Rejection.MALFORMED)
        if record.type == _TEXT:
            self.mesh.add_result(received.data, taken)
            return
        data = received.data.tolist()
        label = received.layout.dim[0].label if received.layout.dim else ""
        if record.type == _FLOATS:
            self._add_average(tuple(data), label, taken)
            return
        topology = self._topologies.get(wire.fingerprint(data))
        if topology is None:
            raise wire.WireError(wire.Rejection.OTHER_TOPOLOGY)
        message = policy_of(topology).wire.decode(data, topology)
        if isinstance(message, News):
            self.mesh.add(message, label, topology, taken)
        elif not taken.is_copy:
            self.clocked.add(message, topology, record)

    def _add_average(self, data: tuple[float, ...], label: str, taken: Taken) -> None:
        parts = LABEL.fullmatch(label)
        if parts is None:
            raise wire.WireError(wire.Rejection.MALFORMED)
        clock, number = int(parts["clock"]), int(parts["round"])
        if clock or not self._meshes:
            self.clocked.add_average(clock, number, data, taken.record)
        else:
            self.mesh.add_average(number, label, data, taken)

    def _close(self, window: int) -> Iterator[Round]:
        for timed in self.clocked.close(self.clocked.position - window):
            assert timed.topology
            audits = partial(lambda recorded: [clocked_audit(recorded)], timed)
            yield Round(timed.topology.name, timed.number, audits, timed.trace)
        for free in self.mesh.close(self.mesh.position - window):
            yield Round(free.topology.name, free.number, partial(mesh_audit, free), free.trace)
