"""A self-contained SDF world with one differential-drive robot for each agent."""

import colorsys
import math
import re
import xml.etree.ElementTree as ET

from quantcons_ros.gazebo.scene import ROBOT_RADIUS, Robot, Scene

WORLD = "quantcons"
_WHEEL_RADIUS = 0.05
_TRACK = 0.26  # between the wheels
_ODOMETRY_RATE = 20


def world_sdf(scene: Scene, fortress: bool) -> str:
    """The whole world, or for an addition, just the model of its robot."""
    sdf = ET.Element("sdf", version="1.8")
    owner = sdf if scene.is_addition else _add_world(sdf, scene.robots, fortress)
    for number, robot in enumerate(scene.robots):
        saturation = 0 if scene.is_addition else 0.7
        red, green, blue = colorsys.hsv_to_rgb(number / len(scene.robots), saturation, 0.9)
        model = _add_model(owner, robot)
        _add_body(model, colour=f"{red:.2f} {green:.2f} {blue:.2f} 1")
        _add_wheels(model)
        _add_drive(model, robot.namespace, fortress)
    ET.indent(sdf)
    return f'<?xml version="1.0"?>\n{ET.tostring(sdf, encoding="unicode")}\n'


def _add_world(sdf: ET.Element, robots: list[Robot], fortress: bool) -> ET.Element:
    world = _add(sdf, "world", WORLD)
    physics = _add(world, "physics", "default", max_step_size=0.004, real_time_factor=1)
    physics.set("type", "ode")
    for system in ("Physics", "UserCommands", "SceneBroadcaster"):
        _add_plugin(world, system, fortress)
    _add_sun_and_floor(world, robots)
    return world


def _add_sun_and_floor(world: ET.Element, robots: list[Robot]) -> None:
    sun = _add(world, "light", "sun", diffuse="0.9 0.9 0.9 1", direction="-0.4 0.2 -0.9")
    sun.set("type", "directional")
    side = 2 * max(abs(robot.start) for robot in robots) + len(robots) + 20
    model = _add(world, "model", "floor", static="true")
    link = _add(model, "link", "floor")
    _add_solid(
        link, "floor", "plane", "0.8 0.8 0.8 1", normal="0 0 1", size=f"{side:.0f} {side:.0f}"
    )


def _add_model(world: ET.Element, robot: Robot) -> ET.Element:
    # The prefix keeps an agent from taking a name that SDF reserves, such as `world`.
    name = "robot_" + robot.namespace.replace("/", ".")
    pose = f"{robot.start.real:.4f} {robot.start.imag:.4f} 0 0 0 {robot.heading:.4f}"
    return _add(world, "model", name, pose=pose)


def _add_body(model: ET.Element, colour: str) -> None:
    """Add a disc that rests on two casters with no friction."""
    body = _add_link(model, "body", "0 0 0.09 0 0 0", mass=2, inertia=0.02)
    _add_solid(body, "body", "cylinder", colour, radius=ROBOT_RADIUS, length=0.08)
    for end, x in (("front", 0.13), ("back", -0.13)):
        caster = _add_solid(
            body, end, "sphere", "0.2 0.2 0.2 1", f"{x} 0 -0.06 0 0 0", radius=0.029
        )
        friction = _add(_add(caster, "surface"), "friction")
        _add(friction, "ode", mu=0, mu2=0)


def _add_wheels(model: ET.Element) -> None:
    for side, y in (("left", _TRACK / 2), ("right", -_TRACK / 2)):
        pose = f"0 {y} {_WHEEL_RADIUS} {-math.pi / 2:.6f} 0 0"
        wheel = _add_link(model, side, pose, mass=0.3, inertia=0.0004)
        _add_solid(
            wheel, side, "sphere", "0.1 0.1 0.1 1", radius=_WHEEL_RADIUS
        )  # rolls on one point
        joint = _add(model, "joint", f"{side}_axle", parent="body", child=side)
        joint.set("type", "revolute")
        _add(joint, "axis", xyz="0 0 1")


def _add_drive(model: ET.Element, namespace: str, fortress: bool) -> None:
    """Add the plugins that take `cmd_vel` and give `odom`."""
    _add_plugin(
        model,
        "DiffDrive",
        fortress,
        left_joint="left_axle",
        right_joint="right_axle",
        wheel_separation=_TRACK,
        wheel_radius=_WHEEL_RADIUS,
        topic=f"/{namespace}/cmd_vel",
    )
    # DiffDrive's own odometry starts at zero for each robot. This one is the pose in the world.
    _add_plugin(
        model,
        "OdometryPublisher",
        fortress,
        odom_topic=f"/{namespace}/odom",
        odom_frame="world",
        robot_base_frame=f"{namespace}/base_link",
        odom_publish_frequency=_ODOMETRY_RATE,
    )


def _add_plugin(owner: ET.Element, system: str, fortress: bool, **settings: object) -> None:
    """Add one of Gazebo's systems, spelt for this release.

    Fortress knows all the `gz` spellings only from 6.18, and later releases warn of its own.
    """
    library = "ignition-gazebo" if fortress else "gz-sim"
    cpp_namespace = "ignition::gazebo" if fortress else "gz::sim"
    dashed = "-".join(re.findall("[A-Z][a-z]*", system)).lower()  # DiffDrive is diff-drive
    plugin = _add(owner, "plugin", f"{cpp_namespace}::systems::{system}", **settings)
    plugin.set("filename", f"{library}-{dashed}-system")


def _add_link(model: ET.Element, name: str, pose: str, mass: float, inertia: float) -> ET.Element:
    link = _add(model, "link", name, pose=pose)
    inertial = _add(link, "inertial", mass=mass)
    _add(inertial, "inertia", ixx=inertia, iyy=inertia, izz=inertia)
    return link


def _add_solid(
    link: ET.Element, name: str, shape: str, colour: str, pose: str = "0 0 0 0 0 0", **size: object
) -> ET.Element:
    """Add a visual and a collision of one shape, and return the collision."""
    visual = _add(link, "visual", f"{name}_visual", pose=pose)
    collision = _add(link, "collision", f"{name}_collision", pose=pose)
    for part in (visual, collision):
        _add(_add(part, "geometry"), shape, "", **size)
    _add(visual, "material", ambient=colour, diffuse=colour)
    return collision


def _add(owner: ET.Element, tag: str, name: str = "", /, **children: object) -> ET.Element:
    """Add an element, with a child that holds the text of each keyword."""
    element = ET.SubElement(owner, tag, {"name": name} if name else {})
    for child, text in children.items():
        ET.SubElement(element, child).text = str(text)
    return element
