"""The plan as launch actions. Only launch files import this, since it needs launch_ros."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, EmitEvent
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from quantcons_ros.errors import InputError
from quantcons_ros.fleet.plan import EXECUTABLE, Process
from quantcons_ros.topology import Topology, load_topology


def fleet_arguments(example: str) -> dict[str, tuple[str, str]]:
    """The default and the description of each argument that both launch files take."""
    share = get_package_share_directory("quantcons_ros")
    return {
        "topology": (os.path.join(share, "config", example), "the topology file"),
        "policy": ("", "mesh, routed, event_triggered or randomized, in place of the file's"),
        "seed": ("", "in place of the file's"),
        "processes": ("0", "how many processes the agents share; 0 chooses"),
        "record": ("", "a new folder to record a rosbag into"),
        "storage": ("mcap", "the bag's format: mcap or sqlite3"),
    }


def declare(arguments: Mapping[str, tuple[str, str]]) -> list[Any]:
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]


def flag(given: Mapping[str, str], name: str) -> bool:
    word = given[name].lower()
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:={given[name]} must be true or false")
    return word in ("true", "1")


def count(given: Mapping[str, str], name: str) -> int:
    if not given[name].isdecimal():
        raise InputError(f"{name}:={given[name]} must be a whole number, from 0 up")
    return int(given[name])


def path(given: Mapping[str, str], name: str) -> str:
    """Not every shell expands the ~ in `name:=~/file`."""
    return os.path.expanduser(given[name])


def topology_of(given: Mapping[str, str]) -> Topology:
    return load_topology(
        path(given, "topology"), policy=given["policy"] or None, seed=given["seed"] or None
    )


def nodes(processes: Iterable[Process]) -> list[Any]:
    """A vital process that crashes stops these nodes, and no others of the user's launch file."""

    def stop_all(exited: Any, context: Any) -> list[Any]:
        if not exited.returncode or context.is_shutdown:
            return []
        return [EmitEvent(event=ShutdownProcess(process_matcher=lambda node: node in actions))]

    actions = [
        Node(
            package="quantcons_ros",
            executable=EXECUTABLE,
            exec_name=process.label.replace("/", "_"),
            arguments=[*process.arguments, f"--parent={os.getpid()}"],
            output="screen",
            on_exit=stop_all if process.is_vital else None,
        )
        for process in processes
    ]
    return actions
