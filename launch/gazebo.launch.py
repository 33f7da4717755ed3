"""Gazebo, with one robot for each agent. They find their centroid and gather there."""

import atexit
import os
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node, SetRemap

from quantcons_ros.errors import InputError
from quantcons_ros.fleet import launching
from quantcons_ros.fleet.plan import Options, plan
from quantcons_ros.gazebo.files import companions, is_humble, write_files
from quantcons_ros.gazebo.reach import CLOCKLESS, read_range
from quantcons_ros.gazebo.scene import Scene, make_scene
from quantcons_ros.gazebo.wiring import remappings
from quantcons_ros.policies import policy_of

ARGUMENTS = {
    **launching.fleet_arguments("rendezvous.yaml"),
    "headless": ("false", "run Gazebo's server only"),
    "stamped": ("false", "cmd_vel is TwistStamped, and not Twist"),
    "radio_range": ("", "metres within which robots hear each other; empty for no limit"),
}


def gazebo_launch_file() -> str:
    try:
        get_package_share_directory("ros_gz_bridge")
        return os.path.join(get_package_share_directory("ros_gz_sim"), "launch", "gz_sim.launch.py")
    except PackageNotFoundError:
        distribution = os.environ.get("ROS_DISTRO", "<distribution>")
        raise InputError(
            "gazebo.launch.py needs Gazebo, ros_gz_sim and ros_gz_bridge: "
            f"sudo apt install ros-{distribution}-ros-gz"
        ) from None


def scene_of(given: Any) -> Scene:
    topology = launching.topology_of(given)
    radio_range = read_range(given["radio_range"]) if given["radio_range"] else None
    if radio_range and given["policy"] and policy_of(topology).clock:
        raise InputError(
            f"policy:={given['policy']} has a clock, which must reach every robot; "
            f"with radio_range, use policy:={CLOCKLESS}"
        )
    return make_scene(topology, radio_range)


def simulation(context: Any) -> list[Any]:
    given = context.launch_configurations
    gazebo = PythonLaunchDescriptionSource(gazebo_launch_file())
    scene, stamped = scene_of(given), launching.flag(given, "stamped")
    prefix = launching.prefix(given, scene.topology)
    folder = Path(tempfile.mkdtemp(prefix="quantcons-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    files = write_files(scene, folder, fortress=is_humble(), stamped=stamped, prefix=prefix)
    options = Options(
        processes=launching.count(given, "processes"),
        rounds=0,
        record=launching.bag(given),
        storage=given["storage"],
        use_sim_time=True,
        namespace=prefix,
    )
    processes = plan(scene.topology, str(files.topology), options)
    processes += companions(scene, files, stamped, prefix)
    rewiring = [
        SetRemap(*rule) for rule in remappings(scene.topology, bool(scene.radio_range), prefix)
    ]
    # ros_gz_sim hands these to a shell.
    gz_args = shlex.join(["-r", *["-s"] * launching.flag(given, "headless"), str(files.world)])
    return [
        IncludeLaunchDescription(
            gazebo, launch_arguments=[("gz_args", gz_args), ("on_exit_shutdown", "true")]
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(files.bridge)}],
            output="screen",
        ),
        *(
            GroupAction([*rewiring, node]) if process.role == "agents" else node
            for process, node in zip(processes, launching.nodes(processes, given), strict=True)
        ),
    ]


def generate_launch_description() -> Any:
    return launching.description(ARGUMENTS, simulation)
