"""The life of `quantcons_agent`: read the parameters, then run one agent and its clock for ever."""

import os
from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.parameter import Parameter

from quantcons_ros.errors import InputError
from quantcons_ros.host import identity
from quantcons_ros.host.context import ros_context, spin
from quantcons_ros.host.parameters import early_parameter
from quantcons_ros.host.plan import Options, read_network, remarks, without_remaps
from quantcons_ros.host.restart import Roaming
from quantcons_ros.host.result_log import ResultLog, log
from quantcons_ros.host.supervisor import Kind
from quantcons_ros.network.middleware import open_network
from quantcons_ros.policies import policy_of
from quantcons_ros.ros.agent_node import AgentNode
from quantcons_ros.ros.clock_node import ClockNode
from quantcons_ros.topology import load_topology
from quantcons_ros.topology.settings import settings_of

Parameters = dict[str, object]
_NODE = "quantcons"
_OVERRIDES = ("policy", "seed")  # the file's settings that a parameter may replace


def serve(ros_arguments: list[str], should_stop: Callable[[], bool]) -> None:
    choice = read_network(early_parameter("network", _NODE, ros_arguments) or "auto")
    network = open_network(partial(log, Kind.STATUS), is_roaming=True, choice=choice)
    with ros_context(ros_arguments, network) as executor:
        parameters, namespace = _read_parameters()
        if (meant := read_network(str(parameters.get("network", "auto")))) != choice:
            raise InputError(f"the parameter `network` is unclear; give it as -p network:={meant}")
        path = _topology_path(parameters)
        wants_clock = _wants_clock(parameters)
        topology = load_topology(path, **_overrides(parameters))
        given, prefix = parameters.get("agent", ""), str(parameters.get("namespace") or "")
        topology, me = identity.find(topology, given, namespace, prefix)

        # Passed on, since a file of parameters may name the node that read them, and not these.
        use_sim_time = parameters.get("use_sim_time") is True
        results = ResultLog()
        agent: AgentNode = AgentNode(
            topology,
            topology.agents[me],
            on_result=lambda result: results.add(agent, result),
            use_sim_time=use_sim_time,
            prefix=prefix or identity.prefix_in(topology, me, namespace) or "",
        )
        executor.add_node(agent)
        agent.show(
            {
                "topology": (path, "The fleet's file."),
                "namespace": (agent.prefix, "Goes before all the fleet's topics."),
                "network": (choice, "ros leaves DDS exactly as ROS sets it."),
                "clock": (wants_clock, "Whether this robot runs a clock, if the policy has one."),
            }
        )
        for text in remarks(topology, Options(rounds=0), for_ever=""):
            agent.get_logger().info(text)
        for key in sorted(settings_of(topology)):
            if key in parameters and key not in _OVERRIDES:
                agent.get_logger().warning(f"the parameter {key} is ignored; set it in {path}")

        if wants_clock and policy_of(topology).clock is not None:
            clock = ClockNode(
                topology,
                name="clock" + topology.host_suffix([me]),
                use_sim_time=use_sim_time or agent.wants_sim_time,
                prefix=agent.prefix,
                # The name and the namespace that the process was given are the agent's.
                use_global_arguments=False,
                cli_args=without_remaps(ros_arguments, "__node", "__name", "__ns"),
            )
            executor.add_node(clock)

        spin(executor, should_stop, Roaming(network, topology, log).restart_on_new_address)


def _topology_path(parameters: Parameters) -> str:
    if not parameters.get("topology"):
        raise InputError("set the parameter `topology` to the fleet's file: -p topology:=FILE")
    return os.path.abspath(os.path.expanduser(str(parameters["topology"])))


def _wants_clock(parameters: Parameters) -> bool:
    wants_clock = parameters.get("clock", True)
    if not isinstance(wants_clock, bool):
        raise InputError(f"the parameter `clock` must be true or false, not {wants_clock!r}")
    return wants_clock


def _overrides(parameters: Parameters) -> dict[str, str]:
    return {key: str(parameters[key]) for key in _OVERRIDES if parameters.get(key, "") != ""}


def _read_parameters() -> tuple[Parameters, str]:
    """The parameters and the namespace. The real node cannot be made until they are known."""
    reader = Node(
        _NODE,
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
        enable_rosout=False,
        # Our security policy has no such service.
        parameter_overrides=[Parameter("start_type_description_service", value=False)],
    )
    try:
        found = reader.get_parameters_by_prefix("")
        return {name: each.value for name, each in found.items()}, reader.get_namespace()
    finally:
        reader.destroy_node()
