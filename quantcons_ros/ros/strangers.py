"""Who else publishes on an agent's topics, as the ROS graph tells."""

from rclpy.node import Node

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.phrases import listed

UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"  # ROS has yet to hear from its process
_PLAYER = "/rosbag2_player"


class Strangers:
    """A node that publishes both what the agent reads and what it writes is playing a bag."""

    def __init__(self, node: Node, own_topics: list[str]) -> None:
        self.problems: list[Problem] = []
        self.players: list[str] = []  # the nodes that play a bag onto the input topic
        self._node = node
        self._own_topics = own_topics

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
            sources = self._publishers_of(input_topic)
            self.players = [name for name in sources if name in strangers or _PLAYER in name]
            if len(sources) > 1 and not self.players and not may_be_shared:
                text = (
                    f"{input_topic} has a second publisher, so the value jumps between those of "
                    f"{listed(sources)}; give each robot a topic of its own"
                )
                self.problems.append(Problem(Code.SECOND_PUBLISHER, text))

    def _on_own_topics(self) -> dict[str, str]:
        """The other nodes that publish on our topics, each with one such topic."""
        strangers = {}
        for topic in self._own_topics:
            if self._node.count_publishers(topic) > 1:
                for name in self._publishers_of(topic):
                    strangers[name] = topic
        # Our own name may be a process that was killed, which DDS remembers for a while.
        strangers.pop(self._node.get_fully_qualified_name(), None)
        return strangers

    def _publishers_of(self, topic: str) -> list[str]:
        """The full name of each publisher's node."""
        found = self._node.get_publishers_info_by_topic(topic)
        found = [each for each in found if each.node_name != UNKNOWN_NODE]
        return sorted(f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in found)
