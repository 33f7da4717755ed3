"""What the world's nodes share: they learn of the robots from the file, or as they come."""

import re
from collections.abc import Callable

from quantcons_ros.gazebo.scene import NAME_STEM
from quantcons_ros.ros.lean_node import LeanNode
from quantcons_ros.topology import Topology

_LOOK_PERIOD = 0.25


class WorldNode(LeanNode):
    done = False

    def __init__(self, name: str, topology: Topology, prefix: str) -> None:
        super().__init__(name, namespace=f"/{topology.name}", prefix=prefix)
        self._topology = topology

    def leave(self) -> None:
        self.done = True

    def _watch_robots(self, on_robot: Callable[[str], None]) -> None:
        """Call `on_robot` once with the namespace of each robot."""
        topology = self._topology
        known = set(topology.namespaces)
        for namespace in topology.namespaces:
            on_robot(namespace)
        result_topic = re.compile(rf"{self.prefix}/({NAME_STEM}\d+)/{topology.name}/result")

        def look_for_newcomers() -> None:
            for topic, _ in self.get_topic_names_and_types():
                match = result_topic.fullmatch(topic)
                if match and match[1] not in known:
                    known.add(match[1])
                    on_robot(match[1])

        if topology.any_agents:
            self.every(_LOOK_PERIOD, look_for_newcomers)
