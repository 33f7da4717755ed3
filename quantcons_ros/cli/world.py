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
    fortress = arguments.fortress or is_humble()
    stamped = arguments.stamped
    files = write_files(
        scene, Path(arguments.folder).absolute(), fortress=fortress, stamped=stamped
    )
    simulator = ["ign", "gazebo"] if fortress else ["gz", "sim"]
    bridge = ["ros2", "run", "ros_gz_bridge", "parameter_bridge"]
    commands = [
        [*simulator, "-r", str(files.world)],
        [*bridge, "--ros-args", "-p", f"config_file:={files.bridge}"],
    ]
    options = Options(processes=1, rounds=0, use_sim_time=True)
    processes = plan(scene.topology, str(files.topology), options)
    for process in processes + companions(scene, files, stamped):
        command = ["ros2", "run", "quantcons_ros", EXECUTABLE, *process.arguments]
        if process.role == "agents":
            command.append("--ros-args")
            for rule in remappings(scene.topology, bool(radio_range)):
                command += ["-r", ":=".join(rule)]
        commands.append(command)
    print("# These run the simulation, side by side:", *map(shlex.join, commands), sep="\n")
    return 0
