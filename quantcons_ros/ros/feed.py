"""An agent's input topic: it suits itself to the publishers, and says why nothing comes."""

import difflib
import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from quantcons_ros.mesh.values import QUEUE
from quantcons_ros.phrases import listed
from quantcons_ros.protocol.inputs import Input
from quantcons_ros.ros.strangers import Strangers
from quantcons_ros.runtime import qos
from quantcons_ros.runtime.lean_node import LeanNode
from quantcons_ros.topology import Topology, advice
from quantcons_ros.topology.sensors import Number, Sensor

_LOOK_PERIOD = 0.1  # at the most, while messages come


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
        self._node, self._topology, self._agent = node, topology, agent
        self._source, self._strangers, self._offer = source, strangers, offer
        self._sensor = Sensor(topology, agent)
        is_absolute = self._sensor.spec.topic.startswith("/")
        self._name = source.topic if is_absolute else node.in_fleet(source.topic)
        self._latched: Any = None
        self._looked_at = -math.inf
        source.hints["out of range"] = "if it has other units, set its `scale` under `per_agent`"
        self._quality = (
            qos.suiting([], QUEUE, is_latched=False) if topology.is_triggered else qos.LATEST
        )
        self._subscription = self._listen(self._quality)
        source.topic = self._subscription.topic_name  # after any remap

    def look(self) -> None:
        self._look_for_strangers()
        publishers = self._node.get_publishers_info_by_topic(self._source.topic)
        ours = [
            each.qos_profile for each in publishers if each.topic_type == self._sensor.spec.type
        ]
        latched = [each for each in ours if each.durability == DurabilityPolicy.TRANSIENT_LOCAL]
        if self._topology.is_triggered:
            self._suit(ours, bool(ours) and latched == ours)
        # Not from the start, since every other publisher would warn of a QoS that it cannot meet.
        elif latched and self._latched is None and not self._strangers.players:
            self._latched = self._listen(qos.suiting(latched, depth=1, is_latched=True))
        elif self._latched and self._strangers.players:  # a new one will fetch the value again
            self._node.destroy_subscription(self._latched)
            self._latched = None
        hints = self._source.hints
        hints["stale"] = "if it is sent only on change, set `input_timeout: never`" * bool(latched)
        if self._source.is_missing:
            hints["missing"] = (
                "its publisher has sent nothing yet" if ours else self._absence(publishers)
            )

    def _suit(self, offers: list[QoSProfile], is_latched: bool) -> None:
        """Where each value counts there is one subscription, changed only before the first."""
        quality = qos.suiting(offers, QUEUE, is_latched)
        if offers and quality != self._quality and not self._source.offered:
            self._node.destroy_subscription(self._subscription)
            self._quality, self._subscription = quality, self._listen(quality)

    def _absence(self, publishers: list[Any]) -> str:
        wanted, name = self._sensor.spec.type, self._topology.agents[self._agent]
        if publishers:
            found = publishers[0].topic_type
            line = f"per_agent: {{{name}: {{type: {found}}}}}"
            return f"it is published as {found}, not {wanted}; add `{line}` under `input`"
        agents = range(len(self._topology.agents))
        inputs = {self._node.in_fleet(self._topology.input_topic(agent)) for agent in agents}
        others = [
            topic
            for topic, kinds in self._node.get_topic_names_and_types()
            if wanted in kinds and topic not in inputs and not topic.endswith("/average")
        ]
        near = difflib.get_close_matches(
            self._source.topic, filter(self._node.count_publishers, others), 1
        )
        if not near:
            return "nothing publishes it"
        return f"nothing publishes it; for {near[0]}, remap it or name that under `per_agent`"

    def _listen(self, quality: QoSProfile) -> Any:
        return self._node.listen(self._sensor.type, self._name, self._on_message, quality)

    def _look_for_strangers(self) -> None:
        self._looked_at = time.monotonic()
        self._strangers.look(self._source.topic)
        if (players := self._strangers.players) and not self._topology.is_triggered:
            self._offer(f"also played from a bag, by {listed(players)}")

    def _on_message(self, message: Any) -> None:
        if time.monotonic() > self._looked_at + _LOOK_PERIOD:
            self._look_for_strangers()
        if self._strangers.players:
            return
        try:
            numbers = self._sensor.read(message)
        except ValueError as fault:
            self._offer(str(fault))
            return
        for text in advice.on_message(self._topology, self._agent, message):
            if text not in self.advice and len(self.advice) < 10:
                self.advice.append(text)
        self._offer(numbers)
