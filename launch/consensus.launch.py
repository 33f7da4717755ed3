"""A fleet from a topology file: all of it, or the agents of this robot."""

from dataclasses import replace

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import LogInfo

from quantcons_ros.host import launching
from quantcons_ros.host.launching import Argument
from quantcons_ros.host.plan import plan, remarks

ARGUMENTS = {
    **launching.fleet_arguments("paper7.yaml"),
    "rounds": Argument("1", "exit after this many results; 0 runs for ever"),
    "agents": Argument("", "this host's agents, with commas between; empty for all listed"),
    "clock": Argument("true", "start a clock on this host, if the policy has one"),
    **launching.shared_with_run("use_sim_time"),
}


def fleet(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    topology = launching.topology_of(given)
    options = replace(
        launching.fleet_options(given, topology, __file__),
        agents=given["agents"] or None,
        clock=launching.flag(given, "clock"),
        rounds=launching.count(given, "rounds"),
        use_sim_time=launching.flag(given, "use_sim_time"),
    )
    path = launching.path(given, "topology")
    nodes = launching.nodes(plan(topology, path, options), given)
    notes = remarks(topology, options, for_ever="rounds:=0")
    if options.namespace:  # it may be a parent's argument, which was meant for something else
        notes.append(
            f"`namespace` puts this fleet under {options.namespace}, where it meets only robots "
            "with the same; if that is not meant, pass an empty `namespace` to this file"
        )
    return [*(LogInfo(msg=text) for text in notes), *nodes]


def generate_launch_description() -> LaunchDescription:
    return launching.description(ARGUMENTS, fleet, __file__)
