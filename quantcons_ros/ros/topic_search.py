"""What the ROS graph tells of an agent's input topic: why nothing comes, and who else reads it."""

import difflib
import math
import os

from quantcons_ros.fields import advice
from quantcons_ros.health.problems import Problem
from quantcons_ros.network import discovery
from quantcons_ros.ros import steady
from quantcons_ros.ros.lean_node import UNKNOWN_NODE, LeanNode
from quantcons_ros.topology import Topology


class TopicSearch:
    def __init__(self, node: LeanNode, topology: Topology, agent: int) -> None:
        self._node = node
        self._topology = topology
        self._agent = agent
        self._type = topology.input.of(agent).type
        self._own_space = node.in_fleet(f"/{topology.namespaces[agent]}/")
        self._started_at = steady.now()
        self._nameless_since = math.inf  # a publisher whose process we have yet to hear

    def sharing(self, topic: str) -> list[Problem]:
        """Warn if other agents read the same numbers, as they may after a remap."""
        if topic.startswith(self._own_space):
            return []
        node = self._node
        readers = node.get_subscriptions_info_by_topic(topic)
        spaces = {each.node_namespace for each in readers if each.node_name == node.get_name()}
        others = [s.removeprefix(f"{node.prefix}/") for s in spaces - {node.get_namespace()}]
        return advice.on_sharing(self._topology, self._agent, topic, sorted(others))

    def why_missing(self, topic: str) -> str:
        """A hint, or nothing while discovery may yet bring the value."""
        now, publishers = steady.now(), self._node.sources_of(topic)
        is_nameless = any(each.node_name == UNKNOWN_NODE for each in publishers)
        self._nameless_since = min(self._nameless_since, now) if is_nameless else math.inf
        if now < (self._nameless_since if is_nameless else self._started_at) + discovery.TIME:
            return ""
        if is_nameless:
            return (
                "its publisher is found, but nothing at all arrives from that process; if it is on "
                "this host, it has another /dev/shm: give its container `--ipc=host`, or set "
                "`RemoveIPC=no` in logind.conf, and then start it again"
            )
        if any(each.topic_type == self._type for each in publishers):
            return "its publisher has sent nothing yet"
        if publishers:
            return advice.on_other_type(self._topology, self._agent, publishers[0].topic_type)
        if similar := self._similar_topic(topic):
            return advice.on_similar_topic(self._topology, self._agent, similar, self._own_space)
        if discovery.sees_only_matches(os.environ):
            return "nothing publishes it; set ROS_SUPER_CLIENT=1 to be told of similar topics"
        return "nothing publishes it"

    def _similar_topic(self, wanted: str) -> str | None:
        """A published topic of the right type and nearly our name, and not another robot's."""
        topology = self._topology
        topics = self._node.get_topic_names_and_types()
        agents = range(len(topology.agents))
        inputs = {self._node.in_fleet(topology.input_topic(agent)) for agent in agents}
        # Each robot that runs an agent has this topic, whether or not a file names it.
        result = f"{topology.name}/result"
        spaces = [topic.removesuffix(result) for topic, _ in topics if topic.endswith(f"/{result}")]
        of_other_robots = tuple(space for space in spaces if not self._own_space.startswith(space))
        candidates = [
            topic
            for topic, types in topics
            if self._type in types
            and topic not in inputs
            and not topic.startswith(of_other_robots)
            and not topic.endswith("/average")
            and self._node.count_publishers(topic) > 0
        ]
        matches = difflib.get_close_matches(wanted, candidates, n=1)
        return matches[0] if matches else None
