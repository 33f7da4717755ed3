"""A laptop: plain rclpy with ROS's own settings, which listens reliably to all that it finds."""

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import Log
from std_msgs.msg import Float64MultiArray, Int64MultiArray, String

KINDS = {k.__name__: k for k in (DiagnosticArray, Float64MultiArray, Int64MultiArray, Log, String)}


def main():
    rclpy.init()
    node = rclpy.create_node("listener")
    found, heard = set(), set()

    def hear(topic):
        if topic not in heard and topic.endswith("/result"):
            heard.add(topic)
            print("heard", topic, flush=True)

    def look():
        for topic, [kind, *_] in node.get_topic_names_and_types():
            if topic not in found and (known := KINDS.get(kind.rpartition("/")[2])):
                found.add(topic)
                node.create_subscription(known, topic, lambda _, t=topic: hear(t), 10, raw=True)

    node.create_timer(0.2, look)
    rclpy.spin(node)


if __name__ == "__main__":
    main()
