"""Read, validate and generate the topology file."""

from quantcons_ros.topology.inputs import InputSpec
from quantcons_ros.topology.load import build_topology, load_topology, parse_topology
from quantcons_ros.topology.model import POLICIES, Edge, Topology

__all__ = [
    "POLICIES",
    "Edge",
    "InputSpec",
    "Topology",
    "build_topology",
    "load_topology",
    "parse_topology",
]
