"""The topics on which an agent gives its results to other programs."""

import json
from array import array
from collections.abc import Iterable
from fractions import Fraction

from rclpy.publisher import Publisher
from std_msgs.msg import Float64MultiArray, String

from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.topics import Topics
from quantcons_ros.ros import cdr, qos
from quantcons_ros.ros.lean_node import LeanNode


class ResultTopics:
    def __init__(self, node: LeanNode, topics: Topics, agent: int) -> None:
        self.average = node.advertise(
            Float64MultiArray, node.in_fleet(topics.average(agent)), qos.LATCHED
        )
        self._json = node.advertise(String, node.in_fleet(topics.result(agent)), qos.LATCHED)
        self._statistics: dict[str, Publisher] = {}
        for key, topic in topics.statistics(agent).items():
            kind = String if _holds_names(key) or key == "values" else Float64MultiArray
            self._statistics[key] = node.advertise(kind, node.in_fleet(topic), qos.LATCHED)

    def publish(self, result: Result) -> None:
        label = result.label()
        self.average.publish(_float_array(result.average or (), label))
        self._json.publish(cdr.packed_string(result.to_json()))
        for key, publisher in self._statistics.items():
            items = getattr(result, key)
            if key == "values":
                publisher.publish(cdr.packed_string(json.dumps(result.to_dict()["values"])))
            elif _holds_names(key):
                publisher.publish(cdr.packed_string(", ".join(items)))
            else:
                publisher.publish(_float_array(items, label))


def _float_array(numbers: Iterable[Fraction], label: str) -> bytes:
    return cdr.packed(array("d", map(float, numbers)), label)


def _holds_names(statistic: str) -> bool:
    return statistic.endswith("_agent")
