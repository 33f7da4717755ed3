"""Stops a robot that gets no commands, as a real base would. Gazebo keeps to the last for ever."""

from collections import Counter
from functools import partial

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.publisher import Publisher

from quantcons_ros.gazebo.world_node import WorldNode
from quantcons_ros.ros import qos
from quantcons_ros.topology import Topology

_MOST_UNANSWERED = 10  # poses, or half a simulated second; so a pause is no silence


class Watchdog(WorldNode):
    """Watches every robot's commands. It has a process of its own, to outlive any controller."""

    def __init__(self, topology: Topology, stamped: bool, prefix: str = "") -> None:
        super().__init__("watchdog", topology, prefix)
        self._command_type = TwistStamped if stamped else Twist
        # These three by namespace.
        self._unanswered_poses: Counter[str] = Counter()
        self._is_moving: dict[str, bool] = {}
        self._wheels: dict[str, Publisher] = {}
        self._watch_robots(self._watch)
        self.every(0.2, lambda: None)  # to notice a signal while the world is paused

    def _watch(self, robot: str) -> None:
        odom = self.in_fleet(f"/{robot}/odom")
        wheels = self.in_fleet(f"/{robot}/cmd_vel")
        self.listen(Odometry, odom, partial(self._on_pose, robot), qos.LATEST, raw=True)
        self.listen(self._command_type, wheels, partial(self._on_command, robot), qos.LATEST)
        self._wheels[robot] = self.advertise(self._command_type, wheels, 1)

    def _on_command(self, robot: str, command: Twist | TwistStamped) -> None:
        twist = command.twist if isinstance(command, TwistStamped) else command
        self._unanswered_poses[robot] = 0
        self._is_moving[robot] = twist.linear.x != 0 or twist.angular.z != 0

    def _on_pose(self, robot: str, _: bytes) -> None:
        self._unanswered_poses[robot] += 1
        if self._unanswered_poses[robot] < _MOST_UNANSWERED:
            return
        # Send a zero also if it seems to stand: we may have missed its last command.
        self._wheels[robot].publish(self._command_type())
        if self._is_moving.pop(robot, False):
            self.get_logger().warning(f"stopped {robot}: its controller is silent")
        self._unanswered_poses[robot] = 0
