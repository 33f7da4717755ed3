"""The exact average of a fleet's values, over one-way links, with small integer messages.

This is the public API, with `AgentNode` and `ClockNode` in `quantcons_ros.ros`.
"""

from quantcons_ros.errors import InputError, TopologyError
from quantcons_ros.protocol.result import Result
from quantcons_ros.sim.contacts import load_contacts
from quantcons_ros.sim.faults import Contact, Faults, Outage
from quantcons_ros.sim.simulate import simulate, simulate_rounds
from quantcons_ros.topology import Topology, build_topology, load_topology
from quantcons_ros.topology.rule import Rule

__version__ = "0.2.0"
__all__ = [
    "Contact",
    "Faults",
    "InputError",
    "Outage",
    "Result",
    "Rule",
    "Topology",
    "TopologyError",
    "build_topology",
    "load_contacts",
    "load_topology",
    "simulate",
    "simulate_rounds",
]
