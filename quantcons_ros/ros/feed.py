"""An agent's input topic: it suits itself to the publishers, and says why nothing comes."""

import difflib
import math
import time
from collections.abc import Callable

from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from rclpy.topic_endpoint_info import TopicEndpointInfo

from quantcons_ros.fields import advice
from quantcons_ros.fields.places import NameMissing
from quantcons_ros.fields.sensors import Number, Sensor, frame_of
from quantcons_ros.mesh.values import QUEUE
from quantcons_ros.phrases import listed
from quantcons_ros.protocol.inputs import Input
from quantcons_ros.ros import qos
from quantcons_ros.ros.lean_node import LeanNode
from quantcons_ros.ros.strangers import UNKNOWN_NODE, Strangers
from quantcons_ros.topology import Topology

_LOOK_PERIOD = 0.1  # the shortest between two looks for strangers, while messages come
_MOST_ADVICE = 10


class Feed:
    """`offer` gets each message's numbers, or why it has none. Call `look` now and then."""

    def __init__(
        self,
        node: LeanNode,
        topology: Topology,
        agent: int,
        source: Input,
        strangers: Strangers,
        offer: Callable[[list[Number] | str], None],
    ) -> None:
        self.advice = advice.on_file(topology, agent)
        self.frame = ""  # of the last good message
        self._node = node
        self._topology = topology
        self._agent = agent
        self._source = source
        self._strangers = strangers
        self._offer = offer
        self._sensor = Sensor(topology, agent)
        self._looked_at = -math.inf
        self._why_unread = ""  # of the last message, if it gave no value and no fault

        is_absolute = self._sensor.spec.topic.startswith("/")
        self._topic_before_remap = source.topic if is_absolute else node.in_fleet(source.topic)
        if topology.is_triggered:
            self._qos = qos.suiting([], QUEUE, is_latched=False)
        elif self._sensor.paths_by_name:  # others' messages must not push ours out of the queue
            self._qos = qos.LISTEN
        else:
            self._qos = qos.LATEST
        self._subscription = self._listen(self._qos)
        self._latched_subscription: Subscription | None = None
        source.topic = self._subscription.topic_name
        source.hints["out of range"] = "if it has other units, set its `scale` under `per_agent`"

    def look(self) -> None:
        """See who publishes the topic now, and suit the subscriptions and the hints to them."""
        self._look_for_strangers()
        publishers = self._node.get_publishers_info_by_topic(self._source.topic)
        wanted_type = self._sensor.spec.type
        profiles = [each.qos_profile for each in publishers if each.topic_type == wanted_type]
        latched = [each for each in profiles if each.durability == DurabilityPolicy.TRANSIENT_LOCAL]
        if self._topology.is_triggered:
            self._match_qos(profiles, all_are_latched=latched == profiles)
        else:
            self._fetch_latched_value(latched)

        hints = self._source.hints
        self._check_versions(publishers)
        if self._why_unread:
            hints["stale"] = self._why_unread
        elif latched:
            hints["stale"] = "if it is sent only on change, set `input_timeout: never`"
        else:
            hints.pop("stale", None)
        if self._source.is_missing:
            hints["missing"] = self._why_unread or self._why_missing(publishers)

    def _check_versions(self, publishers: list[TopicEndpointInfo]) -> None:
        """Warn of a publisher whose type has our name and other fields. Humble cannot tell."""
        node, topic, wanted = self._node, self._source.topic, self._sensor.spec.type
        own_name = node.get_name(), node.get_namespace()
        readers = node.get_subscriptions_info_by_topic(topic)
        ours = {_type_hash(r) for r in readers if (r.node_name, r.node_namespace) == own_name}
        theirs = {_type_hash(each) for each in publishers if each.topic_type == wanted}
        if ours - {None} and theirs - ours - {None}:
            self._advise(
                f"{topic} is published as another version of {wanted}, which may be misread; "
                "build the driver and this robot's messages from one source"
            )

    def _advise(self, text: str) -> None:
        if text not in self.advice and len(self.advice) < _MOST_ADVICE:
            self.advice.append(text)

    def _match_qos(self, profiles: list[QoSProfile], all_are_latched: bool) -> None:
        """Subscribe anew to suit the publishers. Each value counts, so only before the first."""
        if not profiles or self._source.offered:
            return
        suited = qos.suiting(profiles, QUEUE, all_are_latched)
        if suited != self._qos:
            self._node.destroy_subscription(self._subscription)
            self._qos = suited
            self._subscription = self._listen(suited)

    def _fetch_latched_value(self, latched: list[QoSProfile]) -> None:
        """Add a latched subscription once there is a latched publisher.

        With one from the start, every other publisher would warn of a QoS that it cannot meet.
        """
        if self._strangers.players:
            if self._latched_subscription:  # a new one fetches the value again, after the bag
                self._node.destroy_subscription(self._latched_subscription)
                self._latched_subscription = None
        elif latched and self._latched_subscription is None:
            suited = qos.suiting(latched, depth=1, is_latched=True)
            self._latched_subscription = self._listen(suited)

    def _why_missing(self, publishers: list[TopicEndpointInfo]) -> str:
        wanted = self._sensor.spec.type
        if any(each.node_name == UNKNOWN_NODE for each in publishers):
            return (
                "its publisher is found, but nothing at all arrives from that process; if it is on "
                "this host, it has another /dev/shm: give its container `--ipc=host`, or set "
                "`RemoveIPC=no` in logind.conf, and then start it again"
            )
        if any(each.topic_type == wanted for each in publishers):
            return "its publisher has sent nothing yet"
        if publishers:
            name = self._topology.agents[self._agent]
            found = publishers[0].topic_type
            line = f"per_agent: {{{name}: {{type: {found}}}}}"
            return f"it is published as {found}, not {wanted}; add `{line}` under `input`"
        if similar := self._similar_topic():
            return f"nothing publishes it; for {similar}, remap it or name that under `per_agent`"
        return "nothing publishes it"

    def _similar_topic(self) -> str | None:
        """A published topic of the right type and nearly our name, and not another robot's."""
        topology = self._topology
        topics = self._node.get_topic_names_and_types()
        agents = range(len(topology.agents))
        inputs = {self._node.in_fleet(topology.input_topic(agent)) for agent in agents}
        # Each robot that runs an agent has this topic, whether or not a file names it.
        result = f"{topology.name}/result"
        spaces = [topic.removesuffix(result) for topic, _ in topics if topic.endswith(f"/{result}")]
        own_space = self._node.in_fleet(f"/{topology.namespaces[self._agent]}/")
        of_other_robots = tuple(space for space in spaces if not own_space.startswith(space))
        candidates = [
            topic
            for topic, types in topics
            if self._sensor.spec.type in types
            and topic not in inputs
            and not topic.startswith(of_other_robots)
            and not topic.endswith("/average")
            and self._node.count_publishers(topic) > 0
        ]
        matches = difflib.get_close_matches(self._source.topic, candidates, n=1)
        return matches[0] if matches else None

    def _listen(self, profile: QoSProfile) -> Subscription:
        topic = self._topic_before_remap
        return self._node.listen(self._sensor.type, topic, self._on_message, profile, raw=True)

    def _look_for_strangers(self) -> None:
        self._looked_at = time.monotonic()
        self._strangers.look(self._source.topic, may_be_shared=bool(self._sensor.paths_by_name))
        players = self._strangers.players
        if players and not self._topology.is_triggered:
            self._offer(f"also played from a bag, by {listed(players)}")

    def _on_message(self, data: bytes) -> None:
        if time.monotonic() > self._looked_at + _LOOK_PERIOD:
            self._look_for_strangers()
        if self._strangers.players:
            return
        try:
            message = deserialize_message(data, self._sensor.type)
        except (RuntimeError, UnicodeError, MemoryError):
            self._why_unread = (
                f"messages come, but cannot be decoded as {self._sensor.spec.type}; was their "
                "publisher built from another version of it?"
            )
            return
        self._why_unread = ""
        try:
            numbers = self._sensor.read(message)
        except NameMissing as name:
            self._why_unread = f"messages come, but lack an item with {name}"
            return
        except ValueError as fault:
            self._offer(str(fault))
            return
        for text in advice.on_message(self._topology, self._agent, message):
            self._advise(text)
        self.frame = frame_of(message)
        self._offer(numbers)


def _type_hash(endpoint: TopicEndpointInfo) -> bytes | None:
    found = getattr(endpoint, "topic_type_hash", None)
    return bytes(found.value) if found and found.version > 0 else None
