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


class Policy(ABC):
    def __init__(self, mass: Mass) -> None:
        self.mass = self.state = mass
        self._nothing = zero(len(mass) - 1)

    @abstractmethod
    def receive(self, arrived: Mass) -> None:
        """Take in the sum of all that arrived at this step."""

    @abstractmethod
    def transmit(self) -> int | None:
        """Give the whole mass up to the out-neighbour returned, or keep it and return None."""


class Randomized(Policy):
    """Algorithm 1. `choose` draws an out-neighbour, or None for staying."""

    def __init__(self, mass: Mass, choose: Callable[[], int | None]) -> None:
        super().__init__(mass)
        self._choose = choose

    def receive(self, arrived: Mass) -> None:
        self.mass = add(self.mass, arrived) if self.mass[0] else arrived
        if self.mass[0] >= self.state[0]:
            self.state = self.mass

    def transmit(self) -> int | None:
        neighbour = self._choose() if self.mass[0] else None
        if neighbour is not None:
            self.mass = self._nothing
        return neighbour


class EventTriggered(Policy):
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

    def transmit(self) -> int | None:
        if not self._triggered:
            return None
        self.mass, self._triggered = self._nothing, False
        return next(self._round_robin)


def is_restless(topology: Topology) -> bool:
    """Whether a mass may move on at a step when nothing arrived."""
    return topology.policy == "randomized"


def make_policy(
    topology: Topology, agent: int, round_number: int, mass: Mass, edges: Sequence[Edge]
) -> Policy:
    """The topology's policy for one agent, which may send on `edges` in this round."""
    receivers = [edge.receiver for edge in edges]
    if topology.policy == "event_triggered":
        return EventTriggered(mass, receivers)
    # A text seed and random() are the two things Python keeps the same across versions.
    draw = random.Random(f"{topology.seed}/{topology.agents[agent]}/{round_number}").random
    choices = [None, *receivers]
    *bounds, whole = accumulate([1.0, *(float(edge.weight) for edge in edges)])
    return Randomized(mass, lambda: choices[bisect(bounds, draw() * whole)])
