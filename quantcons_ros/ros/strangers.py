"""Who else publishes on an agent's topics, as the ROS graph tells."""

from typing import Any

from quantcons_ros.phrases import listed

_PLAYER = "/rosbag2_player"


def publishers(node: Any, topic: str) -> list[str]:
    """The full name of each one's node."""
    found = node.get_publishers_info_by_topic(topic)
    return sorted(f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in found)


class Strangers:
    """A node that publishes both what the agent reads and what it writes is playing a bag."""

    def __init__(self, node: Any, own_topics: list[str]) -> None:
        self.problems: list[str] = []
        self.players: list[str] = []  # on the input
        self._node, self._own_topics = node, own_topics

    def look(self, input_topic: str | None) -> None:
        node, seen = self._node, dict[str, str]()
        for topic in self._own_topics:
            if node.count_publishers(topic) > 1:
                seen |= dict.fromkeys(publishers(node, topic), topic)
        # Our own name may be a process that was killed, which DDS remembers for a while.
        seen.pop(node.get_fully_qualified_name(), None)
        self.problems = [
            f"{name} is a second publisher on {topic}; is a bag playing?"
            for name, topic in seen.items()
        ]
        self.players = []
        if input_topic and (seen or node.count_publishers(input_topic) > 1):
            sources = publishers(node, input_topic)
            self.players = [name for name in sources if name in seen or _PLAYER in name]
            if len(sources) > 1 and not self.players:
                self.problems.append(
                    f"{input_topic} has a second publisher, so the value jumps between those of "
                    f"{listed(sources)}; give each robot a topic of its own"
                )
