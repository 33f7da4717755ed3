"""A fleet from a topology file: all of it, or the agents of this robot."""

from launch import Action, LaunchContext, LaunchDescription

from quantcons_ros.fleet import launching
from quantcons_ros.fleet.launching import Argument
from quantcons_ros.fleet.plan import Options, plan

ARGUMENTS = {
    **launching.fleet_arguments("paper7.yaml"),
    "rounds": Argument("1", "exit after this many results; 0 runs for ever"),
    "agents": Argument("", "this host's agents, with commas between; empty for all listed"),
    "clock": Argument("true", "start a clock on this host, if the policy has one"),
    "use_sim_time": Argument("false", "pace the rounds by /clock"),
}


def fleet(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    topology = launching.topology_of(given)
    options = Options(
        agents=given["agents"] or None,
        clock=launching.flag(given, "clock"),
        processes=launching.count(given, "processes"),
        rounds=launching.count(given, "rounds"),
        record=launching.bag(given),
        storage=given["storage"],
        use_sim_time=launching.flag(given, "use_sim_time"),
        namespace=launching.take_prefix(given, topology),
    )
    path = launching.path(given, "topology")
    return launching.nodes(plan(topology, path, options), given)


def generate_launch_description() -> LaunchDescription:
    return launching.description(ARGUMENTS, fleet)
