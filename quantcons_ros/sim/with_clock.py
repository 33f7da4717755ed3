"""A run on the network in which clocks give the results."""

import math
from collections import defaultdict
from collections.abc import Iterator

from quantcons_ros.clocked.clock import Clock
from quantcons_ros.clocked.log import RoundLog
from quantcons_ros.clocked.messages import Announcement, RoundId, State, Step, Transfer
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.machine import AgentMachine, Machine, Output
from quantcons_ros.protocol.result import Result
from quantcons_ros.sim.direct import Progress
from quantcons_ros.sim.faults import Faults
from quantcons_ros.sim.network import Network
from quantcons_ros.sim.plan import OnTrace, Plan, stamped
from quantcons_ros.topology import Topology

_MOST_FAILURES = 20  # abandoned rounds in a row, once the outages are over


def run(
    plan: Plan, max_steps: int, on_trace: OnTrace | None, progress: Progress | None
) -> Iterator[Result]:
    """Yield the clocks' results until the plan is met, or else a last one that says why not."""
    topology = plan.topology
    hosts = _clock_hosts(topology, plan.faults)
    network = Network(topology, plan.faults, topology.seed, hosts, max_steps)
    logs: dict[RoundId, RoundLog] = defaultdict(RoundLog)
    is_lockstep = bool(policy_of(topology).lockstep)
    settled = failures = last_round = 0
    for machine, output in _outputs(network, plan, progress):
        if not isinstance(output, Result):
            if on_trace and isinstance(output, Announcement | State | Transfer):
                logs[output.clock, output.round].add(output)
            continue
        if isinstance(machine, AgentMachine):
            if output.converged:
                plan.note_result(machine.index)
                if plan.has_served_all:
                    return
            continue

        result = stamped(output, network)
        if on_trace:
            on_trace(result, logs.pop((result.clock, result.round)).trace(is_lockstep))
        yield result
        if result.converged:
            settled += 1
            failures = 0
            if plan.has_enough(settled, network):
                return
        elif plan.is_calm(network):
            failures += 1
        if result.hit_step_limit or (failures == _MOST_FAILURES and not plan.end):
            return
        last_round = result.round
        plan.note_progress(network.now)
    if not (plan.end and settled):
        clocks = [machine for machine in network.machines if isinstance(machine, Clock)]
        yield plan.failure(network, last_round + 1, clocks)


def _outputs(
    network: Network, plan: Plan, progress: Progress | None
) -> Iterator[tuple[Machine, Output]]:
    """All that the machines put out, up to a deadline that each step puts off."""
    while network.now < plan.deadline:
        for machine, output in network.run(plan.deadline):
            if isinstance(output, Step):
                plan.note_progress(network.now)
            if progress and plan.end:
                progress(int(network.now))
            elif progress and isinstance(output, Step) and output.step % 1000 == 0:
                progress(output.step)
            yield machine, output


def _clock_hosts(topology: Topology, faults: Faults) -> list[int]:
    """One host for each fate. Real fleets have a clock on every host, which is slower to run."""
    if faults.contacts is not None or faults.bandwidth < math.inf:
        return list(range(len(topology.agents)))  # each has its own fate, or loads the channel
    struck = [set(map(topology.index, outage.agents)) for outage in faults.outages]
    first_with_fate: dict[tuple[bool, ...], int] = {}
    for host in range(len(topology.agents)):
        fate = tuple(host in hosts for hosts in struck)
        first_with_fate.setdefault(fate, host)
    return list(first_with_fate.values())
