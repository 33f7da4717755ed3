"""A run on the network in which each agent gives its own results."""

from collections.abc import Iterator

from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.open.messages import OutgoingNews
from quantcons_ros.protocol.machine import AgentMachine
from quantcons_ros.protocol.result import Result
from quantcons_ros.sim.direct import Progress
from quantcons_ros.sim.network import Network
from quantcons_ros.sim.plan import OnTrace, Plan, stamped
from quantcons_ros.sim.tally import Tally
from quantcons_ros.topology import Topology


def run(plan: Plan, on_trace: OnTrace | None, progress: Progress | None) -> Iterator[Result]:
    """Yield each distinct result until the plan is met, or else a last one that says why not."""
    topology = plan.topology
    # An agent draws its pauses from its process id, so the ids follow the seed.
    first_process = 1 + (topology.seed % 2**30) * 2**20
    network = Network(topology, plan.faults, topology.seed, first_process=first_process)
    tally = Tally(network, on_trace)
    settled: set[int] = set()
    closed: dict[int, int] = {}  # each agent's latest round
    last: int | None = None  # the round that ends the run, once it is known
    behind: set[int] = set()  # the agents that have yet to close it
    for agent, output in _outputs(network, plan, progress):
        if isinstance(output, OutgoingNews):
            tally.enter(agent, output)
            continue
        closed[agent] = output.round
        has_settled = _has_settled(output, topology)
        is_counted = has_settled and not _is_premature(output, plan, network.now)
        if last is None or (has_settled and output.round <= last):
            tally.add(stamped(output, network))
        yield from tally.close(agent)
        if is_counted and last is None:
            settled.add(output.round)
            plan.note_progress(network.now)
            plan.note_result(agent)
            if plan.has_served_all:
                break
            if plan.has_enough(len(settled), network):
                last = output.round
                behind = {other for other in tally.running() if closed.get(other, 0) < last}
                if plan.faults.outages:  # one for good can keep an agent behind for ever
                    grace = 2 * topology.failure_timeout + plan.crossing
                    plan.end_by(network.now + grace)
        if last is not None and output.round >= last:
            behind.discard(agent)
            if not behind:
                break
    yield from tally.rest()
    if last is None and not (plan.end and settled):
        yield plan.failure(network, max(closed.values(), default=0) + 1, network.machines)


def _has_settled(result: Result, topology: Topology) -> bool:
    """Whether the round ran its course, if only to show that the file's values have no mean."""
    if result.converged:
        return True
    return bool(topology.lack_of_mean) and result.has_no_mean


def _is_premature(result: Result, plan: Plan, now: float) -> bool:
    """Whether an open fleet has yet to find all its robots, and should be given the time to."""
    topology = plan.topology
    if not topology.any_agents or plan.end or now > topology.startup_timeout:
        return False
    return len(result.members) + len(result.relays) < len(topology.agents)


def _outputs(
    network: Network, plan: Plan, progress: Progress | None
) -> Iterator[tuple[int, OutgoingNews | Result]]:
    """The agents' samples and results, up to a deadline that may move either way."""
    while network.now < plan.deadline:
        for machine, output in network.run(min(plan.deadline, network.now + 1)):
            assert isinstance(machine, AgentMachine)
            if isinstance(output, News):
                output = OutgoingNews(machine.topology, output)
            if isinstance(output, Result) or (
                isinstance(output, OutgoingNews) and output.news.kind == Kind.SAMPLE
            ):
                yield machine.index, output
        if progress:
            progress(int(network.now))
