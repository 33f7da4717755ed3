"""The air between the robots: a message reaches those within range of its sender, and no others."""

from functools import partial

from nav_msgs.msg import Odometry
from rclpy.publisher import Publisher
from std_msgs.msg import Int64MultiArray

from quantcons_ros.gazebo.reach import links
from quantcons_ros.gazebo.wiring import antenna, channel, inbox, radio_inbox
from quantcons_ros.gazebo.world_node import WorldNode
from quantcons_ros.ros import cdr, qos
from quantcons_ros.topology import Topology

_RELINK_PERIOD = 0.05


class RadioNode(WorldNode):
    """Copies messages between robots. It is part of the world, and so knows every pose."""

    def __init__(self, topology: Topology, radio_range: float, prefix: str = "") -> None:
        super().__init__("radio", topology, prefix)
        self._range = radio_range
        # These four by namespace.
        self._positions: dict[str, complex] = {}
        self._in_range: dict[str, set[str]] = {}
        self._antennas: dict[str, Publisher] = {}
        self._inboxes: dict[str, Publisher] = {}
        # The agents are remapped away from the channel, but a recorder still listens there.
        topic = self.in_fleet(channel(topology))
        self._channel = self.advertise(Int64MultiArray, topic, qos.PUBLISH)
        self._watch_robots(self._connect)
        self.every(_RELINK_PERIOD, self._relink)

    def _connect(self, robot: str) -> None:
        space = self.in_fleet(f"/{robot}/")
        topology = self._topology
        self.listen(Odometry, space + "odom", partial(self._on_pose, robot), qos.LATEST)
        for topic, carry in ((antenna(topology), self._to_all), (inbox(topology), self._to_one)):
            on_message = partial(carry, robot)
            self.listen(Int64MultiArray, space + topic, on_message, qos.OVERHEAR, raw=True)
        for outlets, topic in (
            (self._antennas, antenna(topology)),
            (self._inboxes, radio_inbox(topology)),
        ):
            outlets[robot] = self.advertise(Int64MultiArray, space + topic, qos.LISTEN)

    def _on_pose(self, robot: str, odometry: Odometry) -> None:
        position = odometry.pose.pose.position
        self._positions[robot] = complex(position.x, position.y)

    def _relink(self) -> None:
        self._in_range = {robot: set() for robot in self._positions}
        for a, b in links(self._positions, self._range):
            self._in_range[a].add(b)
            self._in_range[b].add(a)

    def _to_all(self, robot: str, data: bytes) -> None:
        _, sender, _ = cdr.unpacked(data)
        if sender != robot:
            return  # we put that one on its antenna ourselves
        self._channel.publish(data)
        for hearer in self._in_range.get(robot, ()):
            self._antennas[hearer].publish(data)

    def _to_one(self, receiver: str, data: bytes) -> None:
        _, sender, _ = cdr.unpacked(data)
        if sender in self._in_range.get(receiver, ()):
            self._inboxes[receiver].publish(data)
