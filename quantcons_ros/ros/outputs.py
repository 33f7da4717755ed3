"""The topics on which an agent gives its results to other programs."""

import json
from array import array
from collections.abc import Iterable
from fractions import Fraction

from rclpy.publisher import Publisher
from std_msgs.msg import Float64MultiArray, String

from quantcons_ros.fields.outlets import Outlet
from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.topics import Topics
from quantcons_ros.ros import cdr, qos
from quantcons_ros.ros.lean_node import LeanNode
from quantcons_ros.topology import Topology

_TEXTS = "values", "min_agent", "max_agent"  # the statistics that are no numbers


class ResultTopics:
    """The topics that every agent has, and those of its statistics."""

    def __init__(self, node: LeanNode, topics: Topics, agent: int) -> None:
        self._node = node
        self.average = node.advertise(
            Float64MultiArray, node.in_fleet(topics.average(agent)), qos.LATCHED
        )
        self._json = node.advertise(String, node.in_fleet(topics.result(agent)), qos.LATCHED)
        self._statistics: dict[str, Publisher] = {}
        for key, topic in topics.statistics(agent).items():
            kind = String if key in _TEXTS else Float64MultiArray
            self._statistics[key] = node.advertise(kind, node.in_fleet(topic), qos.LATCHED)

    def publish(self, result: Result) -> None:
        label = result.label()
        self._node.send(self.average, _float_array(result.average or (), label))
        self._json.publish(cdr.packed_string(result.to_json()))
        for key, publisher in self._statistics.items():
            items = getattr(result, key)
            if key == "values":
                publisher.publish(cdr.packed_string(json.dumps(result.to_dict()["values"])))
            elif key in _TEXTS:
                publisher.publish(cdr.packed_string(", ".join(items)))
            else:
                publisher.publish(_float_array(items, label))


def _float_array(numbers: Iterable[Fraction], label: str) -> bytes:
    return cdr.packed(array("d", map(float, numbers)), label)


class Outputs:
    """The topics of the `output` key."""

    def __init__(self, node: LeanNode, topology: Topology, agent: int) -> None:
        self.problems: list[Problem] = []
        self._frame_in_file = topology.input_frame(agent)
        self._outlets = [Outlet(topology, output) for output in topology.output]
        self._publishers = [
            node.advertise(each.type, node.in_fleet(topology.topic_of(agent, each.spec.topic)), 10)
            for each in self._outlets
        ]

    def publish(self, result: Result, frame_heard: str | None) -> None:
        self.problems = []
        for outlet, publisher in zip(self._outlets, self._publishers, strict=True):
            taken_at = (result.stamp or 0) - (result.age or 0)
            frame = self._frame_in_file or frame_heard or ""
            try:
                message = outlet.message(getattr(result, outlet.spec.statistic), taken_at, frame)
            except (ValueError, AssertionError, OverflowError) as error:  # the last two are ROS's
                text = f"nothing goes to {publisher.topic_name}: {error}"
                self.problems.append(Problem(Code.OUTPUT, text))
            else:
                publisher.publish(message)
