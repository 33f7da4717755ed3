"""What each policy will cost on a topology, from short trial runs."""

import statistics
from dataclasses import replace
from typing import NamedTuple

from quantcons_ros.policies import TABLE, policy_named
from quantcons_ros.sim.direct import run_round
from quantcons_ros.sim.simulate import simulate
from quantcons_ros.sim.values import with_random_values
from quantcons_ros.topology import Topology
from quantcons_ros.topology.model import FRAME_ROOM

_TRIAL_STEPS = 60_000  # for all the trials of one policy
_TRIAL_WORK = 60_000_000  # steps times agents: on a big ring, many masses move for long
_RANDOMIZED_TRIALS = 21
_MOST_IN_RANGE = 100  # agents in a trial where all hear all


class Estimate(NamedTuple):
    policy: str
    steps: int
    messages: int
    trials: int
    is_lower_bound: bool = False  # a trial was stopped before it settled
    is_slow: bool = False


def policies_for(topology: Topology) -> list[str]:
    """The policies that can run this topology."""
    names = [name for name, policy in TABLE.items() if not (topology.needs_mesh and policy.clock)]
    return [*names, topology.policy] if topology.rule else names


def estimate(topology: Topology, policy: str) -> Estimate:
    """The median of as many trials as fit a fixed budget, so the answer comes quickly."""
    topology = replace(with_random_values(topology), policy=policy)
    size = len(topology.agents)
    if topology.any_edges and size > _MOST_IN_RANGE:  # each speaks at least once
        return Estimate(policy, steps=1, messages=size, trials=0, is_lower_bound=True)
    if topology.any_edges or (policy_named(policy).clock is None and _may_need_frames(topology)):
        trial = simulate(topology)
        return Estimate(policy, trial.steps, trial.messages, trials=1)
    # Without lockstep, a calm round goes up and down the same two trees, clock or none.
    limit = min(_TRIAL_STEPS, _TRIAL_WORK // size) if policy_named(policy).lockstep else 0
    results = [run_round(topology, 1, limit)]
    while policy_named(policy).is_random and len(results) < _RANDOMIZED_TRIALS:
        if sum(result.steps for result in results) >= limit:
            break
        results.append(run_round(topology, len(results) + 1, limit))
    steps = statistics.median_low(result.steps for result in results)
    messages = statistics.median_low(result.messages for result in results)
    was_stopped = steps == limit and not all(result.converged for result in results)
    # A mass covers a well-mixed graph in about n log n steps, and even a ring in about n^2.
    is_slow = was_stopped or steps > max(100, 3 * size**2)
    return Estimate(policy, steps, messages, len(results), was_stopped, is_slow)


def _may_need_frames(topology: Topology) -> bool:
    """Whether what an agent holds may outgrow one message of `mesh`."""
    size = len(topology.agents)
    blocks = size if topology.keeps_values else 2 * size.bit_length()
    return blocks * (1 + topology.width * (1 + 2 * len(topology.statistics))) > FRAME_ROOM
