"""Refuse an agent whose message types or packages are missing, before any node is made."""

import importlib.util

from quantcons_ros.errors import InputError
from quantcons_ros.fields.outlets import Outlet
from quantcons_ros.fields.sensors import Sensor
from quantcons_ros.topology.model import Topology


def check_agent(topology: Topology, agent: int) -> None:
    """Raises InputError."""
    for spec in topology.output:
        Outlet(topology, spec)
    if topology.values[agent] is None:
        Sensor(topology, agent)
        if topology.input.of(agent).tf and importlib.util.find_spec("tf2_ros") is None:
            raise InputError(
                "the input has `tf`, which needs tf2_ros: install ros-$ROS_DISTRO-tf2-ros-py, and "
                "source ROS. The wheels from PyPI do not have it"
            )
