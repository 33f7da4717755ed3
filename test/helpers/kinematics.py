"""A light stand-in for a simulator: ideal wheels, on the topics that the bridge file names."""

import cmath
import math
import xml.etree.ElementTree as ET
from itertools import combinations

import yaml
from builtin_interfaces.msg import Time
from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

STEP, PERIOD = 0.05, 0.02  # simulated and real seconds
MOST_UNANSWERED = 3  # poses, after which a controller counts as late


class Body:
    def __init__(self, node, model, types):
        x, y, *_, self.heading = map(float, model.findtext("pose").split())
        self.position, self.speed, self.turn = complex(x, y), 0.0, 0.0
        self.unanswered_poses = 0
        odometry, wheels = (model.findtext(f"plugin/{tag}") for tag in ("odom_topic", "topic"))
        assert types[odometry] == "nav_msgs/msg/Odometry"
        self._odometry = node.create_publisher(Odometry, odometry, 10)
        command = getattr(geometry, types[wheels].removeprefix("geometry_msgs/msg/"))
        node.create_subscription(command, wheels, self._on_command, 10)

    def _on_command(self, message):
        """A command holds until the next, as on real wheels."""
        twist = getattr(message, "twist", message)
        self.speed, self.turn = twist.linear.x, twist.angular.z
        self.unanswered_poses = 0

    def roll(self):
        self.position += cmath.rect(self.speed * STEP, self.heading)
        self.heading += self.turn * STEP

    def publish_pose(self, stamp):
        self.unanswered_poses += 1
        message = Odometry()
        message.header.stamp, pose = stamp, message.pose.pose
        pose.position.x, pose.position.y = self.position.real, self.position.imag
        pose.orientation.z = math.sin(self.heading / 2)
        pose.orientation.w = math.cos(self.heading / 2)
        self._odometry.publish(message)


class Kinematics:
    """While paused, /clock repeats its value and odometry stops. Set `time` to rewind.

    While held, time and odometry go on, but no wheel grips. Nor does any while a controller is
    late, or on busy cores its robot would run on blindly and out of step.
    """

    def __init__(self, node, files):
        self._node, self.bodies = node, []
        self.spawn(files)
        self.time, self.is_paused, self.closest = 100.0, False, math.inf
        self.is_held = False
        self._clock = node.create_publisher(Clock, "/clock", 10)
        node.create_timer(PERIOD, self._step)

    def spawn(self, files):
        bridge = yaml.safe_load(files.bridge.read_text())
        types = {entry["ros_topic_name"]: entry["ros_type_name"] for entry in bridge}
        models = ET.parse(files.world).findall(".//model[plugin]")
        self.bodies = self.bodies + [Body(self._node, model, types) for model in models]

    @property
    def is_still(self):
        return not any(body.speed or body.turn for body in self.bodies)

    def _step(self):
        if not self.is_paused:
            self.time += STEP
        stamp = Time(sec=int(self.time), nanosec=int(self.time % 1 * 1e9))
        self._clock.publish(Clock(clock=stamp))
        if self.is_paused:
            return
        is_any_late = any(body.unanswered_poses > MOST_UNANSWERED for body in self.bodies)
        for body in self.bodies:
            if not self.is_held and not is_any_late:
                body.roll()
            body.publish_pose(stamp)
        gaps = (abs(a.position - b.position) for a, b in combinations(self.bodies, 2))
        self.closest = min([self.closest, *gaps])
