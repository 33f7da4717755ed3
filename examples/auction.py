"""Each task goes to the nearest robot. All get the same bids, and so all name the same winner."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor

import rclpy

from quantcons_ros import build_topology
from quantcons_ros.ros import AgentNode, configure_network

ROBOTS = {"north": (0, 10), "east": (10, 0), "west": (-10, 0)}
TASKS = {"shelf": (1, 8), "dock": (-7, 1), "gate": (0, -5)}
FLEET = build_topology(
    ["north -> east -> west -> north"],
    name="auction",
    policy="mesh",
    trigger="input",
    statistics=["values"],
    resolution=0.001,
)


def bid(name):
    node = AgentNode(FLEET, name)
    for task, place in TASKS.items():
        bids = node.exchange(math.dist(ROBOTS[name], place), timeout=60).values
        winner = min(bids, key=bids.get)  # a tie goes to the first in the file
        sys.stdout.write(f"{name}: {task} goes to {winner}\n")
    node.finish()


if __name__ == "__main__":
    configure_network()
    rclpy.init()
    with ThreadPoolExecutor(len(ROBOTS)) as robots:
        list(robots.map(bid, ROBOTS))
