"""How the world's nodes learn of the robots: from the file, or in an open fleet as they come."""

import re
from collections.abc import Callable

from quantcons_ros.gazebo.scene import NAME_STEM
from quantcons_ros.ros.lean_node import LeanNode
from quantcons_ros.topology import Topology

_LOOK_PERIOD = 0.25


def watch_robots(node: LeanNode, topology: Topology, on_robot: Callable[[str], None]) -> None:
    """Call `on_robot` once with the namespace of each robot."""
    known = set(topology.namespaces)
    for namespace in topology.namespaces:
        on_robot(namespace)
    result_topic = re.compile(rf"{node.prefix}/({NAME_STEM}\d+)/{topology.name}/result")

    def look_for_newcomers() -> None:
        for topic, _ in node.get_topic_names_and_types():
            match = result_topic.fullmatch(topic)
            if match and match[1] not in known:
                known.add(match[1])
                on_robot(match[1])

    if topology.any_agents:
        node.every(_LOOK_PERIOD, look_for_newcomers)
