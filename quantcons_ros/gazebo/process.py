"""The life of a controller's process, or that of the markers."""

from argparse import Namespace
from collections.abc import Callable

from quantcons_ros.gazebo.markers import MarkerNode
from quantcons_ros.gazebo.rendezvous import Rendezvous
from quantcons_ros.ros.process import ros_context, spin
from quantcons_ros.topology import load_topology

_PATIENCE = 2.0  # seconds past its time at which a result is stale


def serve(arguments: Namespace, ros_arguments: list[str], should_stop: Callable[[], bool]) -> None:
    topology = load_topology(arguments.topology)
    with ros_context(ros_arguments) as executor:
        if arguments.role == "markers":
            executor.add_node(MarkerNode(topology))
        else:
            robot = f"/{topology.namespaces[topology.index(arguments.agents or '')]}"
            steering = arguments.place, arguments.gain, topology.round_period + _PATIENCE
            executor.add_node(Rendezvous(robot, topology.name, *steering, arguments.stamped))
        spin(executor, should_stop)
