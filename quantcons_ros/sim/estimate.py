"""What each policy will cost on a topology, from short trial runs."""

import math
import random
import statistics
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from quantcons_ros.errors import InputError
from quantcons_ros.policies import TABLE
from quantcons_ros.sim.direct import run_round
from quantcons_ros.sim.simulate import simulate
from quantcons_ros.topology import Topology
from quantcons_ros.topology.model import value_limit

_TRIAL_STEPS = 60_000  # for all the trials of one policy
_TRIAL_WORK = 60_000_000  # steps times agents: on a big ring, many masses move for long
_RANDOMIZED_TRIALS = 21
_MOST_IN_RANGE = 100  # agents in a trial where all hear all


class Estimate(NamedTuple):
    policy: str
    steps: int
    messages: int
    trials: int
    is_lower_bound: bool  # a trial was stopped before it settled
    is_slow: bool


def with_random_values(topology: Topology) -> Topology:
    """For the live inputs, drawn from the seed: within `range`, or 0 to 99 resolutions."""
    rng, dimension = random.Random(topology.seed), topology.dimension or len(topology.input.fields)
    limit = value_limit(len(topology.agents))

    def units(agent: int) -> int:
        """Of its weight, by which each number is multiplied."""
        weight = topology.fixed_weight(agent)
        return round(weight / topology.resolution) if topology.quantity.is_weighted else 1

    def draw(agent: int, component: int) -> int:
        least, most = topology.input.range or (0, 99 * topology.resolution)
        if topology.quantity.is_angle(component) and not topology.input.range:
            most = min(most, Fraction(topology.quantity.half_turns[component]))
        first = math.ceil(least / topology.resolution)
        drawn = rng.randrange(first, max(first, most // topology.resolution) + 1)
        room = limit // max(1, units(agent))
        return max(-room, min(drawn, room))

    values = tuple(
        value or tuple(draw(agent, component) for component in range(dimension))
        for agent, value in enumerate(topology.values)
    )
    topology = replace(topology, values=values, dimension=dimension)
    if max(abs(number) for value in topology.fixed for number in value or ()) > limit:
        raise InputError("the weights would overflow the fleet's 64-bit sum; scale them down")
    return topology


def policies_for(topology: Topology) -> list[str]:
    return [name for name, policy in TABLE.items() if not (topology.needs_mesh and policy.clock)]


def estimate(topology: Topology, policy: str) -> Estimate:
    """The median of as many trials as fit a fixed budget, so the answer comes quickly."""
    topology = replace(with_random_values(topology), policy=policy)
    size = len(topology.agents)
    if topology.any_edges:
        if size > _MOST_IN_RANGE:  # each speaks at least once
            return Estimate(policy, 1, size, 0, True, False)
        trial = simulate(topology)
        return Estimate(policy, trial.steps, trial.messages, 1, False, False)
    # Without lockstep, a calm round goes up and down the same two trees, clock or none.
    limit = min(_TRIAL_STEPS, _TRIAL_WORK // size) if TABLE[policy].lockstep else 0
    results = [run_round(topology, 1, limit)]
    while TABLE[policy].is_random and len(results) < _RANDOMIZED_TRIALS:
        if sum(result.steps for result in results) >= limit:
            break
        results.append(run_round(topology, len(results) + 1, limit))
    steps = statistics.median_low(result.steps for result in results)
    messages = statistics.median_low(result.messages for result in results)
    stopped = steps == limit and not all(result.converged for result in results)
    # A mass covers a well-mixed graph in about n log n steps, and even a ring in about n^2.
    is_slow = stopped or steps > max(100, 3 * size**2)
    return Estimate(policy, steps, messages, len(results), stopped, is_slow)
