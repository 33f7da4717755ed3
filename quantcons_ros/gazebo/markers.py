"""RViz markers for a fleet that averages positions: the links, the estimates and the centroid."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Int64MultiArray, String
from visualization_msgs.msg import Marker, MarkerArray

from quantcons_ros.clocked import wire
from quantcons_ros.clocked.messages import State
from quantcons_ros.clocked.topics import ClockedTopics
from quantcons_ros.gazebo.reach import links
from quantcons_ros.policies import topics_of
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import WireError
from quantcons_ros.runtime import qos
from quantcons_ros.runtime.lean_node import LeanNode
from quantcons_ros.topology import Topology
from quantcons_ros.topology.sensors import Sensor

_PERIOD = 0.2
_GREY, _BLUE, _RED = (0.6, 0.6, 0.6), (0.2, 0.5, 1.0), (1.0, 0.2, 0.2)
_GREEN = 0.1, 0.8, 0.3


class MarkerNode(LeanNode):
    """Only looks on: no agent or controller reads what it publishes."""

    done = False

    def __init__(self, topology: Topology, radio_range: float | None, prefix: str = "") -> None:
        super().__init__("markers", namespace=f"/{topology.name}", prefix=prefix)
        self._topology, self._range = topology, radio_range or math.inf
        self._sensors = [Sensor(topology, agent) for agent in range(len(topology.agents))]
        self._positions: dict[int, Sequence[float]] = {}
        self._estimates: dict[int, Sequence[float]] = {}
        self._centroid: Sequence[float] = ()
        topics = topics_of(topology)
        for agent in range(len(topology.agents)):
            on_input = partial(self._on_input, agent)
            pose = self.in_fleet(topics.input(agent))
            self.listen(self._sensors[agent].type, pose, on_input, qos.LATEST)
            result = self.in_fleet(topics.result(agent))
            self.listen(String, result, partial(self._on_result, agent), qos.LATEST)
            if isinstance(topics, ClockedTopics):  # these show an estimate on its way, too
                state = self.in_fleet(topics.state(agent))
                self.listen(Int64MultiArray, state, self._on_state, qos.LISTEN)
        self._outlet = self.advertise(MarkerArray, self.in_fleet(topics.markers), qos.LATCHED)
        self.every(_PERIOD, lambda: self._outlet.publish(MarkerArray(markers=[*self._markers()])))

    def leave(self) -> None:
        self.done = True

    def _on_input(self, agent: int, message: Any) -> None:
        with contextlib.suppress(ValueError):
            self._positions[agent] = [float(n) for n in self._sensors[agent].read(message)]

    def _on_state(self, received: Any) -> None:
        with contextlib.suppress(WireError):
            state = wire.decode(received.data, self._topology)
            if isinstance(state, State) and state.state and state.state[0] > 0:
                estimate = [float(q) for q in self._topology.quantity.mean(state.state)]
                self._estimates[state.agent] = estimate

    def _on_result(self, agent: int, message: Any) -> None:
        with contextlib.suppress(ValueError):
            result = Result.from_json(message.data)
            if result.average:
                self._estimates[agent] = [float(q) for q in result.average]
            if result.complete:
                self._centroid = self._estimates[agent]

    def _links(self) -> Any:
        """One marker for them all, so that a viewer that misses a message keeps no old link."""
        at = self._positions
        pairs = links({agent: complex(*at[agent][:2]) for agent in at}, self._range)
        lines = _marker("links", 0, Marker.LINE_LIST, _GREEN, (0.02, 0.0, 0.0))
        lines.points = [_point(at[end], 0.15) for pair in pairs for end in pair]
        lines.action = Marker.ADD if pairs else Marker.DELETE
        return lines

    def _markers(self) -> Iterator[Any]:
        at = self._positions
        if self._topology.any_edges:
            yield self._links()
        for number, (sender, receiver, _) in enumerate(self._topology.edges):
            if sender in at and receiver in at:
                arrow = _marker("graph", number, Marker.ARROW, _GREY, (0.02, 0.08, 0.15))
                arrow.points = [_point(at[sender], 0.15), _point(at[receiver], 0.15)]
                yield arrow
        for agent, position in at.items():
            label = _marker("names", agent, Marker.TEXT_VIEW_FACING, _GREY, (0.0, 0.0, 0.25))
            label.pose.position, label.text = _point(position, 0.45), self._topology.agents[agent]
            yield label
        dots = _marker("estimates", 0, Marker.SPHERE_LIST, _BLUE, (0.12, 0.12, 0.12))
        dots.points = [_point(estimate, 0.3) for estimate in self._estimates.values()]
        if dots.points:
            yield dots
        if self._centroid:
            centroid = _marker("centroid", 0, Marker.SPHERE, _RED, (0.2, 0.2, 0.2))
            centroid.pose.position = _point(self._centroid, 0.1)
            yield centroid


def _marker(
    group: str, number: int, shape: int, colour: Sequence[float], size: Sequence[float]
) -> Any:
    marker = Marker(ns=group, id=number, type=shape, action=Marker.ADD)
    marker.header.frame_id = "world"
    marker.color = ColorRGBA(**dict(zip("rgb", colour, strict=True)), a=1.0)
    marker.scale = Vector3(**dict(zip("xyz", size, strict=True)))
    return marker


def _point(numbers: Sequence[float], height: float) -> Any:
    x, y, *_ = *numbers, 0, 0
    return Point(x=float(x), y=float(y), z=height)
