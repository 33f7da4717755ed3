"""The plan as launch actions. Only launch files import this, since it needs launch_ros."""

from collections.abc import Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node

from quantcons_ros.errors import InputError
from quantcons_ros.fleet.plan import EXECUTABLE, Options, plan
from quantcons_ros.topology import Topology, load_topology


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


def topology_of(given: Mapping[str, str]) -> Topology:
    return load_topology(
        given["topology"], policy=given.get("policy") or None, seed=given.get("seed") or None
    )


def nodes(topology: Topology, path: str, options: Options) -> list[Any]:
    return [
        Node(
            package="quantcons_ros",
            executable=EXECUTABLE,
            exec_name=process.label.replace("/", "_"),
            arguments=process.arguments,
            output="screen",
        )
        for process in plan(topology, path, options)
    ]
