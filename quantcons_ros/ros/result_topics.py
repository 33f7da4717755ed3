"""The topics on which an agent gives its results to other programs."""

from array import array

from std_msgs.msg import Float64MultiArray, String

from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.topics import Topics
from quantcons_ros.runtime import cdr, qos
from quantcons_ros.runtime.lean_node import LeanNode


class ResultTopics:
    def __init__(self, node: LeanNode, topics: Topics, agent: int) -> None:
        self.average = node.advertise(
            Float64MultiArray, node.in_fleet(topics.average(agent)), qos.LATCHED
        )
        self._details = node.advertise(String, node.in_fleet(topics.result(agent)), qos.LATCHED)
        self._statistics = {
            key: node.advertise(
                String if _is_names(key) else Float64MultiArray, node.in_fleet(topic), qos.LATCHED
            )
            for key, topic in topics.statistics(agent).items()
        }
        self._text = String()

    def publish(self, result: Result) -> None:
        label = result.label()
        self.average.publish(cdr.packed(array("d", map(float, result.average or ())), label))
        self._text.data = result.to_json()
        self._details.publish(self._text)
        for key, outlet in self._statistics.items():
            items = getattr(result, key)
            if _is_names(key):
                outlet.publish(String(data=", ".join(items)))
            else:
                outlet.publish(cdr.packed(array("d", map(float, items)), label))


def _is_names(key: str) -> bool:
    return key.endswith("_agent")
