"""Drive one robot to its place beside the centroid, from its own pose and its agent's result."""

import cmath
import contextlib
import math
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from quantcons_ros import Result
from quantcons_ros.gazebo.wiring import STEERED_ODOM

_NEAR_ENOUGH, _CRAWL, _TOP_SPEED, _TURN_GAIN = 0.03, 0.08, 0.8, 2.5


class Rendezvous(Node):
    """Points are complex numbers. Time is that of the odometry, whether real or simulated."""

    done = False

    def __init__(
        self, robot: str, name: str, place: complex, gain: float, patience: float, stamped: bool
    ) -> None:
        super().__init__("rendezvous", namespace=robot)
        self._place, self._gain, self._patience, self._stamped = place, gain, patience, stamped
        self._goal, self._goal_at, self._now = 0j, -math.inf, -math.inf
        self._has_pose = False
        self._command = TwistStamped()
        self._wheels = self.create_publisher(TwistStamped if stamped else Twist, "cmd_vel", 1)
        # The agent gets its value through us. If we die it has none, and nobody chases this robot.
        self._agent = self.create_publisher(Odometry, STEERED_ODOM, qos_profile_sensor_data)
        self.create_subscription(String, f"{name}/result", self._on_result, 1)
        self.create_subscription(Odometry, "odom", self._on_pose, qos_profile_sensor_data)
        self.create_timer(0.5, self._stop_if_blind, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def leave(self) -> None:
        """A robot keeps to its last command, so that has to be a stop."""
        self.done = True
        self._drive(0, 0)

    def _on_result(self, message: Any) -> None:
        with contextlib.suppress(ValueError):
            result = Result.from_json(message.data)
            # Some of the robots would chase their own centroid for ever: the places are off centre.
            if result.complete and result.average:
                x, y = result.average
                self._goal, self._goal_at = complex(x, y) + self._place, self._now
            elif result.relays:  # a robot stands with no controller, maybe in our way
                self._goal_at = -math.inf

    def _on_pose(self, odometry: Any) -> None:
        self._agent.publish(odometry)
        stamp, pose = odometry.header.stamp, odometry.pose.pose
        self._now, self._has_pose = stamp.sec + stamp.nanosec / 1e9, True
        self._command.header.stamp = stamp
        heading = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
        way = (self._goal - complex(pose.position.x, pose.position.y)) * cmath.rect(1, -heading)
        is_fresh = 0 <= self._now - self._goal_at <= self._patience
        if self.done or not is_fresh or not abs(way) > _NEAR_ENOUGH:
            self._drive(0, 0)
            return
        speed = min(max(self._gain * abs(way), _CRAWL), _TOP_SPEED)
        turn = cmath.phase(way if way.real >= 0 else -way)  # backs up rather than turn around
        self._drive(speed * (way.real / abs(way)) ** 3, _TURN_GAIN * turn)

    def _stop_if_blind(self) -> None:
        if not self._has_pose:
            self._drive(0, 0)
        self._has_pose = False

    def _drive(self, speed: float, turn: float) -> None:
        twist = self._command.twist
        twist.linear.x, twist.angular.z = float(speed), float(turn)
        self._wheels.publish(self._command if self._stamped else twist)
