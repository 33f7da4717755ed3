"""The topics on which nobody but this agent should publish, and who else does.

A writer in the ROS graph proves nothing: a bridge holds one on each topic that the robot reads.
So while a topic has a second writer, we listen to it for a message that the agent did not send.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

from rclpy.publisher import Publisher
from rclpy.subscription import Subscription

from quantcons_ros.ros import qos, steady
from quantcons_ros.ros.lean_node import LeanNode, names_of


class OwnTopics:
    """`on_message` gets the topic and the data of each message that another has sent there."""

    def __init__(
        self,
        node: LeanNode,
        publishers: Mapping[str, Publisher],
        on_message: Callable[[str, bytes], None],
    ) -> None:
        self._node = node
        self._publishers = publishers
        self._on_message = on_message
        self._subscriptions: dict[str, Subscription] = {}
        self._heard_at = dict.fromkeys(publishers, -math.inf)

    def is_heard(self, topic: str) -> bool:
        return topic in self._subscriptions

    def follow_graph(self) -> None:
        """Listen only to those with a second writer. It unsubscribes, so call it from a timer."""
        node = self._node
        # A discovery server shows a twin's node, but not its publishers until we subscribe.
        own_name = node.get_name(), node.get_namespace()
        has_namesake = node.get_node_names_and_namespaces().count(own_name) > 1
        for topic in self._publishers:
            if has_namesake or self._is_shared(topic):
                self._listen(topic)
            elif self.is_heard(topic):
                node.destroy_subscription(self._subscriptions.pop(topic))

    def speakers(self, within: float) -> dict[str, str]:
        """The other nodes that may have spoken within so many seconds, each with one such topic."""
        node = self._node
        speakers: dict[str, str] = {}
        for topic in filter(self._is_shared, self._publishers):
            self._listen(topic)
            if steady.now() < self._heard_at[topic] + within:
                name = self._publishers[topic].topic_name
                speakers |= dict.fromkeys(names_of(node.get_publishers_info_by_topic(name)), name)
        speakers.pop(node.get_fully_qualified_name(), None)
        return speakers

    def _is_shared(self, topic: str) -> bool:
        return bool(self._node.count_publishers(self._publishers[topic].topic_name) > 1)

    def _listen(self, topic: str) -> None:
        if not self.is_heard(topic):
            kind, name = self._publishers[topic].msg_type, self._node.in_fleet(topic)
            hear = partial(self._hear, topic)
            self._subscriptions[topic] = self._node.listen(kind, name, hear, qos.LISTEN, raw=True)

    def _hear(self, topic: str, data: bytes) -> None:
        if not self._node.has_sent(data):
            self._heard_at[topic] = steady.now()
            self._on_message(topic, data)
