"""The two algorithms of Rikos and Hadjicostis, as one agent sees them.

At each step the caller hands over what arrived with `receive`, then calls `transmit`.
"""

import random
from abc import ABC, abstractmethod
from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, cycle

from quantcons_ros.protocol.mass import Mass, add, zero
from quantcons_ros.topology import Edge, Topology


class Algorithm(ABC):
    """One agent's mass and state. Both are (z, y...), so `mass[0]` is the paper's z."""

    is_restless = False  # whether a mass may move on at a step when nothing arrived

    def __init__(self, mass: Mass) -> None:
        self.mass = self.state = mass
        self._nothing = zero(len(mass) - 1)

    @classmethod
    @abstractmethod
    def start(
        cls, topology: Topology, agent: int, round_number: int, mass: Mass, edges: Sequence[Edge]
    ) -> "Algorithm":
        """Begin a round at one agent, which may send on `edges` in it."""

    @abstractmethod
    def receive(self, arrived: Mass) -> None:
        """Take in the sum of all that arrived at this step."""

    @abstractmethod
    def transmit(self, step: int) -> int | None:
        """Give the whole mass up to the out-neighbour returned, or keep it and return None."""


class Randomized(Algorithm):
    """Algorithm 1. `choose` draws an out-neighbour, or None for staying."""

    is_restless = True

    def __init__(self, mass: Mass, choose: Callable[[], int | None]) -> None:
        super().__init__(mass)
        self._choose = choose

    def receive(self, arrived: Mass) -> None:
        self.mass = add(self.mass, arrived) if self.mass[0] else arrived
        if self.mass[0] >= self.state[0]:
            self.state = self.mass

    def transmit(self, step: int) -> int | None:
        if not self.mass[0]:
            return None
        neighbour = self._choose()
        if neighbour is not None:
            self.mass = self._nothing
        return neighbour

    @classmethod
    def start(
        cls, topology: Topology, agent: int, round_number: int, mass: Mass, edges: Sequence[Edge]
    ) -> "Randomized":
        draw = random_of(topology, agent, round_number).random
        choices = [None, *(edge.receiver for edge in edges)]
        weights = [1.0, *(float(edge.weight) for edge in edges)]  # staying weighs 1
        *bounds, whole = accumulate(weights)
        return cls(mass, lambda: choices[bisect(bounds, draw() * whole)])


class EventTriggered(Algorithm):
    """Algorithm 2."""

    def __init__(self, mass: Mass, out_neighbours: Sequence[int]) -> None:
        super().__init__(mass)
        self._round_robin: Iterator[int] = cycle(out_neighbours)
        self._triggered = mass[0] > 0

    def receive(self, arrived: Mass) -> None:
        self.mass = add(self.mass, arrived) if self.mass[0] else arrived
        # Conditions 1 and 2: a greater z, or an equal z and a y no smaller.
        self._triggered = self.mass >= self.state
        if self._triggered:
            self.state = self.mass

    def transmit(self, step: int) -> int | None:
        if not self._triggered:
            return None
        neighbour = next(self._round_robin, None)
        if neighbour is not None:  # a damaged announcement may leave an agent no out-edge
            self.mass = self._nothing
            self._triggered = False
        return neighbour

    @classmethod
    def start(
        cls, topology: Topology, agent: int, round_number: int, mass: Mass, edges: Sequence[Edge]
    ) -> "EventTriggered":
        return cls(mass, [edge.receiver for edge in edges])


def random_of(topology: Topology, agent: int, round_number: int) -> random.Random:
    """A text seed and random() are the two things that Python keeps the same across versions."""
    return random.Random(f"{topology.seed}/{topology.agents[agent]}/{round_number}")


Lockstep = type[Algorithm] | None  # what the clock paces step by step; `routed` has nothing
