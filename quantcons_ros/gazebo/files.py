"""The files and the processes of a simulation, for our launch file or a user's own."""

import json
import os
import re
from pathlib import Path
from typing import NamedTuple

import yaml

from quantcons_ros.errors import InputError
from quantcons_ros.gazebo.scene import Robot, Scene
from quantcons_ros.gazebo.world import WORLD, world_sdf
from quantcons_ros.host.plan import Options, Process, network_arguments

_GZ_VERSION = re.compile(r"'gz_version',\s*default_value='(\d+)'")  # a launch argument
_FORTRESS = 6


class Files(NamedTuple):
    world: Path
    bridge: Path
    topology: Path


def is_fortress() -> bool:
    """Whether the installed ros_gz starts Gazebo Fortress. With none, go by the distribution.

    The programs do not tell: several Gazebos may be installed, and Gazebo Classic has a `gz` too.
    """
    for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep):
        path = Path(prefix, "share/ros_gz_sim/launch/gz_sim.launch.py")
        if path.is_file() and (found := _GZ_VERSION.search(path.read_text(encoding="utf-8"))):
            return int(found[1]) <= _FORTRESS
    return os.environ.get("ROS_DISTRO") == "humble"


def write_files(
    scene: Scene, folder: Path, *, fortress: bool, stamped: bool, prefix: str = ""
) -> Files:
    """Write the world, the bridge's settings and the topology. No file is written over."""
    sdf = "robot.sdf" if scene.is_addition else "world.sdf"
    files = Files(folder / sdf, folder / "bridge.yaml", folder / "topology.yaml")
    texts = {
        files.world: world_sdf(scene, fortress),
        files.bridge: _bridge_yaml(scene, fortress, stamped, prefix),
        files.topology: scene.topology.to_yaml(),
    }
    for path in files:
        if os.path.lexists(path):
            raise InputError(f"will not write over {path}; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {error.strerror}") from None
    return files


def spawn_command(files: Files, fortress: bool) -> list[str]:
    """The command that puts an added robot into the running world."""
    tool, messages = ("ign", "ignition.msgs") if fortress else ("gz", "gz.msgs")
    return [
        *(tool, "service", "--service", f"/world/{WORLD}/create", "--timeout", "10000"),
        *("--reqtype", f"{messages}.EntityFactory", "--reptype", f"{messages}.Boolean"),
        *("--req", f"sdf_filename: {json.dumps(str(files.world), ensure_ascii=False)}"),
    ]


def local_names(scene: Scene) -> str | None:
    """The `agents` option for the scene's fleet."""
    return ",".join(scene.topology.agents) if scene.topology.any_agents else None


def companions(
    scene: Scene, files: Files, stamped: bool, options: Options | None = None
) -> list[Process]:
    """What runs beside the fleet: a controller for each robot, and the nodes of the world."""
    common = [f"--topology={files.topology}", *network_arguments(options or Options())]
    twist_flags = ["--stamped"] if stamped else []
    range_flags = [f"--radio-range={scene.radio_range}"] if scene.radio_range else []

    def controller(robot: Robot) -> Process:
        steering = [
            f"--agents={robot.namespace}",
            f"--place={robot.place.real:.3f},{robot.place.imag:.3f}",
            f"--gain={scene.gain:.4g}",
        ]
        arguments = ["rendezvous", *common, *steering, *twist_flags]
        return Process("rendezvous", f"{robot.namespace}_rendezvous", arguments)

    def world_node(role: str, flags: list[str]) -> Process:
        return Process(role, label=role, arguments=[role, *common, *flags])

    processes = [controller(robot) for robot in scene.robots]
    if scene.is_addition:
        return processes
    processes.append(world_node("markers", range_flags))
    processes.append(world_node("watchdog", twist_flags))
    if scene.radio_range:
        processes.append(world_node("radio", range_flags))
    return processes


def _bridge_yaml(scene: Scene, fortress: bool, stamped: bool, prefix: str) -> str:
    """The topics that ros_gz_bridge carries, each one way. Both ways, /clock would echo."""
    gz_package = "ignition.msgs" if fortress else "gz.msgs"
    twist = "geometry_msgs/msg/TwistStamped" if stamped else "geometry_msgs/msg/Twist"

    def entry(topic: str, ros_type: str, gz_type: str, direction: str) -> dict[str, str]:
        return {
            "ros_topic_name": topic if topic == "/clock" else prefix + topic,
            "gz_topic_name": topic,
            "ros_type_name": ros_type,
            "gz_type_name": f"{gz_package}.{gz_type}",
            "direction": direction,
        }

    entries = []
    if not scene.is_addition:
        entries.append(entry("/clock", "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS"))
    for robot in scene.robots:
        entries += [
            entry(f"/{robot.namespace}/odom", "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS"),
            entry(f"/{robot.namespace}/cmd_vel", twist, "Twist", "ROS_TO_GZ"),
        ]
    return yaml.safe_dump(entries, sort_keys=False)
