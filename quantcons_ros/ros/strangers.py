"""Who else publishes on an agent's topics, or on its input."""

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.phrases import listed
from quantcons_ros.ros.lean_node import LeanNode, names_of
from quantcons_ros.ros.own_topics import OwnTopics

_PLAYER = "/rosbag2_player"


class Strangers:
    """A node that publishes both what the agent reads and what it writes is playing a bag.

    It counts as playing for `memory` seconds after each message.
    """

    def __init__(self, node: LeanNode, own: OwnTopics, memory: float) -> None:
        self.problems: list[Problem] = []
        self.players: list[str] = []  # the nodes that play a bag onto the input topic
        self._node = node
        self._own = own
        self._memory = memory

    def look(self, input_topic: str | None, may_be_shared: bool = False) -> None:
        """Bring `problems` and `players` up to date."""
        strangers = self._own.speakers(within=self._memory)
        self.problems = [
            Problem(
                Code.SECOND_PUBLISHER, f"{name} is a second publisher on {topic}; is a bag playing?"
            )
            for name, topic in strangers.items()
        ]
        self.players = []
        if input_topic and (strangers or self._node.count_publishers(input_topic) > 1):
            writers = names_of(self._node.get_publishers_info_by_topic(input_topic))
            self.players = [name for name in writers if name in strangers or _PLAYER in name]
            sources = names_of(self._node.sources_of(input_topic))
            if len(sources) > 1 and not self.players and not may_be_shared:
                text = (
                    f"{input_topic} has a second publisher, so the value jumps between those of "
                    f"{listed(sources)}; give each robot a topic of its own"
                )
                self.problems.append(Problem(Code.SECOND_PUBLISHER, text))
