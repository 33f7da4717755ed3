"""The life of a controller's process, or that of one of the world's nodes."""

from argparse import Namespace
from collections.abc import Callable

from rclpy.logging import get_logger

from quantcons_ros.errors import InputError
from quantcons_ros.gazebo.markers import MarkerNode
from quantcons_ros.gazebo.radio import RadioNode
from quantcons_ros.gazebo.reach import read_range
from quantcons_ros.gazebo.rendezvous import Rendezvous
from quantcons_ros.gazebo.watchdog import Watchdog
from quantcons_ros.host.context import ros_context, spin
from quantcons_ros.network.middleware import open_network
from quantcons_ros.topology import Topology, load_topology
from quantcons_ros.topology.names import read_prefix

_PATIENCE = 2.0  # seconds past `round_period` for which a controller drives on a result


def serve(arguments: Namespace, ros_arguments: list[str], should_stop: Callable[[], bool]) -> None:
    """Run the node that `arguments.role` names, until `should_stop`."""
    topology = load_topology(arguments.topology)
    prefix = read_prefix(arguments.namespace)
    radio_range = None if arguments.radio_range is None else read_range(arguments.radio_range)
    network = open_network(
        get_logger("quantcons").warning, is_roaming=False, choice=arguments.network
    )
    with ros_context(ros_arguments, network) as executor:
        if arguments.role == "markers":
            executor.add_node(MarkerNode(topology, radio_range, prefix))
        elif arguments.role == "watchdog":
            executor.add_node(Watchdog(topology, arguments.stamped, prefix))
        elif arguments.role == "radio":
            if not radio_range or not topology.any_edges:
                raise InputError("the radio needs --radio-range, and a topology with `edges: any`")
            executor.add_node(RadioNode(topology, radio_range, prefix))
        else:
            executor.add_node(_controller(arguments, topology, prefix))
        spin(executor, should_stop)


def _controller(arguments: Namespace, topology: Topology, prefix: str) -> Rendezvous:
    name = arguments.agents or ""
    topology = topology.including([name])
    agent = topology.index(name)
    return Rendezvous(
        namespace=f"{prefix}/{topology.namespaces[agent]}",
        average_name=topology.name,
        place=arguments.place,
        gain=arguments.gain,
        max_age=topology.round_period + _PATIENCE,
        stamped=arguments.stamped,
        is_in_open_fleet=topology.any_agents,
    )
