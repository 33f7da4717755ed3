"""Where each robot starts, and its place on the circle. Points are complex numbers, in metres."""

import cmath
import math
import random
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

from quantcons_ros.errors import InputError
from quantcons_ros.gazebo.reach import ROUNDING, check_range, on_radio
from quantcons_ros.topology import InputSpec, Topology

ROBOT_RADIUS = 0.17
SPACING = 1.0  # the least between two starts, and between two places
NAME_STEM = "robot"  # of an open fleet's robots, which are numbered from 1
FIRST_ROBOTS = 5  # of an open fleet
_APPROACH = 1.5  # metres that an added robot starts outside its place
_FIRST_SPEED = 0.6  # m/s, of the robot that has the farthest to go
_MOST_ROBOTS = 100
_OLDEST_POSE = 1.0  # seconds for which the others drive on after a controller dies
_POSITION = InputSpec(
    "odom", "nav_msgs/msg/Odometry", ("pose.pose.position.x", "pose.pose.position.y")
)


class Robot(NamedTuple):
    namespace: str
    start: complex
    heading: float
    place: complex  # from the centroid


class Scene(NamedTuple):
    topology: Topology  # averages the robots' positions
    robots: list[Robot]
    gain: float  # speed for each metre left to go; one for all, so that they keep in step
    radio_range: float | None = None
    is_addition: bool = False  # its robot joins a world that is running


def make_scene(
    topology: Topology, radio_range: float | None = None, robots: int = 0, add: int = 0
) -> Scene:
    """An open fleet starts with so many `robots`. With `add`, the scene has just that one more."""
    if topology.any_agents:
        count = robots or FIRST_ROBOTS
        _check_size(count)
        topology = topology.with_agents(f"{NAME_STEM}{number + 1}" for number in range(count))
    elif robots or add:
        raise InputError(
            "the file lists its robots; to choose their number or add one, it needs `agents: any`, "
            "as in rendezvous_open.yaml"
        )
    scene = _first_scene(topology, radio_range)
    return _addition(scene, add) if add else scene


def _check_size(size: int) -> None:
    if size > _MOST_ROBOTS:
        raise InputError(f"a world holds up to {_MOST_ROBOTS} robots, and this fleet has {size}")


def _first_scene(topology: Topology, radio_range: float | None) -> Scene:
    """Plan a robot for each agent: where it starts, and where it ends on the circle.

    If every agent's value is [x, y], the robots start there. If not, they are scattered.
    """
    size = len(topology.agents)
    _check_size(size)
    rng = random.Random(topology.seed)
    radius = SPACING / 2 / math.sin(math.pi / size) if size > 1 else 0
    places = [cmath.rect(radius, math.tau * robot / size) for robot in range(size)]
    starts = _given_starts(topology) or [
        cmath.rect(radius + rng.uniform(1.5, 4), cmath.phase(place)) for place in places
    ]
    _uncross(starts, places)
    centroid = sum(starts) / size
    ends = [centroid + place for place in places]
    farthest = max(abs(end - start) for start, end in zip(starts, ends, strict=True))
    robots = [
        Robot(namespace, start, rng.uniform(-math.pi, math.pi), place)
        for namespace, start, place in zip(topology.namespaces, starts, places, strict=True)
    ]
    if radio_range:
        check_range(topology.agents, starts, ends, radio_range)
        topology = on_radio(topology)
    gain = _FIRST_SPEED / max(farthest, 1)
    return Scene(_averaging_positions(topology), robots, gain, radio_range)


def _addition(first: Scene, number: int) -> Scene:
    """An added robot has a place on a second circle, and comes to it straight from outside."""
    count = len(first.robots)
    radius = abs(first.robots[0].place) + SPACING
    room = math.floor(math.pi / math.asin(SPACING / 2 / radius) + ROUNDING)
    last = min(count + room, first.topology.max_agents)
    if not count < number <= last:
        numbers = f"a number from {count + 1} to {last}" if last > count else "a higher max_agents"
        raise InputError(f"cannot add robot {number} to a world of {count}; it takes {numbers}")
    name = f"{NAME_STEM}{number}"
    direction = cmath.rect(1, math.tau * (number - count - 1) / room)
    centroid = sum(robot.start for robot in first.robots) / count
    start = centroid + (radius + _APPROACH) * direction
    added = Robot(name, start, heading=cmath.phase(-direction), place=radius * direction)
    if first.radio_range:
        gathered = [centroid + robot.place for robot in first.robots]
        names = [*first.topology.agents, name]
        ends = [*gathered, centroid + added.place]
        check_range(names, [*gathered, start], ends, first.radio_range)
    topology = first.topology.with_agents([name])
    return first._replace(topology=topology, robots=[added], is_addition=True)


def _averaging_positions(topology: Topology) -> Topology:
    """The same fleet, with its robots' odometry in place of the file's values."""
    return replace(
        topology,
        values=(None,) * len(topology.agents),
        input=_POSITION,
        inputs_by_name=(),
        output=(),
        dimension=2,
        resolution=min(topology.resolution, Fraction(1, 1000)),
        round_period=topology.round_period or 0.1,
        input_timeout=min(topology.input_timeout, _OLDEST_POSE),
        trigger="period",
    )


def _given_starts(topology: Topology) -> list[complex]:
    """The file's values as points, or none unless each is [x, y]."""
    if topology.dimension != 2 or None in topology.values:
        return []
    starts = [complex(*value) * float(topology.resolution) for value in topology.values if value]
    for a, b in combinations(range(len(starts)), 2):
        if abs(starts[a] - starts[b]) < SPACING - ROUNDING:
            both = " and ".join(topology.names((a, b)))
            raise InputError(f"{both} would start less than {SPACING:g} m apart; move one")
    return starts


def _uncross(starts: list[complex], places: list[complex]) -> None:
    """Swap places until, for each two robots, the line between them turns by 90 degrees at most.

    Two robots that then cover their straight ways in step stay SPACING/sqrt(2) apart or more.
    Each swap lowers the sum of the squared ways, so this ends.
    """
    has_swapped = True
    while has_swapped:
        has_swapped = False
        for a, b in combinations(range(len(starts)), 2):
            if _dot(starts[a] - starts[b], places[a] - places[b]) < -ROUNDING:
                places[a], places[b] = places[b], places[a]
                has_swapped = True


def _dot(u: complex, v: complex) -> float:
    return u.real * v.real + u.imag * v.imag
