"""Stops a robot that gets no commands, as a real base would. Gazebo keeps to the last for ever."""

from functools import partial

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry

from quantcons_ros.runtime import qos
from quantcons_ros.runtime.lean_node import LeanNode
from quantcons_ros.topology import Topology

_MOST_UNANSWERED = 10  # poses, or half a simulated second; so a pause is no silence


class Watchdog(LeanNode):
    """Watches every robot's commands. It has a process of its own, to outlive any controller."""

    done = False

    def __init__(self, topology: Topology, stamped: bool, prefix: str = "") -> None:
        super().__init__("watchdog", namespace=f"/{topology.name}", prefix=prefix)
        self._names = topology.agents
        self._command_type = TwistStamped if stamped else Twist
        self._unanswered_poses = [0] * len(self._names)
        self._is_moving = [False] * len(self._names)
        self._wheels = []
        for robot, name in enumerate(topology.namespaces):
            odom = self.in_fleet(f"/{name}/odom")
            wheels = self.in_fleet(f"/{name}/cmd_vel")
            self.listen(Odometry, odom, partial(self._on_pose, robot), qos.LATEST, raw=True)
            self.listen(self._command_type, wheels, partial(self._on_command, robot), qos.LATEST)
            self._wheels.append(self.advertise(self._command_type, wheels, 1))
        self.every(0.2, lambda: None)  # to notice a signal while the world is paused

    def leave(self) -> None:
        self.done = True

    def _on_command(self, robot: int, command: Twist | TwistStamped) -> None:
        twist = command.twist if isinstance(command, TwistStamped) else command
        self._unanswered_poses[robot] = 0
        self._is_moving[robot] = twist.linear.x != 0 or twist.angular.z != 0

    def _on_pose(self, robot: int, _: bytes) -> None:
        self._unanswered_poses[robot] += 1
        if self._unanswered_poses[robot] < _MOST_UNANSWERED:
            return
        # Send a zero also if it seems to stand: we may have missed its last command.
        self._wheels[robot].publish(self._command_type())
        if self._is_moving[robot]:
            self.get_logger().warning(f"stopped {self._names[robot]}: its controller is silent")
        self._unanswered_poses[robot] = 0
        self._is_moving[robot] = False
