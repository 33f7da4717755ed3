"""A self-contained SDF world with one differential-drive robot for each agent."""

import colorsys
import math
import xml.etree.ElementTree as ET

from quantcons_ros.gazebo.scene import ROBOT_RADIUS, Robot, Scene

WORLD_NAME = "quantcons"
_WHEEL_RADIUS, _TRACK = 0.05, 0.26
_ODOMETRY_RATE = 20


def world_sdf(scene: Scene, fortress: bool) -> str:
    sdf = ET.Element("sdf", version="1.8")
    world = _add(sdf, "world", WORLD_NAME)
    _add(world, "physics", "default", max_step_size=0.004, real_time_factor=1).set("type", "ode")
    for system in ("Physics", "UserCommands", "SceneBroadcaster"):
        _plugin(world, system, fortress)
    sun = _add(world, "light", "sun", diffuse="0.9 0.9 0.9 1", direction="-0.4 0.2 -0.9")
    sun.set("type", "directional")
    side = 2 * max(abs(robot.start) for robot in scene.robots) + len(scene.robots) + 20
    floor = _add(_add(world, "model", "floor", static="true"), "link", "floor")
    _solid(floor, "floor", "plane", "0.8 0.8 0.8 1", normal="0 0 1", size=f"{side:.0f} {side:.0f}")
    for number, robot in enumerate(scene.robots):
        red, green, blue = colorsys.hsv_to_rgb(number / len(scene.robots), 0.7, 0.9)
        _robot(world, robot, f"{red:.2f} {green:.2f} {blue:.2f} 1", fortress)
    ET.indent(sdf)
    return f'<?xml version="1.0"?>\n{ET.tostring(sdf, encoding="unicode")}\n'


def _robot(world: ET.Element, robot: Robot, colour: str, fortress: bool) -> None:
    # The prefix keeps an agent from taking a name that SDF reserves, such as `world`.
    name = "robot_" + robot.namespace.replace("/", ".")
    pose = f"{robot.start.real:.4f} {robot.start.imag:.4f} 0 0 0 {robot.heading:.4f}"
    model = _add(world, "model", name, pose=pose)

    body = _link(model, "body", "0 0 0.09 0 0 0", mass=2, inertia=0.02)
    _solid(body, "body", "cylinder", colour, radius=ROBOT_RADIUS, length=0.08)
    for end, x in (("front", 0.13), ("back", -0.13)):
        caster = _solid(body, end, "sphere", "0.2 0.2 0.2 1", f"{x} 0 -0.06 0 0 0", radius=0.029)
        _add(_add(_add(caster, "surface"), "friction"), "ode", mu=0, mu2=0)
    for side, y in (("left", _TRACK / 2), ("right", -_TRACK / 2)):
        pose = f"0 {y} {_WHEEL_RADIUS} {-math.pi / 2:.6f} 0 0"
        wheel = _link(model, side, pose, mass=0.3, inertia=0.0004)
        _solid(wheel, side, "sphere", "0.1 0.1 0.1 1", radius=_WHEEL_RADIUS)  # rolls on one point
        joint = _add(model, "joint", f"{side}_axle", parent="body", child=side)
        joint.set("type", "revolute")
        _add(joint, "axis", xyz="0 0 1")

    _plugin(
        model,
        "DiffDrive",
        fortress,
        left_joint="left_axle",
        right_joint="right_axle",
        wheel_separation=_TRACK,
        wheel_radius=_WHEEL_RADIUS,
        topic=f"/{robot.namespace}/cmd_vel",
    )
    # DiffDrive's own odometry starts at zero for each robot. This one is the pose in the world.
    _plugin(
        model,
        "OdometryPublisher",
        fortress,
        odom_topic=f"/{robot.namespace}/odom",
        odom_frame="world",
        robot_base_frame=f"{robot.namespace}/base_link",
        odom_publish_frequency=_ODOMETRY_RATE,
    )


def _plugin(owner: ET.Element, system: str, fortress: bool, **settings: object) -> None:
    """Fortress knows all the `gz` spellings only from 6.18, and later releases warn of its own."""
    words = "".join(f"-{c.lower()}" if c.isupper() else c for c in system)
    library, space = ("ignition-gazebo", "ignition::gazebo") if fortress else ("gz-sim", "gz::sim")
    plugin = _add(owner, "plugin", f"{space}::systems::{system}", **settings)
    plugin.set("filename", f"{library}{words}-system")


def _link(model: ET.Element, name: str, pose: str, mass: float, inertia: float) -> ET.Element:
    link = _add(model, "link", name, pose=pose)
    _add(_add(link, "inertial", mass=mass), "inertia", ixx=inertia, iyy=inertia, izz=inertia)
    return link


def _solid(
    link: ET.Element, name: str, shape: str, colour: str, pose: str = "0 0 0 0 0 0", **size: object
) -> ET.Element:
    """Adds a visual and a collision, and returns the collision."""
    visual, collision = (_add(link, k, f"{name}_{k}", pose=pose) for k in ("visual", "collision"))
    for part in (visual, collision):
        _add(_add(part, "geometry"), shape, "", **size)
    _add(visual, "material", ambient=colour, diffuse=colour)
    return collision


def _add(owner: ET.Element, tag: str, name: str = "", /, **children: object) -> ET.Element:
    element = ET.SubElement(owner, tag, {"name": name} if name else {})
    for child, text in children.items():
        ET.SubElement(element, child).text = str(text)
    return element
