"""Gazebo, with one robot for each agent. They find their centroid and gather there."""

import atexit
import os
import shlex
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import ExecuteProcess, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node, SetRemap

from quantcons_ros.errors import InputError
from quantcons_ros.gazebo.files import (
    Files,
    companions,
    is_fortress,
    local_names,
    spawn_command,
    write_files,
)
from quantcons_ros.gazebo.reach import CLOCKLESS, read_range
from quantcons_ros.gazebo.scene import FIRST_ROBOTS, Scene, make_scene
from quantcons_ros.gazebo.wiring import remappings
from quantcons_ros.host import launching
from quantcons_ros.host.launching import Argument
from quantcons_ros.host.plan import Options, plan
from quantcons_ros.policies import policy_of

ARGUMENTS = {
    **launching.fleet_arguments("rendezvous.yaml"),
    "headless": Argument("false", "run Gazebo's server only"),
    "stamped": Argument("false", "cmd_vel is TwistStamped, and not Twist"),
    "radio_range": Argument("", "metres within which robots hear each other; empty for no limit"),
    "robots": Argument("0", f"how many an open fleet starts with; 0 is {FIRST_ROBOTS}"),
    "add": Argument("0", "the number of a robot to add to the open fleet that is running"),
}


def gazebo_launch_file() -> str:
    """The path of ros_gz_sim's launch file. Says what to install if it or the bridge is missing."""
    try:
        get_package_share_directory("ros_gz_bridge")
        return os.path.join(get_package_share_directory("ros_gz_sim"), "launch", "gz_sim.launch.py")
    except PackageNotFoundError:
        distribution = os.environ.get("ROS_DISTRO", "<distribution>")
        raise InputError(
            "gazebo.launch.py needs Gazebo, ros_gz_sim and ros_gz_bridge: "
            f"sudo apt install ros-{distribution}-ros-gz"
        ) from None


def scene_of(given: Mapping[str, str]) -> Scene:
    topology = launching.topology_of(given)
    radio_range = read_range(given["radio_range"]) if given["radio_range"] else None
    if radio_range and given["policy"] and policy_of(topology).clock:
        raise InputError(
            f"policy:={given['policy']} has a clock, which must reach every robot; "
            f"with radio_range, use policy:={CLOCKLESS}"
        )
    robots, add = launching.count(given, "robots"), launching.count(given, "add")
    return make_scene(topology, radio_range, robots, add)


def temporary_folder() -> Path:
    """A folder that lasts until launch exits."""
    folder = Path(tempfile.mkdtemp(prefix="quantcons-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def gazebo(launch_file: str, files: Files, headless: bool) -> Action:
    flags = ["-r", "-s"] if headless else ["-r"]  # run at once; the server only
    gz_args = shlex.join([*flags, str(files.world)])  # ros_gz_sim hands these to a shell
    return IncludeLaunchDescription(
        PythonLaunchDescriptionSource(launch_file),
        launch_arguments=[("gz_args", gz_args), ("on_exit_shutdown", "true")],
    )


def bridge(files: Files) -> Action:
    return Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        parameters=[{"config_file": str(files.bridge)}],
        output="screen",
    )


def our_nodes(
    given: Mapping[str, str], scene: Scene, files: Files, stamped: bool, options: Options
) -> list[Action]:
    """The fleet, with its agents rewired, and the controllers and the world's nodes."""
    options = replace(options, agents=local_names(scene), rounds=0, use_sim_time=True)
    processes = plan(scene.topology, str(files.topology), options)
    processes += companions(scene, files, stamped, options)
    has_radio = scene.radio_range is not None
    rules = remappings(scene.topology, has_radio, options.namespace)
    rewiring = [SetRemap(source, target) for source, target in rules]
    return [
        GroupAction([*rewiring, node]) if process.role == "agents" else node
        for process, node in zip(processes, launching.nodes(processes, given), strict=True)
    ]


def simulation(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    launch_file = gazebo_launch_file()
    scene = scene_of(given)
    stamped = launching.flag(given, "stamped")
    options = launching.fleet_options(given, scene.topology, __file__)
    folder = temporary_folder()
    files = write_files(
        scene, folder, fortress=is_fortress(), stamped=stamped, prefix=options.namespace
    )
    if scene.is_addition:
        world = ExecuteProcess(cmd=spawn_command(files, is_fortress()), output="screen")
    else:
        world = gazebo(launch_file, files, launching.flag(given, "headless"))
    return [world, bridge(files), *our_nodes(given, scene, files, stamped, options)]


def generate_launch_description() -> LaunchDescription:
    return launching.description(ARGUMENTS, simulation, __file__)
