"""What an announcement tells an operator, in words."""

from quantcons_ros.clocked.messages import Announcement, Hold
from quantcons_ros.phrases import listed
from quantcons_ros.topology import Topology


def slow_link_remedy(topology: Topology) -> str:
    return f"if links are only slow, raise failure_timeout ({topology.failure_timeout:g} s)"


def fleet_problems(topology: Topology, announcement: Announcement) -> list[str]:
    problems = [
        f"two processes claim to be {name}, so it is left out; stop one of them"
        for name in topology.names(announcement.twins)
    ]
    if announcement.hold:
        problems.append(_hold_text(topology, announcement))
    elif announcement.awaited:
        problems.append(f"going on without {topology.listed(announcement.awaited)}")
    return problems


def _hold_text(topology: Topology, announcement: Announcement) -> str:
    agents = topology.listed(announcement.awaited)
    edges = listed(map(topology.edge_name, announcement.probe))
    return {
        Hold.AGENTS: f"waiting for {agents}",
        Hold.EDGES: f"waiting for the edges {edges}",
        Hold.INPUTS: f"waiting for a value from {agents}",
        Hold.TOO_FEW: f"fewer values than min_members ({topology.min_members}); "
        f"waiting for {agents}",
        Hold.FILES_DIFFER: f"no rounds while the topology files differ; missing {agents}",
        Hold.RECORDER: "waiting for the recorder",
        Hold.SIM_TIME: "waiting for simulated time on /clock",
    }[Hold(announcement.hold)]
