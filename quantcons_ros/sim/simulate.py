"""Simulate rounds, on whichever network the faults call for."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

from quantcons_ros.clocked.clock import Clock
from quantcons_ros.clocked.log import RoundLog
from quantcons_ros.clocked.messages import Announcement, State, Step, Transfer
from quantcons_ros.errors import InputError
from quantcons_ros.phrases import counted, listed
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.sim.direct import Progress, run_round
from quantcons_ros.sim.faults import Faults
from quantcons_ros.sim.network import Network
from quantcons_ros.topology import Topology

DEFAULT_MAX_STEPS = 5_000_000
_MOST_FAILURES = 20  # abandoned rounds in a row, once the outages are over
_PATIENCE = 20  # failure timeouts in which nothing moves


def simulate(
    topology: Topology, *, faults: Faults | None = None, max_steps: int = DEFAULT_MAX_STEPS
) -> Result:
    """The last result of `simulate_rounds`. Check its `converged` and `members`."""
    *_, last = simulate_rounds(topology, 1, faults=faults, max_steps=max_steps)
    return last


def simulate_rounds(
    topology: Topology,
    rounds: int,
    *,
    faults: Faults | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
    on_trace: Callable[[Result, Trace], None] | None = None,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """Every round, abandoned ones too, until `rounds` have settled and the outages have played out.

    The last result is not converged if the fleet could not get that far. `max_steps` of 0 is no
    limit. Agents with a live input relay and give no value.
    """
    live = [name for name, value in zip(topology.agents, topology.values, strict=True) if not value]
    if len(topology.agents) - len(live) < topology.min_members:
        raise InputError(
            f"a simulation needs at least {counted(topology.min_members, 'value')}, and there is "
            f"none for {listed(live)}; give them under `agents`, or use --random-values"
        )
    if faults and faults != Faults():
        yield from _with_faults(topology, rounds, faults, max_steps, on_trace, progress)
        return
    for number in range(1, rounds + 1):
        trace = Trace() if on_trace else None
        result = run_round(topology, number, max_steps, trace, progress)
        if on_trace and trace:
            on_trace(result, trace)
        yield result
        if not result.converged:
            return


def _with_faults(
    topology: Topology,
    rounds: int,
    faults: Faults,
    max_steps: int,
    on_trace: Callable[[Result, Trace], None] | None,
    progress: Progress | None,
) -> Iterator[Result]:
    timeout = topology.failure_timeout
    times = [t for outage in faults.outages for t in (outage.start, outage.end) if t < math.inf]
    calm_after = max(times) + 2 * timeout if times else 0
    if times and not topology.round_period:  # or a few seconds of outage take a thousand rounds
        topology = replace(topology, round_period=timeout / 3)
    network = Network(topology, faults, topology.seed, _clock_hosts(topology, faults), max_steps)
    patience = _PATIENCE * timeout + topology.round_period + topology.step_period
    deadline = topology.startup_timeout + calm_after + patience
    logs: dict[tuple[int, int], RoundLog] = defaultdict(RoundLog)
    is_lockstep = bool(policy_of(topology).lockstep)
    failures = number = 0
    while network.now < deadline:
        for machine, output in network.run(deadline):
            if on_trace and isinstance(output, Announcement | State | Transfer):
                logs[output.clock, output.round].add(output)
            if isinstance(output, Step):
                deadline = max(deadline, network.now + patience)
                if progress and not output.step % 1000:
                    progress(output.step)
            if not isinstance(output, Result) or not isinstance(machine, Clock):
                continue
            if on_trace:
                on_trace(output, logs.pop((output.clock, output.round)).trace(is_lockstep))
            yield output
            is_calm = network.now >= (network.first_opened_at or 0) + calm_after
            rounds -= output.converged
            failures = 0 if output.converged else failures + is_calm
            if output.hit_step_limit or failures == _MOST_FAILURES:
                return
            if output.converged and is_calm and rounds <= 0:
                return
            number, deadline = output.round, max(deadline, network.now + patience)
    problems = (p for m in network.machines if isinstance(m, Clock) for p in m.problems(deadline))
    reason = f"no round could be held ({next(problems, 'too little gets through')})"
    yield Result(number + 1, topology.policy, None, (), (), topology.agents, 0, 0, 0, reason)


def _clock_hosts(topology: Topology, faults: Faults) -> list[int]:
    """Real fleets have a clock on every host. One for each kind of fate is enough, and faster."""
    hosts: dict[tuple[bool, ...], int] = {}
    struck = [set(map(topology.index, outage.agents)) for outage in faults.outages]
    for host in range(len(topology.agents)):
        hosts.setdefault(tuple(host in agents for agents in struck), host)
    return list(hosts.values())
