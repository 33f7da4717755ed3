"""The files and the processes of a simulation, for our launch file or a user's own."""

import os
from pathlib import Path
from typing import NamedTuple

import yaml

from quantcons_ros.errors import InputError
from quantcons_ros.fleet.plan import Process
from quantcons_ros.gazebo.scene import Scene
from quantcons_ros.gazebo.world import world_sdf


class Files(NamedTuple):
    world: Path
    bridge: Path
    topology: Path


def is_humble() -> bool:
    """Humble goes with Gazebo Fortress."""
    return os.environ.get("ROS_DISTRO") == "humble"


def write_files(
    scene: Scene, folder: Path, *, fortress: bool, stamped: bool, prefix: str = ""
) -> Files:
    files = Files(folder / "world.sdf", folder / "bridge.yaml", folder / "topology.yaml")
    texts = (
        world_sdf(scene, fortress),
        _bridge(scene, fortress, stamped, prefix),
        scene.topology.to_yaml(),
    )
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError(f"will not write over {taken[0]}; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in zip(files, texts, strict=True):
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {error.strerror}") from None
    return files


def companions(scene: Scene, files: Files, stamped: bool, prefix: str = "") -> list[Process]:
    """What runs beside the fleet: a controller for each robot, and the nodes of the world."""
    common = [f"--topology={files.topology}", *[f"--namespace={prefix}"] * bool(prefix)]
    processes = []
    for namespace, _, _, place in scene.robots:
        own = f"--agents={namespace}", f"--place={place.real:.3f},{place.imag:.3f}"
        words = ["rendezvous", *common, *own, f"--gain={scene.gain:.4g}", *["--stamped"] * stamped]
        processes.append(Process("rendezvous", f"{namespace}_rendezvous", words))
    reach = [f"--radio-range={scene.radio_range}"] if scene.radio_range else []
    roles = {"markers": reach, "watchdog": ["--stamped"] * stamped}
    roles |= {"radio": reach} if reach else {}
    return processes + [Process(role, role, [role, *common, *more]) for role, more in roles.items()]


def _bridge(scene: Scene, fortress: bool, stamped: bool, prefix: str) -> str:
    """Each entry is one-way, and there is one /clock: the default, both ways, would echo it."""
    twist = "geometry_msgs/msg/TwistStamped" if stamped else "geometry_msgs/msg/Twist"
    entries = [("/clock", "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS")]
    for robot in scene.robots:
        entries.append(
            (f"/{robot.namespace}/odom", "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS")
        )
        entries.append((f"/{robot.namespace}/cmd_vel", twist, "Twist", "ROS_TO_GZ"))
    return yaml.safe_dump(
        [
            {
                "ros_topic_name": topic if topic == "/clock" else prefix + topic,
                "gz_topic_name": topic,
                "ros_type_name": ros_type,
                "gz_type_name": f"{'ignition' if fortress else 'gz'}.msgs.{gz_type}",
                "direction": direction,
            }
            for topic, ros_type, gz_type, direction in entries
        ],
        sort_keys=False,
    )
