"""A run on the network in which clocks give the results."""

import math
from collections import defaultdict
from collections.abc import Iterator

from quantcons_ros.clocked.clock import Clock
from quantcons_ros.clocked.log import RoundLog
from quantcons_ros.clocked.messages import Announcement, State, Step, Transfer
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.machine import AgentMachine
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
    topology, faults = plan.topology, plan.faults
    network = Network(topology, faults, topology.seed, _clock_hosts(topology, faults), max_steps)
    logs: dict[tuple[int, int], RoundLog] = defaultdict(RoundLog)
    is_lockstep = bool(policy_of(topology).lockstep)
    settled = failures = number = 0
    while network.now < plan.deadline:
        for machine, output in network.run(plan.deadline):
            if on_trace and isinstance(output, Announcement | State | Transfer):
                logs[output.clock, output.round].add(output)
            if isinstance(output, Step):
                plan.note_progress(network.now)
            if progress and plan.end:
                progress(int(network.now))
            elif progress and isinstance(output, Step) and not output.step % 1000:
                progress(output.step)
            if not isinstance(output, Result):
                continue
            if isinstance(machine, AgentMachine):
                if output.converged and plan.serves_all(machine.index):
                    return
                continue
            result = stamped(output, network)
            if on_trace:
                on_trace(result, logs.pop((result.clock, result.round)).trace(is_lockstep))
            yield result
            is_calm = plan.is_calm(network)
            settled += result.converged
            failures = 0 if result.converged else failures + is_calm
            if result.hit_step_limit or (failures == _MOST_FAILURES and not plan.end):
                return
            if result.converged and is_calm and settled >= plan.rounds and not plan.awaits_all:
                return
            number = result.round
            plan.note_progress(network.now)
    if not (plan.end and settled):
        yield plan.failure(
            network, number + 1, (m for m in network.machines if isinstance(m, Clock))
        )


def _clock_hosts(topology: Topology, faults: Faults) -> list[int]:
    """Real fleets have a clock on every host. One for each kind of fate is enough, and faster."""
    if faults.contacts is not None or faults.bandwidth < math.inf:
        return list(range(len(topology.agents)))  # each has its own fate, or loads the channel
    hosts: dict[tuple[bool, ...], int] = {}
    struck = [set(map(topology.index, outage.agents)) for outage in faults.outages]
    for host in range(len(topology.agents)):
        hosts.setdefault(tuple(host in agents for agents in struck), host)
    return list(hosts.values())
