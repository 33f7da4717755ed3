"""Which agent a node is, from its `agent` parameter and its namespace."""

import contextlib
from collections.abc import Iterator
from functools import partial

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import listed
from quantcons_ros.topology import Topology
from quantcons_ros.topology.names import read_prefix

_TRUTHS = dict.fromkeys(("y", "yes", "true", "on"), True)
_TRUTHS |= dict.fromkeys(("n", "no", "false", "off"), False)


def find(topology: Topology, given: object, namespace: str, prefix: str) -> tuple[Topology, int]:
    """The fleet, and this node's place in it. No file has the names of an open fleet."""
    if topology.any_agents:
        name = name_in(namespace, prefix) if given == "" else name_given(given)
        topology = topology.with_agents([name])
    return topology, agent_in(topology, namespace) if given == "" else agent_named(topology, given)


def agent_named(topology: Topology, given: object) -> int:
    """The agent that a parameter names. ROS and launch may have read `no` as false, `007` as 7."""
    if isinstance(given, str):
        return topology.index(given)
    fits = [
        name
        for name in topology.agents
        if any(type(each) is type(given) and each == given for each in _readings(name))
    ]
    if len(fits) > 1:
        raise InputError(
            f"the parameter agent was read as {given}, which fits {listed(fits)}; quote it, "
            f"""as in -p agent:="'{fits[0]}'\""""
        )
    return topology.index(fits[0] if fits else str(given))


def agent_in(topology: Topology, namespace: str) -> int:
    """The agent whose namespace ends this one. If several do, the longest wins."""
    fits = [own for own in topology.namespaces if namespace.endswith(f"/{own}")]
    if not fits:
        raise InputError(
            f"the namespace {namespace} names no agent; set the parameter `agent`, or use one of "
            f"the namespaces {listed(f'/{own}' for own in topology.namespaces)}"
        )
    return topology.namespaces.index(max(fits, key=len))


def name_given(given: object) -> str:
    """The name that a parameter gives a robot of an open fleet."""
    if not isinstance(given, str):  # no list of names can tell whether 7 was written as 007
        raise InputError(
            f"the parameter agent was read as {given}, and not as text; quote the name, "
            """as in -p agent:="'007'\""""
        )
    return given


def name_in(namespace: str, prefix: str) -> str:
    """The name that its namespace gives a robot of an open fleet: all that follows the prefix."""
    name = f"{namespace}/".removeprefix(f"{read_prefix(prefix)}/").strip("/")
    if not name:
        raise InputError(
            "the file says `agents: any`, so name this robot: set the parameter `agent`, as in "
            "-p agent:=rover, or give the node the robot's namespace"
        )
    return name


def prefix_in(topology: Topology, agent: int, namespace: str) -> str | None:
    """What comes before the agent's own namespace, or None if this one does not end in it."""
    own = f"/{topology.namespaces[agent]}"
    whole = f"/{namespace.strip('/')}"
    return whole.removesuffix(own) if whole.endswith(own) else None


def _readings(name: str) -> Iterator[object]:
    """Each value that YAML might make of this name."""
    yield _TRUTHS.get(name.lower())
    for read in (int, partial(int, base=0), partial(int, base=8), float):
        with contextlib.suppress(ValueError):
            yield read(name)
