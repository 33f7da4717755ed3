"""The air between the robots: a message reaches those within range of its sender, and no others."""

from functools import partial

from nav_msgs.msg import Odometry
from std_msgs.msg import Int64MultiArray

from quantcons_ros.gazebo.reach import links
from quantcons_ros.gazebo.wiring import antenna, channel
from quantcons_ros.runtime import cdr, qos
from quantcons_ros.runtime.lean_node import LeanNode
from quantcons_ros.topology import Topology

_RELINK_PERIOD = 0.05


class RadioNode(LeanNode):
    """Copies messages between antennas. It is part of the world, and so knows every pose."""

    done = False

    def __init__(self, topology: Topology, radio_range: float, prefix: str = "") -> None:
        super().__init__("radio", namespace=f"/{topology.name}", prefix=prefix)
        self._names = topology.namespaces
        self._range = radio_range
        self._positions: dict[int, complex] = {}
        self._hearers: list[list[int]] = [[] for _ in self._names]
        self._antennas = []
        for robot, name in enumerate(self._names):
            odom = self.in_fleet(f"/{name}/odom")
            self.listen(Odometry, odom, partial(self._on_pose, robot), qos.LATEST)
            topic = self.in_fleet(f"/{name}/{antenna(topology)}")
            self.listen(Int64MultiArray, topic, partial(self._carry, robot), qos.OVERHEAR, raw=True)
            self._antennas.append(self.advertise(Int64MultiArray, topic, qos.LISTEN))
        # The agents are remapped away from the channel, but a recorder still listens there.
        topic = self.in_fleet(channel(topology))
        self._channel = self.advertise(Int64MultiArray, topic, qos.PUBLISH)
        self.every(_RELINK_PERIOD, self._relink)

    def leave(self) -> None:
        self.done = True

    def _on_pose(self, robot: int, odometry: Odometry) -> None:
        position = odometry.pose.pose.position
        self._positions[robot] = complex(position.x, position.y)

    def _relink(self) -> None:
        self._hearers = [[] for _ in self._names]
        for a, b in links(self._positions, self._range):
            self._hearers[a].append(b)
            self._hearers[b].append(a)

    def _carry(self, robot: int, data: bytes) -> None:
        """Pass what this robot sent on to those in range of it."""
        _, sender = cdr.unpacked(data)
        if sender != self._names[robot]:
            return  # we put that one on its antenna ourselves
        self._channel.publish(data)
        for hearer in self._hearers[robot]:
            self._antennas[hearer].publish(data)
