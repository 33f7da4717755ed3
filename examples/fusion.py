"""Robots fuse their estimates of one target's position, each weighted by its covariance.

The errors must be independent. Each robot is sure of one direction only, and the result of both.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import rclpy

from quantcons_ros import build_topology
from quantcons_ros.ros import AgentNode, configure_network

# x, y, and of the covariance: xx, xy and yy.
ESTIMATES = {
    "north": [3.02, 4.9, 0.01, 0.0, 1.0],
    "east": [2.2, 3.98, 1.0, 0.0, 0.01],
    "corner": [3.5, 4.5, 0.5, 0.49, 0.5],
}
FLEET = build_topology(
    ["north -> east -> corner -> north"],
    name="fusion",
    policy="mesh",
    trigger="input",
    statistics=["values"],
    resolution=1e-6,
)


def fuse(name):
    node = AgentNode(FLEET, name)
    information, pull = np.zeros((2, 2)), np.zeros(2)
    for value in node.exchange(ESTIMATES[name], timeout=60).values.values():
        x, y, xx, xy, yy = map(float, value)
        inverse = np.linalg.inv([[xx, xy], [xy, yy]])
        information += inverse
        pull += inverse @ [x, y]
    x, y = np.linalg.solve(information, pull)
    sys.stdout.write(f"{name}: the target is at {x:.3f}, {y:.3f}\n")
    node.finish()


if __name__ == "__main__":
    configure_network()
    rclpy.init()
    with ThreadPoolExecutor(len(ESTIMATES)) as robots:
        list(robots.map(fuse, ESTIMATES))
