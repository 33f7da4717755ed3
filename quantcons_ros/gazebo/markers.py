"""RViz markers for a fleet that averages positions: the links, the estimates and the centroid."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import SupportsFloat

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Int64MultiArray, String
from visualization_msgs.msg import Marker, MarkerArray

from quantcons_ros.clocked import wire
from quantcons_ros.clocked.messages import State
from quantcons_ros.clocked.topics import ClockedTopics
from quantcons_ros.fields.sensors import Sensor
from quantcons_ros.gazebo.reach import links
from quantcons_ros.gazebo.world_node import WorldNode
from quantcons_ros.policies import topics_of
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import WireError
from quantcons_ros.ros import qos
from quantcons_ros.topology import Topology

_PERIOD = 0.2
_GREY = ColorRGBA(r=0.6, g=0.6, b=0.6, a=1.0)
_BLUE = ColorRGBA(r=0.2, g=0.5, b=1.0, a=1.0)
_RED = ColorRGBA(r=1.0, g=0.2, b=0.2, a=1.0)
_GREEN = ColorRGBA(r=0.1, g=0.8, b=0.3, a=1.0)


class MarkerNode(WorldNode):
    """Draws the fleet for RViz. No agent or controller reads what it publishes."""

    def __init__(self, topology: Topology, radio_range: float | None, prefix: str = "") -> None:
        super().__init__("markers", topology, prefix)
        self._range = radio_range or math.inf
        # These two by namespace.
        self._positions: dict[str, complex] = {}
        self._estimates: dict[str, complex] = {}
        self._centroid: complex | None = None
        self._watch_robots(self._watch)
        topics = topics_of(topology)
        self._publisher = self.advertise(MarkerArray, self.in_fleet(topics.markers), qos.LATCHED)
        self.every(_PERIOD, self._publish)

    def _watch(self, robot: str) -> None:
        fleet = self._topology.including([robot])
        agent = fleet.namespaces.index(robot)
        topics = topics_of(fleet)
        sensor = Sensor(fleet, agent)
        on_input = partial(self._on_input, robot, sensor)
        self.listen(sensor.type, self.in_fleet(topics.input(agent)), on_input, qos.LATEST)
        on_result = partial(self._on_result, robot)
        self.listen(String, self.in_fleet(topics.result(agent)), on_result, qos.LATEST)
        if isinstance(topics, ClockedTopics):  # a state holds the estimate in mid-round
            state = self.in_fleet(topics.state(agent))
            self.listen(Int64MultiArray, state, self._on_state, qos.LISTEN)

    def _on_input(self, robot: str, sensor: Sensor, message: object) -> None:
        with contextlib.suppress(ValueError):
            self._positions[robot] = _on_floor(sensor.read(message))

    def _on_state(self, message: Int64MultiArray) -> None:
        with contextlib.suppress(WireError):
            report = wire.decode(message.data, self._topology)
            if isinstance(report, State) and report.state and report.state[0] > 0:
                estimate = self._topology.quantity.mean(report.state)
                self._estimates[self._topology.namespaces[report.agent]] = _on_floor(estimate)

    def _on_result(self, robot: str, message: String) -> None:
        with contextlib.suppress(ValueError):
            result = Result.from_json(message.data)
            if result.average:
                self._estimates[robot] = _on_floor(result.average)
            if result.complete:
                self._centroid = self._estimates[robot]

    def _publish(self) -> None:
        markers = []
        if self._topology.any_edges:
            markers.append(self._link_lines())
        markers += self._edge_arrows()
        markers += self._name_labels()
        if self._estimates:
            markers.append(self._estimate_dots())
        if self._centroid is not None:
            markers.append(_centroid_ball(self._centroid))
        self._publisher.publish(MarkerArray(markers=markers))

    def _link_lines(self) -> Marker:
        """All the links in one marker, so that a viewer that misses a message keeps no old one."""
        pairs = links(self._positions, self._range)
        lines = _marker("links", 0, Marker.LINE_LIST, _GREEN, Vector3(x=0.02))
        lines.points = [_point(self._positions[end], 0.15) for pair in pairs for end in pair]
        lines.action = Marker.ADD if pairs else Marker.DELETE
        return lines

    def _edge_arrows(self) -> Iterator[Marker]:
        for number, edge in enumerate(self._topology.edges):
            ends = [self._topology.namespaces[end] for end in (edge.sender, edge.receiver)]
            if all(end in self._positions for end in ends):
                size = Vector3(x=0.02, y=0.08, z=0.15)
                arrow = _marker("graph", number, Marker.ARROW, _GREY, size)
                arrow.points = [_point(self._positions[end], 0.15) for end in ends]
                yield arrow

    def _name_labels(self) -> Iterator[Marker]:
        names = dict(zip(self._topology.namespaces, self._topology.agents, strict=True))
        for number, (robot, position) in enumerate(self._positions.items()):
            label = _marker("names", number, Marker.TEXT_VIEW_FACING, _GREY, Vector3(z=0.25))
            label.pose.position = _point(position, 0.45)
            label.text = names.get(robot, robot)
            yield label

    def _estimate_dots(self) -> Marker:
        dots = _marker("estimates", 0, Marker.SPHERE_LIST, _BLUE, Vector3(x=0.12, y=0.12, z=0.12))
        dots.points = [_point(estimate, 0.3) for estimate in self._estimates.values()]
        return dots


def _centroid_ball(centroid: complex) -> Marker:
    ball = _marker("centroid", 0, Marker.SPHERE, _RED, Vector3(x=0.2, y=0.2, z=0.2))
    ball.pose.position = _point(centroid, 0.1)
    return ball


def _marker(group: str, number: int, shape: int, colour: ColorRGBA, size: Vector3) -> Marker:
    marker = Marker(ns=group, id=number, type=shape, action=Marker.ADD, color=colour, scale=size)
    marker.header.frame_id = "world"
    return marker


def _on_floor(value: Iterable[SupportsFloat]) -> complex:
    """The first two numbers of a value, as x and y. A missing one is 0."""
    x_and_y = [float(number) for number in value][:2]
    return complex(*x_and_y)


def _point(position: complex, height: float) -> Point:
    return Point(x=position.real, y=position.imag, z=height)
