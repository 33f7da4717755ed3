"""Write a Gazebo world and its bridge configuration, for your own launch set-up."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from quantcons_ros.fleet.plan import EXECUTABLE, Options, plan
from quantcons_ros.gazebo.files import companions, is_humble, write_files
from quantcons_ros.gazebo.reach import read_range
from quantcons_ros.gazebo.scene import make_scene
from quantcons_ros.gazebo.wiring import remappings
from quantcons_ros.topology import load_topology


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the topology file")
    add("folder", metavar="DIR", help="gets world.sdf, bridge.yaml and topology.yaml")
    add("--stamped", action="store_true", help="cmd_vel is TwistStamped, and not Twist")
    add("--fortress", action="store_true", help="for Gazebo Fortress (the default under Humble)")
    add("--radio-range", metavar="METRES", help="robots hear each other only within this distance")


def main(arguments: Namespace) -> int:
    radio_range = None if arguments.radio_range is None else read_range(arguments.radio_range)
    scene = make_scene(load_topology(arguments.file), radio_range)
    fortress, stamped = arguments.fortress or is_humble(), arguments.stamped
    files = write_files(
        scene, Path(arguments.folder).absolute(), fortress=fortress, stamped=stamped
    )
    bridge = "ros2", "run", "ros_gz_bridge", "parameter_bridge"
    node = "ros2", "run", "quantcons_ros", EXECUTABLE
    options = Options(processes=1, rounds=0, use_sim_time=True)
    processes = plan(scene.topology, str(files.topology), options)
    rules = remappings(scene.topology, bool(radio_range))
    rewiring = ["--ros-args", *(word for rule in rules for word in ("-r", ":=".join(rule)))]
    commands = [
        [*(("ign", "gazebo") if fortress else ("gz", "sim")), "-r", str(files.world)],
        [*bridge, "--ros-args", "-p", f"config_file:={files.bridge}"],
        *(
            [*node, *process.arguments, *(rewiring if process.role == "agents" else ())]
            for process in processes + companions(scene, files, stamped)
        ),
    ]
    print("# These run the simulation, side by side:", *map(shlex.join, commands), sep="\n")
    return 0
