"""A user's program: plain rclpy, and nothing of quantcons_ros.

It publishes new values whenever every agent has given the average of the last ones, and prints
each average that any agent publishes.
"""

import json

import rclpy
from std_msgs.msg import Float64MultiArray

AGENTS = ("a", "b", "c")
TURNS = 5


def values(turn):
    return {name: [turn * 10 + n / 4, -(turn + n) * 0.5] for n, name in enumerate(AGENTS)}


def main():
    rclpy.init()
    node = rclpy.create_node("plain_user")
    latest, outlets = {}, {}

    def on_average(name, message):
        latest[name] = list(message.data)
        print(json.dumps({"agent": name, "average": latest[name]}), flush=True)

    def publish():
        for name, value in values(turn).items():
            outlets[name].publish(Float64MultiArray(data=value))

    for name in AGENTS:
        outlets[name] = node.create_publisher(Float64MultiArray, f"/{name}/quantcons/value", 1)
        topic = f"/{name}/quantcons/average"
        node.create_subscription(Float64MultiArray, topic, lambda m, n=name: on_average(n, m), 10)
    node.create_timer(0.05, publish)
    for turn in range(TURNS):
        mean = [sum(column) / 3 for column in zip(*values(turn).values(), strict=True)]
        while [latest.get(name) for name in AGENTS] != [mean] * 3:
            rclpy.spin_once(node)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
