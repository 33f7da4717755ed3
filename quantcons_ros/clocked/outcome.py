"""What a clock's announcement comes to: a result, or problems for an operator."""

from collections.abc import Mapping

from quantcons_ros.clocked.messages import Announcement, Cause, Hold, Phase
from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.phrases import listed
from quantcons_ros.protocol.mass import Mass
from quantcons_ros.protocol.result import Pair, Result, over_step_limit
from quantcons_ros.topology import Topology


def result_of(
    topology: Topology, closing: Announcement, states: Mapping[int, Mass], age: float | None
) -> Result:
    """The result of a closed round.

    `states` are the final states that the caller knows: at least one, if the round settled.
    """
    seated = set(closing.seated)
    average = None
    reason = ""
    relays: set[int] = set()
    finals: list[tuple[int, Mass]] = []
    if closing.phase == Phase.SETTLED:
        relays = seated.difference(closing.members)
        finals = sorted(states.items())
    else:
        reason = _reason(topology, closing)
    if finals:
        _, state = finals[0]  # they all have the same mean
        average = topology.quantity.mean(state) or None
        if average is None:
            reason = topology.quantity.why_no_mean(state)
    return Result(
        round=closing.round,
        policy=topology.policy,
        average=average,
        members=topology.names(closing.members),
        relays=topology.names(relays),
        absent=topology.names(set(range(len(topology.agents))) - seated),
        steps=closing.step,
        messages=closing.messages,
        seconds=closing.seconds,
        reason=reason,
        hit_step_limit=closing.cause == Cause.STEP_LIMIT,
        agents={topology.agents[agent]: Pair(state[1:], state[0]) for agent, state in finals},
        clock=closing.clock,
        age=age,
        has_no_mean=bool(finals) and average is None,
    )


def _reason(topology: Topology, closing: Announcement) -> str:
    if closing.cause == Cause.EDGE_DEAD:
        edges = listed(map(topology.edge_name, closing.blamed))
        return f"nothing gets through {edges} in time; {_slow_link_remedy(topology)}"
    agents = topology.listed(closing.blamed)
    return {
        Cause.NONE: "its clock was lost or replaced",
        Cause.AGENT_LOST: f"lost contact with {agents}",
        Cause.STALLED: f"no progress while waiting for {agents}; {_slow_link_remedy(topology)}",
        Cause.TOO_FEW: f"fewer values than min_members ({topology.min_members}); "
        f"none from {agents}",
        Cause.STEP_LIMIT: over_step_limit(closing.step),
        Cause.NOT_CONSERVED: f"mass was not conserved at {agents}",
    }[Cause(closing.cause)]


def _slow_link_remedy(topology: Topology) -> str:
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
