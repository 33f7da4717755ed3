"""Values to simulate with, in place of live inputs."""

import math
import random
from dataclasses import replace
from fractions import Fraction

from quantcons_ros.errors import InputError
from quantcons_ros.topology import Topology


def with_random_values(topology: Topology) -> Topology:
    """Give each live input a value drawn from the seed: within `range`, or 0 to 99 resolutions."""
    rng = random.Random(topology.seed)
    dimension = topology.dimension or len(topology.input.fields)
    limit = topology.value_limit
    values = tuple(
        value or tuple(_draw(topology, agent, component, rng) for component in range(dimension))
        for agent, value in enumerate(topology.values)
    )
    topology = replace(topology, values=values, dimension=dimension)
    if max(abs(number) for value in topology.fixed for number in value or ()) > limit:
        raise InputError("the weights would overflow the fleet's 64-bit sum; scale them down")
    return topology


def _draw(topology: Topology, agent: int, component: int, rng: random.Random) -> int:
    """One number in resolutions, small enough to be summed once it is weighted."""
    quantity = topology.quantity
    least, most = topology.input.range or (0, 99 * topology.resolution)
    if quantity.is_angle(component) and not topology.input.range:
        most = min(most, Fraction(quantity.half_turns[component]))
    first = math.ceil(least / topology.resolution)
    last = max(first, most // topology.resolution)
    drawn = rng.randrange(first, last + 1)
    room = topology.value_limit
    if quantity.is_weighted:
        room //= max(1, round(topology.fixed_weight(agent) / topology.resolution))
    return max(-room, min(drawn, room))
