"""The life of `quantcons_agent`: read the parameters, then run one agent and its clock for ever."""

import os
from collections.abc import Callable
from typing import Any

from rclpy.logging import get_logger
from rclpy.node import Node

from quantcons_ros.errors import InputError
from quantcons_ros.fleet import identity
from quantcons_ros.fleet.plan import host_suffix, without_remaps
from quantcons_ros.fleet.restart import Restart
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.result import Result
from quantcons_ros.roles.result_log import ResultLog
from quantcons_ros.ros.agent_node import AgentNode
from quantcons_ros.ros.clock_node import ClockNode
from quantcons_ros.ros.settings import settings_of
from quantcons_ros.runtime.context import ros_context, spin
from quantcons_ros.runtime.network import open_network
from quantcons_ros.runtime.roaming import Roaming
from quantcons_ros.topology import Topology, load_topology

_OVERRIDES = ("policy", "seed")


def serve(ros_arguments: list[str], should_stop: Callable[[], bool]) -> None:
    log = get_logger("quantcons")
    network = open_network(log.warning, is_roaming=True)

    def watch() -> None:
        if cause := roaming.cause_to_restart():
            log.warning(cause)
            raise Restart(0)

    with ros_context(ros_arguments, network) as executor:
        topology, nodes = _nodes(ros_arguments)
        roaming = Roaming(network, topology, log.warning)
        for node in nodes:
            executor.add_node(node)
        spin(executor, should_stop, watch)


def _nodes(ros_arguments: list[str]) -> tuple[Topology, list[Any]]:
    given, namespace = _given()
    if not given.get("topology"):
        raise InputError("set the parameter `topology` to the fleet's file: -p topology:=FILE")
    if not isinstance(wants_clock := given.get("clock", True), bool):
        raise InputError(f"the parameter `clock` must be true or false, not {wants_clock!r}")
    path = os.path.abspath(os.path.expanduser(str(given["topology"])))
    overrides = {key: str(given[key]) for key in _OVERRIDES if given.get(key, "") != ""}
    topology = load_topology(path, **overrides)
    if given.get("agent", "") == "":
        me = identity.agent_in(topology, namespace)
    else:
        me = identity.agent_named(topology, given["agent"])
    prefix = str(given.get("namespace") or identity.prefix_in(topology, me, namespace) or "")

    results = ResultLog()

    def log(result: Result) -> None:
        results.add(agent, result)

    # A file of parameters may name the node as it is here, and not as the agent's will be.
    sim_time = given.get("use_sim_time") is True
    agent = AgentNode(
        topology, topology.agents[me], on_result=log, use_sim_time=sim_time, prefix=prefix
    )
    agent.show(
        {
            "topology": (path, "The fleet's file."),
            "namespace": (agent.prefix, "Goes before all the fleet's topics."),
            "clock": (wants_clock, "Whether this robot runs a clock, if the policy has one."),
        }
    )
    for key in sorted(given.keys() & settings_of(topology).keys() - set(_OVERRIDES)):
        agent.get_logger().warning(f"the parameter {key} is ignored; set it in {path}")
    if not wants_clock or policy_of(topology).clock is None:
        return topology, [agent]
    clock = ClockNode(
        topology,
        name=f"clock{host_suffix(topology, [me])}",
        use_sim_time=sim_time or agent.wants_sim_time,
        prefix=prefix,
        # The name and the namespace that the process was given are the agent's.
        use_global_arguments=False,
        cli_args=without_remaps(ros_arguments, "__node", "__name", "__ns"),
    )
    return topology, [agent, clock]


def _given() -> tuple[dict[str, Any], str]:
    """The parameters and the namespace. The real node cannot be made until they are known."""
    reader = Node(
        "quantcons",
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
        enable_rosout=False,
    )
    try:
        found = reader.get_parameters_by_prefix("")
        return {name: each.value for name, each in found.items()}, reader.get_namespace()
    finally:
        reader.destroy_node()
