"""How a simulation rewires the agents, which know nothing of it. Names are in a robot's space."""

from quantcons_ros.mesh.topics import MeshTopics
from quantcons_ros.topology import Topology

STEERED_ODOM = "steered_odom"  # the odometry, for as long as a controller passes it on


def channel(topology: Topology) -> str:
    """The one topic of `edges: any`."""
    return MeshTopics(topology).channel


def antenna(topology: Topology) -> str:
    """What an agent has in place of the channel. Only the radio node is on it too."""
    return f"{topology.name}/radio"


def inbox(topology: Topology) -> str:
    """Where the others write to an agent alone."""
    return f"{topology.name}/inbox"


def radio_inbox(topology: Topology) -> str:
    """What an agent reads in place of its inbox. Only the radio node writes there."""
    return f"{topology.name}/radio_inbox"


def remappings(topology: Topology, has_radio: bool, prefix: str = "") -> list[tuple[str, str]]:
    """The remap rules of the agents' processes. ROS expands the relative names for each node."""
    rules = [("odom", STEERED_ODOM)]
    if has_radio:
        rules.append((prefix + channel(topology), antenna(topology)))
        rules.append((inbox(topology), radio_inbox(topology)))
    return rules
