"""Stops a robot that gets no commands, as a real base would. Gazebo keeps to the last for ever."""

from functools import partial
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry

from quantcons_ros.runtime import qos
from quantcons_ros.runtime.lean_node import LeanNode
from quantcons_ros.topology import Topology

_MOST_UNANSWERED = 10  # poses, or half a simulated second; so a pause is no silence


class Watchdog(LeanNode):
    """It has a process of its own, to outlive any controller."""

    done = False

    def __init__(self, topology: Topology, stamped: bool, prefix: str = "") -> None:
        super().__init__("watchdog", namespace=f"/{topology.name}", prefix=prefix)
        self._names, self._kind = topology.agents, TwistStamped if stamped else Twist
        self._unanswered = [0] * len(self._names)
        self._is_driven = [False] * len(self._names)
        self._wheels = []
        for robot, name in enumerate(topology.namespaces):
            odom, wheels = (self.in_fleet(f"/{name}/{leaf}") for leaf in ("odom", "cmd_vel"))
            self.listen(Odometry, odom, partial(self._on_pose, robot), qos.LATEST, raw=True)
            self.listen(self._kind, wheels, partial(self._on_command, robot), qos.LATEST)
            self._wheels.append(self.advertise(self._kind, wheels, 1))
        self.every(0.2, lambda: None)  # to notice a signal while the world is paused

    def leave(self) -> None:
        self.done = True

    def _on_command(self, robot: int, command: Any) -> None:
        twist = getattr(command, "twist", command)
        self._unanswered[robot] = 0
        self._is_driven[robot] = bool(twist.linear.x or twist.angular.z)

    def _on_pose(self, robot: int, _: bytes) -> None:
        self._unanswered[robot] += 1
        if self._unanswered[robot] < _MOST_UNANSWERED:
            return
        # Also if it seems to stand: we may have missed its last command.
        self._wheels[robot].publish(self._kind())
        if self._is_driven[robot]:
            self.get_logger().warning(f"stopped {self._names[robot]}: its controller is silent")
        self._unanswered[robot], self._is_driven[robot] = 0, False
