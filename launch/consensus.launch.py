"""A fleet from a topology file: all of it, or the agents of this robot."""

import os
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import OpaqueFunction

from quantcons_ros.fleet import launching
from quantcons_ros.fleet.plan import Options

EXAMPLE = os.path.join(get_package_share_directory("quantcons_ros"), "config", "paper7.yaml")
ARGUMENTS = {
    "topology": (EXAMPLE, "the topology file"),
    "policy": ("", "event_triggered, randomized or routed, in place of the file's"),
    "seed": ("", "in place of the file's"),
    "rounds": ("1", "exit after this many results; 0 runs for ever"),
    "agents": ("", "the agents of this host, with commas between; empty for all"),
    "clock": ("true", "start a clock on this host"),
    "processes": ("0", "how many processes the agents share; 0 chooses"),
    "record": ("", "a new folder to record a rosbag into"),
    "storage": ("mcap", "the bag's format: mcap or sqlite3"),
    "use_sim_time": ("false", "pace the rounds by /clock"),
}


def fleet(context: Any) -> list[Any]:
    given = context.launch_configurations
    options = Options(
        agents=given["agents"] or None,
        clock=launching.flag(given, "clock"),
        processes=launching.count(given, "processes"),
        rounds=launching.count(given, "rounds"),
        record=given["record"],
        storage=given["storage"],
        use_sim_time=launching.flag(given, "use_sim_time"),
    )
    return launching.nodes(launching.topology_of(given), given["topology"], options)


def generate_launch_description() -> Any:
    return LaunchDescription([*launching.declare(ARGUMENTS), OpaqueFunction(function=fleet)])
