"""Write a Gazebo world and its bridge configuration, for your own launch set-up."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from quantcons_ros.fleet.plan import EXECUTABLE
from quantcons_ros.gazebo.files import companions, is_humble, write_files
from quantcons_ros.gazebo.scene import make_scene
from quantcons_ros.topology import load_topology


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the topology file")
    add("folder", metavar="DIR", help="gets world.sdf, bridge.yaml and topology.yaml")
    add("--stamped", action="store_true", help="cmd_vel is TwistStamped, and not Twist")
    add("--fortress", action="store_true", help="for Gazebo Fortress (the default under Humble)")


def main(arguments: Namespace) -> int:
    scene = make_scene(load_topology(arguments.file))
    fortress, stamped = arguments.fortress or is_humble(), arguments.stamped
    files = write_files(
        scene, Path(arguments.folder).absolute(), fortress=fortress, stamped=stamped
    )
    bridge = "ros2", "run", "ros_gz_bridge", "parameter_bridge"
    fleet = "ros2", "launch", "quantcons_ros", "consensus.launch.py"
    commands = [
        [*(("ign", "gazebo") if fortress else ("gz", "sim")), "-r", str(files.world)],
        [*bridge, "--ros-args", "-p", f"config_file:={files.bridge}"],
        [*fleet, f"topology:={files.topology}", "rounds:=0", "use_sim_time:=true"],
        *(
            ["ros2", "run", "quantcons_ros", EXECUTABLE, *process.arguments]
            for process in companions(scene, files, stamped)
        ),
    ]
    print("# These run the simulation, side by side:", *map(shlex.join, commands), sep="\n")
    return 0
