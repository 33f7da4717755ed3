"""Write a Gazebo world and its bridge configuration, for your own launch set-up."""

import shlex
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from quantcons_ros.cli.options import at_least
from quantcons_ros.gazebo.files import (
    companions,
    is_fortress,
    local_names,
    spawn_command,
    write_files,
)
from quantcons_ros.gazebo.reach import read_range
from quantcons_ros.gazebo.scene import FIRST_ROBOTS, make_scene
from quantcons_ros.gazebo.wiring import remappings
from quantcons_ros.host.plan import EXECUTABLE, Options, plan
from quantcons_ros.topology import load_topology


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the topology file")
    add("folder", metavar="DIR", help="gets world.sdf, bridge.yaml and topology.yaml")
    add("--stamped", action="store_true", help="cmd_vel is TwistStamped, and not Twist")
    add("--fortress", action="store_true", help="for Gazebo Fortress (default: what ros_gz uses)")
    add("--radio-range", metavar="METRES", help="robots hear each other only within this distance")
    add_number = partial(add, type=at_least(1), default=0, metavar="N")
    add_number("--robots", help=f"that an open fleet starts with (default: {FIRST_ROBOTS})")
    add_number("--add", help="write only robot number N, to add it to the running world")


def main(arguments: Namespace) -> int:
    radio_range = None if arguments.radio_range is None else read_range(arguments.radio_range)
    scene = make_scene(load_topology(arguments.file), radio_range, arguments.robots, arguments.add)
    fortress = arguments.fortress or is_fortress()
    stamped = arguments.stamped
    files = write_files(
        scene, Path(arguments.folder).absolute(), fortress=fortress, stamped=stamped
    )
    simulator = ["ign", "gazebo"] if fortress else ["gz", "sim"]
    bridge = ["ros2", "run", "ros_gz_bridge", "parameter_bridge"]
    commands = [
        spawn_command(files, fortress)
        if scene.is_addition
        else [*simulator, "-r", str(files.world)],
        [*bridge, "--ros-args", "-p", f"config_file:={files.bridge}"],
    ]
    options = Options(agents=local_names(scene), processes=1, rounds=0, use_sim_time=True)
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
