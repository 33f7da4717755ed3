"""Simulate rounds, on whichever network the policy and the faults call for."""

import itertools
from collections.abc import Iterable, Iterator

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import counted, listed
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.result import Result, within_steps
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.sim import with_clock, without_clock
from quantcons_ros.sim.direct import Progress, run_round
from quantcons_ros.sim.faults import Faults
from quantcons_ros.sim.plan import OnTrace, Plan
from quantcons_ros.sim.values import with_random_values
from quantcons_ros.topology import Topology

DEFAULT_MAX_STEPS = 5_000_000


def simulate(
    topology: Topology,
    *,
    faults: Faults | None = None,
    duration: float | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
) -> Result:
    """The `outcome` of `simulate_rounds`. Check its `converged` and `members`."""
    results = simulate_rounds(topology, faults=faults, duration=duration, max_steps=max_steps)
    return outcome(results, is_timed(faults, duration))


def simulate_rounds(
    topology: Topology,
    rounds: int | None = None,
    *,
    faults: Faults | None = None,
    duration: float | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
    on_trace: OnTrace | None = None,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """Every round, abandoned ones too, until `rounds` have settled and the outages have played out.

    The last result is not converged if the fleet could not get that far. `rounds` is 1 by default,
    and unlimited with a `duration`, at which any run ends. With contacts and no `duration`, the run
    ends once every agent has `rounds` results, or with the last contact. 0 is no limit, for
    `rounds` and `max_steps`. Agents with a live input relay and give no value, but those of an open
    fleet get values from the seed. `progress` is given simulated seconds in a timed run or with no
    clock, and otherwise steps.
    """
    if min(rounds or 0, max_steps) < 0:
        raise InputError("rounds and max_steps must not be negative; 0 is no limit")
    if topology.any_agents and topology.agents and not any(topology.values):
        topology = with_random_values(topology)
    if lack := lack_of_values(topology):
        raise InputError(lack)
    faults = faults or Faults()
    if policy_of(topology).clock and faults == Faults() and duration is None:
        yield from _direct(topology, 1 if rounds is None else rounds, max_steps, on_trace, progress)
    else:
        plan = Plan(topology, faults, rounds, duration)
        yield from rounds_on_network(plan, max_steps, on_trace, progress)


def rounds_on_network(
    plan: Plan, max_steps: int, on_trace: OnTrace | None = None, progress: Progress | None = None
) -> Iterator[Result]:
    """With real messages and simulated time, even if the plan has no faults."""
    if policy_of(plan.topology).clock:
        yield from with_clock.run(plan, max_steps, on_trace, progress)
        return
    for result in without_clock.run(plan, on_trace, progress):
        yield (judged := within_steps(result, max_steps))
        if judged.hit_step_limit:
            return


def is_timed(faults: Faults | None, duration: float | None) -> bool:
    """Whether the run may be cut off at a set time."""
    return duration is not None or bool(faults and faults.contacts is not None)


def outcome(results: Iterable[Result], is_cut_off: bool) -> Result:
    """The last result. A run that is cut off may end on any, so there the last average counts."""
    best = None
    for result in results:
        is_failure = not result.converged and not result.hit_step_limit
        if is_cut_off and is_failure and best and best.converged:
            continue
        best = result
    assert best
    return best


def lack_of_values(topology: Topology) -> str:
    """Why the topology has too few values to simulate, or nothing."""
    if not topology.agents:
        return "an open fleet names no robots; simulate `topology.with_agents(names)`"
    live = [name for name, value in zip(topology.agents, topology.values, strict=True) if not value]
    if len(topology.agents) - len(live) >= topology.min_members:
        return ""
    return (
        f"a simulation needs at least {counted(topology.min_members, 'value')}, and there is "
        f"none for {listed(live)}; give them under `agents`, or use --random-values"
    )


def _direct(
    topology: Topology,
    rounds: int,
    max_steps: int,
    on_trace: OnTrace | None,
    progress: Progress | None,
) -> Iterator[Result]:
    for number in range(1, rounds + 1) if rounds else itertools.count(1):
        trace = Trace() if on_trace else None
        result = run_round(topology, number, max_steps, trace, progress)
        if on_trace and trace:
            on_trace(result, trace)
        yield result
        if not result.converged:
            return
