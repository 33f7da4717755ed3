"""What an announcement tells an operator, in words."""

from quantcons_ros.clocked.messages import Announcement, Hold
from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.phrases import listed
from quantcons_ros.topology import Topology


def slow_link_remedy(topology: Topology) -> str:
    return f"if links are only slow, raise failure_timeout ({topology.failure_timeout:g} s)"


def fleet_problems(topology: Topology, announcement: Announcement) -> list[Problem]:
    text = "two processes claim to be {}, so it is left out; stop one of them"
    twins = topology.names(announcement.twins)
    problems = [Problem(Code.TWIN, text.format(name), [name]) for name in twins]
    awaited = topology.names(announcement.awaited)
    if announcement.hold:
        problems.append(Problem(*_hold(topology, announcement), awaited))
    elif awaited:
        problems.append(
            Problem(Code.GOING_ON_WITHOUT, f"going on without {listed(awaited)}", awaited)
        )
    return problems


def _hold(topology: Topology, announcement: Announcement) -> tuple[Code, str]:
    agents = topology.listed(announcement.awaited)
    edges = listed(map(topology.edge_name, announcement.probe))
    too_few = f"fewer values than min_members ({topology.min_members})"
    return {
        Hold.AGENTS: (Code.WAITING, f"waiting for {agents}"),
        Hold.EDGES: (Code.DEAD_LINK, f"waiting for the edges {edges}"),
        Hold.INPUTS: (Code.NO_VALUE, f"waiting for a value from {agents}"),
        Hold.TOO_FEW: (Code.TOO_FEW, f"{too_few}; waiting for {agents}"),
        Hold.FILES_DIFFER: (
            Code.OTHER_FILE,
            f"no rounds while the topology files differ; missing {agents}",
        ),
        Hold.RECORDER: (Code.STARTING, "waiting for the recorder"),
        Hold.SIM_TIME: (Code.STARTING, "waiting for simulated time on /clock"),
    }[Hold(announcement.hold)]
