"""From a clock's closing of a round to its result."""

from collections.abc import Mapping

from quantcons_ros.clocked.messages import Announcement, Cause, Phase
from quantcons_ros.clocked.status import slow_link_remedy
from quantcons_ros.phrases import counted, listed
from quantcons_ros.protocol.mass import Mass
from quantcons_ros.protocol.result import Pair, Result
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
        return f"nothing gets through {edges} in time; {slow_link_remedy(topology)}"
    agents = topology.listed(closing.blamed)
    return {
        Cause.NONE: "its clock was lost or replaced",
        Cause.AGENT_LOST: f"lost contact with {agents}",
        Cause.STALLED: f"no progress while waiting for {agents}; {slow_link_remedy(topology)}",
        Cause.TOO_FEW: f"fewer values than min_members ({topology.min_members}); "
        f"none from {agents}",
        Cause.STEP_LIMIT: f"not settled within the limit of {counted(closing.step, 'step')}",
        Cause.NOT_CONSERVED: f"mass was not conserved at {agents}",
    }[Cause(closing.cause)]
