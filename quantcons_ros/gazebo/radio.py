"""The air between the robots: a message reaches those within range of its sender, and no others."""

from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from std_msgs.msg import Int64MultiArray

from quantcons_ros.gazebo.reach import links
from quantcons_ros.gazebo.wiring import antenna, channel
from quantcons_ros.runtime import cdr, qos
from quantcons_ros.runtime.lean_node import LeanNode
from quantcons_ros.topology import Topology

_PERIOD = 0.05


class RadioNode(LeanNode):
    """Part of the world, and so knows every pose. It reads only who sent a message."""

    done = False

    def __init__(self, topology: Topology, radio_range: float, prefix: str = "") -> None:
        super().__init__("radio", namespace=f"/{topology.name}", prefix=prefix)
        self._names, self._range = topology.namespaces, radio_range
        self._positions: dict[int, complex] = {}
        self._hearers: list[list[int]] = [[] for _ in self._names]
        self._antennas = []
        for robot, name in enumerate(self._names):
            odom, own = (self.in_fleet(f"/{name}/{leaf}") for leaf in ("odom", antenna(topology)))
            self.listen(Odometry, odom, partial(self._on_pose, robot), qos.LATEST)
            self.listen(Int64MultiArray, own, partial(self._carry, robot), qos.OVERHEAR, raw=True)
            self._antennas.append(self.advertise(Int64MultiArray, own, qos.LISTEN))
        # No agent listens here any more, but a recorder does.
        self._log = self.advertise(Int64MultiArray, self.in_fleet(channel(topology)), qos.PUBLISH)
        self.every(_PERIOD, self._relink)

    def leave(self) -> None:
        self.done = True

    def _on_pose(self, robot: int, odometry: Any) -> None:
        position = odometry.pose.pose.position
        self._positions[robot] = complex(position.x, position.y)

    def _relink(self) -> None:
        self._hearers = [[] for _ in self._names]
        for a, b in links(self._positions, self._range):
            self._hearers[a].append(b)
            self._hearers[b].append(a)

    def _carry(self, robot: int, data: bytes) -> None:
        if cdr.unpacked(data)[1] != self._names[robot]:
            return  # we delivered that one ourselves
        self._log.publish(data)
        for hearer in self._hearers[robot]:
            self._antennas[hearer].publish(data)
