"""An agent's input topic: it suits itself to the publishers, and says why nothing comes."""

import math
import time
from collections.abc import Callable

from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription

from quantcons_ros.fields import advice
from quantcons_ros.fields.places import NameMissing
from quantcons_ros.fields.sensors import Number, Sensor, frame_of
from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.mesh.values import QUEUE
from quantcons_ros.phrases import listed
from quantcons_ros.protocol.inputs import Fault, Input
from quantcons_ros.ros import qos
from quantcons_ros.ros.lean_node import Endpoint, LeanNode
from quantcons_ros.ros.strangers import Strangers
from quantcons_ros.ros.topic_search import TopicSearch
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
        self._advice = advice.on_file(topology, agent)
        self._sharing: list[Problem] = []
        self._search = TopicSearch(node, topology, agent)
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
        if topology.has_input_trigger:
            self._qos = qos.suiting([], QUEUE, is_latched=False)
        elif self._sensor.paths_by_name:  # others' messages must not push ours out of the queue
            self._qos = qos.LISTEN
        else:
            self._qos = qos.LATEST
        self._subscription = self._listen(self._qos)
        self._latched_subscription: Subscription | None = None
        source.topic = self._subscription.topic_name
        source.hints[Fault.OUT_OF_RANGE] = (
            "if it has other units, set its `scale` under `per_agent`"
        )

    @property
    def problems(self) -> list[Problem]:
        is_known = any(problem.code is Code.SHARED_INPUT for problem in self._advice)
        return self._advice if is_known else self._advice + self._sharing

    def look(self) -> None:
        """See who publishes the topic now, and suit the subscriptions and the hints to them."""
        self._look_for_strangers()
        node, topic = self._node, self._source.topic
        # With no driver here, the values may come through a bridge.
        publishers = node.sources_of(topic) or node.get_publishers_info_by_topic(topic)
        wanted_type = self._sensor.spec.type
        profiles = [each.qos_profile for each in publishers if each.topic_type == wanted_type]
        latched = [each for each in profiles if each.durability == DurabilityPolicy.TRANSIENT_LOCAL]
        if self._topology.has_input_trigger:
            self._match_qos(profiles, all_are_latched=latched == profiles)
        else:
            self._fetch_latched_value(latched)

        self._sharing = self._search.sharing(topic)
        hints = self._source.hints
        self._check_versions(publishers)
        if self._why_unread:
            hints[Fault.STALE] = self._why_unread
        elif latched:
            hints[Fault.STALE] = "if it is sent only on change, set `input_timeout: never`"
        else:
            hints.pop(Fault.STALE, None)
        if self._source.is_missing:
            hints[Fault.MISSING] = self._why_unread or self._search.why_missing(topic)

    def _check_versions(self, publishers: list[Endpoint]) -> None:
        """Warn of a publisher whose type has our name and other fields. Humble cannot tell."""
        node, topic, wanted = self._node, self._source.topic, self._sensor.spec.type
        own_name = node.get_name(), node.get_namespace()
        readers = node.get_subscriptions_info_by_topic(topic)
        ours = {_type_hash(r) for r in readers if (r.node_name, r.node_namespace) == own_name}
        theirs = {_type_hash(each) for each in publishers if each.topic_type == wanted}
        if ours - {None} and theirs - ours - {None}:
            text = (
                f"{topic} is published as another version of {wanted}, which may be misread; "
                "build the driver and this robot's messages from one source"
            )
            self._advise(Problem(Code.DOUBTFUL_INPUT, text))

    def _advise(self, problem: Problem) -> None:
        if problem not in self._advice and len(self._advice) < _MOST_ADVICE:
            self._advice.append(problem)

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

    def _listen(self, profile: QoSProfile) -> Subscription:
        topic = self._topic_before_remap
        return self._node.listen(self._sensor.type, topic, self._on_message, profile, raw=True)

    def _look_for_strangers(self) -> None:
        self._looked_at = time.monotonic()
        self._strangers.look(self._source.topic, may_be_shared=bool(self._sensor.paths_by_name))
        players = self._strangers.players
        if players and not self._topology.has_input_trigger:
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
        for problem in advice.on_message(self._topology, self._agent, message):
            self._advise(problem)
        self.frame = frame_of(message)
        self._offer(numbers)


def _type_hash(endpoint: Endpoint) -> bytes | None:
    found = getattr(endpoint, "topic_type_hash", None)
    return bytes(found.value) if found and found.version > 0 else None
