"""Drive one robot to its place beside the centroid, from its own pose and its agent's result."""

import cmath
import math

from geometry_msgs.msg import Pose, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from quantcons_ros import Result
from quantcons_ros.gazebo.wiring import STEERED_ODOM

_NEAR_ENOUGH = 0.03  # m
_LEAST_SPEED = 0.08  # m/s
_TOP_SPEED = 0.8  # m/s
_TURN_GAIN = 2.5  # rad/s for each radian off course
_BLIND_AFTER = 0.5  # real seconds with no pose


class Rendezvous(Node):
    """One robot's controller. It drives to `place`, measured from the fleet's centroid.

    Points are complex numbers. Time is that of the odometry, whether real or simulated.
    """

    done = False

    def __init__(
        self,
        namespace: str,
        average_name: str,
        place: complex,
        gain: float,
        max_age: float,
        stamped: bool,
        is_in_open_fleet: bool,
    ) -> None:
        super().__init__("rendezvous", namespace=namespace)
        self._place = place
        # An open fleet's places need not add up to zero. So each robot there reports where the
        # centre would be if it stood in its place, or else the fleet would chase its own centroid.
        self._reported_offset = -place if is_in_open_fleet else 0j
        self._gain = gain
        self._max_age = max_age
        self._stamped = stamped
        self._now = -math.inf
        self._goal: complex | None = None
        self._goal_dates_from = -math.inf  # when the oldest pose in its average was taken
        self._had_pose_lately = False
        self._command = TwistStamped()
        self._wheels = self.create_publisher(TwistStamped if stamped else Twist, "cmd_vel", 1)
        # The agent gets its value through us. If we die it has none, and nobody chases this robot.
        self._to_agent = self.create_publisher(Odometry, STEERED_ODOM, qos_profile_sensor_data)
        self.create_subscription(String, f"{average_name}/result", self._on_result, 1)
        self.create_subscription(Odometry, "odom", self._on_pose, qos_profile_sensor_data)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_BLIND_AFTER, self._stop_if_blind, clock=steady)

    def leave(self) -> None:
        """Stop for good. A robot keeps to its last command, so that has to be a stop."""
        self.done = True
        self._stop()

    def _on_result(self, message: String) -> None:
        try:
            result = Result.from_json(message.data)
        except ValueError:
            return
        # The places of only some robots are off centre, so those would chase their own centroid.
        if result.complete and result.average and len(result.average) == 2:
            x, y = result.average
            self._goal = complex(x, y) + self._place
            self._goal_dates_from = self._now - (result.age or 0.0)
        elif result.relays:  # a robot stands with no controller, maybe in our way
            self._goal = None

    def _on_pose(self, odometry: Odometry) -> None:
        pose = odometry.pose.pose
        way = None if self._goal is None else _seen_from(pose, self._goal)
        pose.position.x += self._reported_offset.real
        pose.position.y += self._reported_offset.imag
        self._to_agent.publish(odometry)
        stamp = odometry.header.stamp
        self._now = stamp.sec + stamp.nanosec / 1e9
        self._had_pose_lately = True
        self._command.header.stamp = stamp
        is_fresh = 0 <= self._now - self._goal_dates_from <= self._max_age
        if self.done or way is None or not is_fresh:
            self._stop()
        elif abs(way) > _NEAR_ENOUGH:
            self._drive_along(way)
        else:  # also for a pose with a NaN in it
            self._stop()

    def _drive_along(self, way: complex) -> None:
        """Turn towards the way, and drive the faster the better we are lined up with it."""
        speed = min(max(self._gain * abs(way), _LEAST_SPEED), _TOP_SPEED)
        # The cosine is negative for a goal behind us: we back up rather than turn around.
        cosine = way.real / abs(way)
        off_course = cmath.phase(way if cosine >= 0 else -way)
        self._send(speed * cosine**3, _TURN_GAIN * off_course)

    def _stop_if_blind(self) -> None:
        if not self._had_pose_lately:
            self._stop()
        self._had_pose_lately = False

    def _stop(self) -> None:
        self._send(0.0, 0.0)

    def _send(self, speed: float, turn: float) -> None:
        twist = self._command.twist
        twist.linear.x = speed
        twist.angular.z = turn
        self._wheels.publish(self._command if self._stamped else twist)


def _seen_from(pose: Pose, point: complex) -> complex:
    """The point in the robot's own frame: the real part is ahead, and the imaginary to the left."""
    heading = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
    position = complex(pose.position.x, pose.position.y)
    return (point - position) * cmath.rect(1, -heading)
