"""A run on the network in which each agent gives its own results."""

import math
from collections.abc import Iterator

from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.protocol.machine import AgentMachine
from quantcons_ros.protocol.result import Result
from quantcons_ros.sim.direct import Progress
from quantcons_ros.sim.network import Network
from quantcons_ros.sim.plan import OnTrace, Plan, stamped
from quantcons_ros.sim.tally import Tally


def run(plan: Plan, on_trace: OnTrace | None, progress: Progress | None) -> Iterator[Result]:
    topology = plan.topology
    # An agent draws its pauses from its process id, so the ids follow the seed.
    first_process = 1 + (topology.seed % 2**30 << 20)
    network = Network(topology, plan.faults, topology.seed, first_process=first_process)
    tally = Tally(network, on_trace)
    settled: set[int] = set()
    last = math.inf  # the round that ends the run, once it is known
    closed: dict[int, int] = {}  # each agent's latest round
    behind: set[int] = set()  # the agents that have yet to close the last
    lack = topology.lack_of_mean
    for agent, output in _outputs(network, plan, progress):
        if isinstance(output, News):
            tally.enter(agent, output)
            continue
        closed[agent] = output.round
        has_settled = output.converged or (bool(lack) and output.reason == lack)
        is_wanted = last == math.inf or (has_settled and output.round <= last)
        yield from tally.close(agent, stamped(output, network) if is_wanted else None)
        if has_settled and last == math.inf:
            settled.add(output.round)
            plan.note_progress(network.now)
            if plan.serves_all(agent):
                break
            if len(settled) >= plan.rounds and plan.is_calm(network) and not plan.awaits_all:
                last = output.round
                behind = {a for a in tally.running() if closed.get(a, 0) < last}
                if plan.faults.outages:  # one for good can keep an agent behind for ever
                    grace = 2 * topology.failure_timeout + plan.crossing
                    plan.deadline = min(plan.deadline, network.now + grace)
        if output.round >= last:
            behind.discard(agent)
            if not behind:
                break
    yield from tally.rest()
    if last == math.inf and not (plan.end and settled):
        yield plan.failure(network, max(closed.values(), default=0) + 1, network.machines)


def _outputs(
    network: Network, plan: Plan, progress: Progress | None
) -> Iterator[tuple[int, News | Result]]:
    """The agents' samples and results, up to a deadline that may move either way."""
    while network.now < plan.deadline:
        for machine, output in network.run(min(plan.deadline, network.now + 1)):
            if isinstance(output, Result) or (
                isinstance(output, News) and output.kind == Kind.SAMPLE
            ):
                assert isinstance(machine, AgentMachine)
                yield machine.index, output
        if progress:
            progress(int(network.now))
