"""The plan as launch actions. Only launch files import this, since it needs launch_ros."""

import difflib
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, LogInfo, OpaqueFunction
from launch.events.process import ProcessExited, ShutdownProcess
from launch_ros.actions import Node

from quantcons_ros.errors import InputError
from quantcons_ros.host import identity
from quantcons_ros.host.plan import (
    BOOLEANS,
    EXECUTABLE,
    HELP,
    Options,
    Process,
    local_agents,
    read_record,
    with_local_agents,
)
from quantcons_ros.phrases import unknown
from quantcons_ros.topology import Topology, load_topology
from quantcons_ros.topology.names import read_prefix

_BAD_INPUT = 2  # an exit code
_LEVELS = ("debug", "info", "warn", "error", "fatal")


class Argument(NamedTuple):
    default: str
    description: str


class _Spent(str):
    """An argument that one of our launch files has had. It is the same text to everyone else."""


def fleet_arguments(example: str) -> dict[str, Argument]:
    """The arguments that both launch files take. `example` names the default topology."""
    share = get_package_share_directory("quantcons_ros")
    return {
        "topology": Argument(os.path.join(share, "config", example), "the topology file"),
        "policy": Argument("", HELP["policy"]),
        "seed": Argument("", "in place of the file's"),
        **shared_with_run("processes", "record", "record_limit", "storage", "namespace", "network"),
        "log_level": Argument("info", ", ".join(_LEVELS)),
    }


def shared_with_run(*names: str) -> dict[str, Argument]:
    return {name: Argument(str(getattr(Options, name)).lower(), HELP[name]) for name in names}


def description(
    arguments: Mapping[str, Argument], start: Callable[[LaunchContext], list[Action]], file: str
) -> LaunchDescription:
    """Declare the arguments, and then run the actions that `start` returns.

    Launch leaves an include's arguments set, so the next include would inherit them. We mark ours
    as spent on the way out, and forget the spent ones on the way in.
    """

    def forget_spent(context: LaunchContext) -> list[Action]:
        given = context.launch_configurations
        spent = {name: given[name] for name in arguments if isinstance(given.get(name), _Spent)}
        if not spent:
            return []
        for name in spent:
            del given[name]
        had = " ".join(f"{name}:={value}" for name, value in spent.items())
        return [
            LogInfo(msg=f"an earlier include had {had}; this one takes only what is passed to it")
        ]

    def check_spelling(context: LaunchContext) -> list[Action]:
        """Refuse an argument that is nearly one of ours. A parent file may mean it, though."""
        notes = []
        # PushRosNamespace sets `ros_namespace`.
        for name in sorted(context.launch_configurations.keys() - {*arguments, "ros_namespace"}):
            if near := difflib.get_close_matches(name.lower(), arguments, n=1, cutoff=0.8):
                notes.append(
                    f"{name}:= is no argument of {Path(file).name}; did you mean {near[0]}:=?"
                )
        if notes and _is_launched_directly(file):
            raise InputError(notes[0])
        return [LogInfo(msg=text) for text in notes]

    def mark_spent(context: LaunchContext) -> None:
        given = context.launch_configurations
        for name in arguments:
            # Simulated time is the whole system's, so that one is meant to be inherited.
            if name in given and name != "use_sim_time":
                given[name] = _Spent(given[name])

    declarations = [
        DeclareLaunchArgument(
            name, default_value=argument.default, description=argument.description
        )
        for name, argument in arguments.items()
    ]
    checks = [OpaqueFunction(function=each) for each in (check_spelling, forget_spent)]
    scope = [*checks, *declarations, OpaqueFunction(function=start)]
    return LaunchDescription([GroupAction(scope), OpaqueFunction(function=mark_spent)])


def flag(given: Mapping[str, str], name: str) -> bool:
    word = given[name].lower()
    if word not in BOOLEANS:
        raise InputError(f"{name}:={given[name]} must be true or false")
    return BOOLEANS[word]


def count(given: Mapping[str, str], name: str) -> int:
    if not given[name].isdecimal():
        raise InputError(f"{name}:={given[name]} must be a whole number, from 0 up")
    return int(given[name])


def path(given: Mapping[str, str], name: str) -> str:
    """The argument with its ~ expanded, which not every shell does in `name:=~/file`."""
    return os.path.expanduser(given[name])


def fleet_options(given: dict[str, str], topology: Topology, file: str) -> Options:
    """What `fleet_arguments` were given. A prefix replaces a pushed namespace."""
    prefix = read_prefix(_without_own_namespace(given, topology))
    if prefix:
        given.pop("ros_namespace", None)  # it would put all the nodes into one namespace
    is_direct = _is_launched_directly(file)
    record, record_limit = read_record(path(given, "record"), given["record_limit"], is_direct)
    return Options(
        processes=count(given, "processes"),
        record=record,
        record_limit=record_limit,
        storage=given["storage"],
        namespace=prefix,
        network=given["network"],
    )


def _is_launched_directly(file: str) -> bool:
    return any(Path(word).name == Path(file).name for word in sys.argv)


def _without_own_namespace(given: Mapping[str, str], topology: Topology) -> str:
    """The `namespace` argument, less the robot's own, which its launch file may call so too."""
    if given.get("agents"):
        topology = with_local_agents(topology, given["agents"])
        for agent in local_agents(topology, given["agents"]):
            rest = identity.prefix_in(topology, agent, given["namespace"])
            if rest is not None:
                return rest
    return given["namespace"]


def topology_of(given: Mapping[str, str]) -> Topology:
    return load_topology(
        path(given, "topology"), policy=given["policy"] or None, seed=given["seed"] or None
    )


def nodes(processes: Iterable[Process], given: Mapping[str, str]) -> list[Node]:
    """An action for each process.

    Bad input, or a crash of a vital process, stops these nodes and no others of the user's.
    """
    level = given["log_level"].lower().replace("warning", "warn")
    if level not in _LEVELS:
        raise InputError(unknown("log_level", level, _LEVELS))

    def on_exit(is_vital: bool, exited: ProcessExited, context: LaunchContext) -> list[Action]:
        has_failed = exited.returncode == _BAD_INPUT or (is_vital and exited.returncode != 0)
        if context.is_shutdown or not has_failed:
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
            on_exit=partial(on_exit, process.is_vital),
        )
        for process in processes
    ]
    return actions
