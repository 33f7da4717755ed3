"""Print an SROS2 policy with an enclave for each robot."""

from argparse import ArgumentParser, Namespace

from quantcons_ros.errors import InputError
from quantcons_ros.host.plan import HELP, local_agents, with_local_agents
from quantcons_ros.network.enclaves import policy_xml
from quantcons_ros.policies import policy_of
from quantcons_ros.topology import Topology
from quantcons_ros.topology.load import read_topology
from quantcons_ros.topology.names import read_prefix


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the topology file")
    add("--policy", help=HELP["policy"])
    add("--agents", metavar="A,B", help="only the enclaves of these; an open fleet needs it")
    add("--clocks", metavar="A,B", help="only these robots may run a clock (default: all)")
    add("--namespace", default="", metavar="NS", help="that the fleet runs under")


def main(arguments: Namespace) -> int:
    topology = read_topology(arguments.file, arguments.policy)
    if topology.any_agents and not (arguments.agents or "").strip(", "):
        raise InputError(
            "the file says `agents: any`, and each enclave needs a name: add `--agents rover,dock`"
        )
    topology = with_local_agents(topology, arguments.agents)
    agents = local_agents(topology, arguments.agents)
    clocks = _clocks(topology, arguments.clocks)
    print(policy_xml(topology, clocks, read_prefix(arguments.namespace), agents))
    return 0


def _clocks(topology: Topology, names: str | None) -> set[int]:
    if policy_of(topology).clock is None:
        if names is not None:
            raise InputError(f"policy {topology.policy} has no clock; leave out --clocks")
        return set()
    if not (clocks := set(local_agents(topology, names))):
        raise InputError(f"policy {topology.policy} needs a clock; give --clocks a robot's name")
    return clocks
