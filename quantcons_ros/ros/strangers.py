"""Who else publishes on an agent's topics.

A writer in the ROS graph proves nothing: a bridge holds one on each topic that the robot reads.
So on the agent's own topics, we listen for a message that it did not send.
"""

import math
from functools import partial

from rclpy.publisher import Publisher

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.phrases import listed
from quantcons_ros.ros import qos, steady
from quantcons_ros.ros.lean_node import LeanNode, names_of

_PLAYER = "/rosbag2_player"


class Strangers:
    """A node that publishes both what the agent reads and what it writes is playing a bag.

    It counts as playing for `memory` seconds after each message.
    """

    def __init__(self, node: LeanNode, own: list[Publisher], memory: float) -> None:
        self.problems: list[Problem] = []
        self.players: list[str] = []  # the nodes that play a bag onto the input topic
        self._node = node
        self._own = own
        self._memory = memory
        self._heard_at: dict[str, float] = {}  # a stranger, on each topic that we listen to

    def look(self, input_topic: str | None, may_be_shared: bool = False) -> None:
        """Bring `problems` and `players` up to date."""
        strangers = self._on_own_topics()
        self.problems = [
            Problem(
                Code.SECOND_PUBLISHER, f"{name} is a second publisher on {topic}; is a bag playing?"
            )
            for name, topic in strangers.items()
        ]
        self.players = []
        if input_topic and (strangers or self._node.count_publishers(input_topic) > 1):
            writers = self._writers_of(input_topic)
            self.players = [name for name in writers if name in strangers or _PLAYER in name]
            sources = names_of(self._node.sources_of(input_topic))
            if len(sources) > 1 and not self.players and not may_be_shared:
                text = (
                    f"{input_topic} has a second publisher, so the value jumps between those of "
                    f"{listed(sources)}; give each robot a topic of its own"
                )
                self.problems.append(Problem(Code.SECOND_PUBLISHER, text))

    def _on_own_topics(self) -> dict[str, str]:
        """The other nodes that speak on our topics, each with one such topic."""
        node = self._node
        strangers: dict[str, str] = {}
        for own in self._own:
            topic = own.topic_name
            if node.count_publishers(topic) < 2:
                continue
            # Our own name may be a process that was killed, which DDS remembers for a while.
            others = [n for n in self._writers_of(topic) if n != node.get_fully_qualified_name()]
            if others and topic not in self._heard_at:
                self._heard_at[topic] = -math.inf
                node.listen(own.msg_type, topic, partial(self._hear, topic), qos.LISTEN, raw=True)
            if others and steady.now() < self._heard_at[topic] + self._memory:
                strangers |= dict.fromkeys(others, topic)
        return strangers

    def _hear(self, topic: str, data: bytes) -> None:
        if not self._node.has_sent(data):
            self._heard_at[topic] = steady.now()

    def _writers_of(self, topic: str) -> list[str]:
        return names_of(self._node.get_publishers_info_by_topic(topic))
