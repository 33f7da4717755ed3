"""The publishers to other agents' inboxes. Each costs discovery traffic, so none is made early."""

from rclpy.publisher import Publisher
from std_msgs.msg import Int64MultiArray

from quantcons_ros.ros import qos
from quantcons_ros.ros.lean_node import LeanNode


class Inboxes:
    def __init__(self, node: LeanNode, most: int) -> None:
        self._node = node
        self._most = most
        self._publishers: dict[str, Publisher] = {}  # the longest unused comes first

    def publisher_of(self, topic: str) -> Publisher:
        publisher = self._publishers.pop(topic, None)
        if publisher is None:
            publisher = self._node.advertise(
                Int64MultiArray, self._node.in_fleet(topic), qos.PUBLISH
            )
        self._publishers[topic] = publisher
        if len(self._publishers) > self._most:
            longest_unused = next(iter(self._publishers))
            self._node.destroy_publisher(self._publishers.pop(longest_unused))
        return publisher
