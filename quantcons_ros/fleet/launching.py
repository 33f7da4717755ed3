"""The plan as launch actions. Only launch files import this, since it needs launch_ros."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, LogInfo, OpaqueFunction
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from quantcons_ros.errors import InputError
from quantcons_ros.fleet import identity
from quantcons_ros.fleet.plan import EXECUTABLE, Process, local_agents
from quantcons_ros.phrases import unknown
from quantcons_ros.topology import Topology, load_topology
from quantcons_ros.topology.names import read_prefix

_LEVELS = ("debug", "info", "warn", "error", "fatal")


class _Spent(str):
    """An argument that one of our launch files has had. It is the same text to everyone else."""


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
        "namespace": ("", "goes before all the fleet's topics and nodes"),
        "log_level": ("info", ", ".join(_LEVELS)),
    }


def description(arguments: Mapping[str, tuple[str, str]], start: Callable[[Any], list[Any]]) -> Any:
    """Launch leaves an include's arguments set, so the next include would inherit them."""

    def forget_spent(context: Any) -> list[Any]:
        given = context.launch_configurations
        spent = [name for name in arguments if isinstance(given.get(name), _Spent)]
        texts = [f"{name}:={given.pop(name)}" for name in spent]
        text = f"an earlier include had {' '.join(texts)}; this one takes only what is passed to it"
        return [LogInfo(msg=text)] if spent else []

    def spend(context: Any) -> None:
        given = context.launch_configurations
        # Simulated time is the whole system's, so that one is meant to be inherited.
        for name in given.keys() & arguments.keys() - {"use_sim_time"}:
            given[name] = _Spent(given[name])

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    scope = [OpaqueFunction(function=forget_spent), *declarations, OpaqueFunction(function=start)]
    return LaunchDescription([GroupAction(scope), OpaqueFunction(function=spend)])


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


def bag(given: Mapping[str, str]) -> str:
    """True or false is a parent launch file's own `record`, which an include inherits."""
    return "" if given["record"].lower() in ("true", "false", "1", "0") else path(given, "record")


def prefix(given: dict[str, str], topology: Topology) -> str:
    """A robot's own namespace, which its launch file may call `namespace` too, is no prefix."""
    local = local_agents(topology, given["agents"]) if given.get("agents") else []
    rests = (identity.prefix_in(topology, agent, given["namespace"]) for agent in local)
    found = next((rest for rest in rests if rest is not None), given["namespace"])
    if found := read_prefix(found):
        given.pop("ros_namespace", None)  # pushed, it would put all the nodes into one namespace
    return found


def topology_of(given: Mapping[str, str]) -> Topology:
    return load_topology(
        path(given, "topology"), policy=given["policy"] or None, seed=given["seed"] or None
    )


def nodes(processes: Iterable[Process], given: Mapping[str, str]) -> list[Any]:
    """A vital process that crashes stops these nodes, and no others of the user's launch file."""

    level = given["log_level"].lower().replace("warning", "warn")
    if level not in _LEVELS:
        raise InputError(unknown("log_level", level, _LEVELS))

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
            ros_arguments=["--log-level", level],
            output="screen",
            on_exit=stop_all if process.is_vital else None,
        )
        for process in processes
    ]
    return actions
