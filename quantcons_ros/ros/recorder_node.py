"""Records every topic that an audit needs."""

import time
from functools import partial

from rclpy.serialization import serialize_message
from std_msgs.msg import Bool, Float64MultiArray, Int64MultiArray, String

from quantcons_ros.bags.writer import BagWriter
from quantcons_ros.clocked.topics import ClockedTopics
from quantcons_ros.policies import topics_of
from quantcons_ros.ros import qos
from quantcons_ros.ros.lean_node import LeanNode
from quantcons_ros.topology import Topology

_FLUSH_PERIOD = 0.25  # what a kill can lose


class RecorderNode(LeanNode):
    """Tells the clock once it hears the `local` agents. If `ends`, it is done when they go."""

    def __init__(
        self, topology: Topology, bag: BagWriter, name: str, local: list[int], ends: bool
    ) -> None:
        super().__init__(name, namespace=f"/{topology.name}")
        self.done = False
        self.last_message_at = time.monotonic()
        self._bag, self._ends = bag, ends
        self._is_ready = False
        self._ready_by = time.monotonic() + topology.startup_timeout

        topics = topics_of(topology)
        assert isinstance(topics, ClockedTopics)
        kinds = dict.fromkeys(topics.protocol(), Int64MultiArray) | {topics.topology: String}
        kinds |= dict.fromkeys(topics.averages(), Float64MultiArray)
        for topic, kind in kinds.items():
            bag.add_topic(topic, f"std_msgs/msg/{kind.__name__}")
            self.listen(kind, topic, partial(self._write, topic), qos.RECORD, raw=True)
        self._write(topics.topology, serialize_message(String(data=topology.to_yaml())))

        self._lifelines = [topics.state(agent) for agent in local] or [topics.round]
        edges = [topics.edge(*edge[:2]) for edge in topology.edges if edge.sender in local]
        self._expected = self._lifelines + edges
        self._ready = self.advertise(Bool, topics.recording, qos.LATCHED)
        self.every(_FLUSH_PERIOD, self._tend)

    def leave(self) -> None:
        self.done = True

    def _write(self, topic: str, data: bytes) -> None:
        self.last_message_at = time.monotonic()
        self._bag.write(topic, time.time_ns(), data)

    def _tend(self) -> None:
        self._bag.flush()
        if self._is_ready:
            self.done |= self._ends and not any(map(self.count_publishers, self._lifelines))
        elif all(map(self.count_publishers, self._expected)) or time.monotonic() > self._ready_by:
            self._is_ready = True
            self._ready.publish(Bool(data=True))
