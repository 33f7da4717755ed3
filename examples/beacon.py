"""Robots locate a beacon, each from its own ranges, by descent on their averaged gradient.

python examples/beacon.py [ROBOT ...] runs these robots here, or all four.
"""

import math
import sys
from concurrent.futures import ThreadPoolExecutor

import rclpy

from quantcons_ros import build_topology
from quantcons_ros.ros import AgentNode, configure_network

# Where each robot stood, and the range that it measured there. The beacon is near (3, 4).
RANGES = {
    "north": [((0, 10), 6.73), ((5, 10), 6.30)],
    "east": [((10, 5), 7.05), ((10, 0), 8.09)],
    "south": [((5, -2), 6.34)],
    "west": [((-3, 0), 7.18), ((-3, 6), 6.35)],
}
RING = ["north -> east -> south -> west -> north"]
FLEET = build_topology(RING, name="beacon", policy="mesh", trigger="input", resolution=1e-9)
STEPS = 60
RATE = 0.5


def gradient(ranges, guess):
    """The gradient, at `guess`, of half the sum of the squared range errors."""
    slope = [0.0, 0.0]
    for place, measured in ranges:
        pull = 1 - measured / math.dist(guess, place)
        slope[0] += pull * (guess[0] - place[0])
        slope[1] += pull * (guess[1] - place[1])
    return slope


def locate(name):
    node = AgentNode(FLEET, name)
    guess = [0.0, 0.0]
    for _ in range(STEPS):
        result = node.exchange(gradient(RANGES[name], guess), timeout=60)
        guess = [x - RATE * float(slope) for x, slope in zip(guess, result.average, strict=True)]
        sys.stdout.write(f"{name} step {result.round}: {guess}\n")
    node.finish()


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= RANGES.keys():
        sys.exit(f"usage: beacon.py [{' | '.join(RANGES)} ...]")
    configure_network()
    rclpy.init()
    with ThreadPoolExecutor(len(RANGES)) as robots:
        list(robots.map(locate, sys.argv[1:] or RANGES))
