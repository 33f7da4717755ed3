"""Hand each message of the fleets under one prefix to its protocol's rounds."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from quantcons_ros.analysis.clock_steps import Spoken
from quantcons_ros.analysis.clocked.audit import audit as clocked_audit
from quantcons_ros.analysis.clocked.rounds import ClockedRounds, RecordedRound
from quantcons_ros.analysis.mesh.audit import audit as mesh_audit
from quantcons_ros.analysis.mesh.log import MeshRound
from quantcons_ros.analysis.mesh.rounds import MeshRounds
from quantcons_ros.analysis.rosters import everyone_of, widened
from quantcons_ros.analysis.verdict import Audit
from quantcons_ros.bags.merge import Taken
from quantcons_ros.bags.reader import Record
from quantcons_ros.clocked.messages import State
from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.open.messages import RosterNews, UndecodedNews
from quantcons_ros.mesh.open.wire import decode_for
from quantcons_ros.policies import policy_of, topics_of
from quantcons_ros.protocol import wire
from quantcons_ros.protocol.result import LABEL
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.topology import Topology

INTEGERS = "std_msgs/msg/Int64MultiArray"
FLOATS = "std_msgs/msg/Float64MultiArray"
TEXT = "std_msgs/msg/String"
_EDGE_TOPIC = re.compile(r"/.+/(?P<name>\w+)/to/.+")


class ClosedRound(NamedTuple):
    """A recorded round, whose audits and trace are worked out only when called for."""

    name: str
    number: int
    audits: Callable[[], list[Audit]]  # one for each distinct result
    trace: Callable[[], Trace]


class Site:
    """The fleets under one prefix.

    Its rounds see the topics without the prefix, and its audits have it in the fleet's name.
    """

    def __init__(
        self,
        prefix: str,
        topologies: Iterable[Topology],
        decode: Callable[[Record], Any],
        ignored: Counter[str],
    ) -> None:
        self.prefix = prefix
        self.clocked = ClockedRounds(ignored)
        self.mesh = MeshRounds(ignored)
        self.kinds: dict[str, str] = {}  # the types of the topics to read, by their real names
        self._decode = decode
        self._ignored = ignored
        self._topologies = {topology.fingerprint: topology for topology in topologies}
        self._meshes: set[str] = set()  # their names
        self._shown_as: dict[Topology, Topology] = {}  # with the full name, and every robot
        for topology in self._topologies.values():
            self._expect(topology)

    def is_on_mesh(self, topic: str) -> bool:
        """Whether a topic is named like an edge, perhaps one that the file does not have."""
        if not topic.startswith(self.prefix):
            return False
        edge = _EDGE_TOPIC.fullmatch(topic.removeprefix(self.prefix))
        return edge is not None and edge["name"] in self._meshes

    def add(self, taken: Taken) -> None:
        if not taken.is_copy:
            self.clocked.position += 1
        self.mesh.position += 1  # a copy takes room too, as what another robot heard
        if self.prefix:
            topic = taken.record.topic.removeprefix(self.prefix)
            taken = taken._replace(record=taken.record._replace(topic=topic))
        try:
            self._add(taken)
        except wire.WireError as error:
            if not taken.is_copy:
                self._ignored[error.rejection.value] += 1

    def spoken(self, record: Record) -> Spoken | None:
        """Which process sent a message, and in which round, if it tells."""
        received = self._decode(record) if record.type == INTEGERS else None
        if received is None:
            return None
        data = received.data.tolist()
        with contextlib.suppress(wire.WireError, KeyError):  # `add` counts those
            topology = self._topologies[wire.fingerprint(data)]
            message = policy_of(topology).wire.decode(data, topology, "")
            if isinstance(message, UndecodedNews):
                message = decode_for(message, self._topologies[message.fingerprint])
            if isinstance(message, News | State) and message.round:
                return Spoken(topology, message.process, message.round, record.nanoseconds)
        return None

    def close(self, window: int) -> Iterator[ClosedRound]:
        """Give up the rounds that have had none of the last `window` messages."""
        for clocked in self.clocked.close(self.clocked.position - window):
            assert clocked.topology
            name = full_name(self.prefix, clocked.topology)
            yield ClosedRound(name, clocked.number, partial(self._audits, clocked), clocked.trace)
        for mesh in self.mesh.close(self.mesh.position - window):
            name = full_name(self.prefix, mesh.topology)
            yield ClosedRound(
                name, mesh.number, partial(self._audits, mesh), partial(self._trace, mesh)
            )

    def _expect(self, topology: Topology) -> None:
        topics = topics_of(topology)
        kinds = dict.fromkeys(topics.protocol(), INTEGERS)
        kinds |= dict.fromkeys(topics.averages(), FLOATS)
        if not policy_of(topology).clock:
            kinds |= {topics.result(agent): TEXT for agent in range(len(topology.agents))}
            self._meshes.add(topology.name)
            self.mesh.expect(topology)
        self.kinds |= {self.prefix + topic: kind for topic, kind in kinds.items()}
        name = full_name(self.prefix, topology)
        shown = topology
        if topology.any_agents:
            shown = everyone_of(topology, self._topologies.values())
        self._shown_as[topology] = replace(shown, name=name) if self.prefix else shown

    def _audits(self, recorded: RecordedRound | MeshRound) -> list[Audit]:
        if isinstance(recorded, MeshRound):
            audits = mesh_audit(recorded)
        else:
            audits = [clocked_audit(recorded)]
        return [widened(audit, self._shown_as[audit.topology]) for audit in audits]

    def _trace(self, recorded: MeshRound) -> Trace:
        positions = self._shown_as[recorded.topology].positions_of(recorded.topology)
        return recorded.trace().renumbered(positions)

    def _add(self, taken: Taken) -> None:
        record = taken.record
        if taken.is_copy and not (self._meshes and record.type == INTEGERS):
            return  # only on a mesh does it matter who else heard it
        received = self._decode(record)
        if received is None:
            raise wire.WireError(wire.Rejection.MALFORMED)
        if record.type == TEXT:
            self.mesh.add_result(received.data, taken)
            return
        data = received.data.tolist()
        label, named, *_ = [dimension.label for dimension in received.layout.dim] + ["", ""]
        if record.type == FLOATS:
            self._add_average(tuple(data), label, taken)
        else:
            self._add_protocol_message(data, label, named, taken)

    def _add_protocol_message(self, data: list[int], label: str, named: str, taken: Taken) -> None:
        topology = self._topologies.get(wire.fingerprint(data))
        if topology is None:
            raise wire.WireError(wire.Rejection.OTHER_TOPOLOGY)
        message = policy_of(topology).wire.decode(data, topology, named)
        if isinstance(message, RosterNews):
            return
        if isinstance(message, UndecodedNews):
            self._add_open_news(message, label, taken)
        elif isinstance(message, News):
            self.mesh.add(message, label, topology, taken)
        elif not taken.is_copy:
            self.clocked.add(message, topology, taken.record)

    def _add_open_news(self, undecoded: UndecodedNews, label: str, taken: Taken) -> None:
        if fleet := self._topologies.get(undecoded.fingerprint):
            self.mesh.add(decode_for(undecoded, fleet), label, fleet, taken)
        elif not taken.is_copy:
            self._ignored["of a roster that no recorded robot had"] += 1

    def _add_average(self, data: tuple[float, ...], label: str, taken: Taken) -> None:
        parts = LABEL.fullmatch(label)
        if parts is None:
            raise wire.WireError(wire.Rejection.MALFORMED)
        clock, number = int(parts["clock"]), int(parts["round"])
        if clock or not self._meshes:
            self.clocked.add_average(clock, number, data, taken.record)
        else:
            self.mesh.add_average(number, label, data, taken)


def full_name(prefix: str, topology: Topology) -> str:
    return f"{prefix}/{topology.name}".lstrip("/")
