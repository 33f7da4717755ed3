"""Which of an agent's values goes into a round: the latest, or under `trigger: input`, the next."""

import math
from collections import deque

from quantcons_ros.mesh.sums import Numbers, sums_of
from quantcons_ros.protocol.inputs import Input, Offer
from quantcons_ros.topology import Topology

QUEUE = 100


class Latest:
    def __init__(self, topology: Topology, agent: int) -> None:
        self.input = Input(topology, agent)
        self._topology, self._agent, self._sums = topology, agent, sums_of(topology)

    def offer(self, numbers: Offer, now: float) -> None:
        self.input.offer(numbers, now)

    def ready_at(self, started_at: float | None, now: float) -> float:
        """When a round may have a value. `started_at` is given for the first."""
        if started_at is None or not self.input.fault(now):
            return now
        return started_at + self._topology.first_value_timeout

    def peek(self, now: float) -> Numbers:
        y = self.input.sample(now)
        return self._sums.initial(self._agent, y, self.input.plain) if y else ()

    def take(self, now: float) -> Numbers:
        return self.peek(now)

    def problems(self, now: float, width: int) -> list[str]:
        return self.input.problems(now, width)


class Queued(Latest):
    """A value that is bad, or finds the queue full, still uses up its round. So none shifts."""

    def __init__(self, topology: Topology, agent: int) -> None:
        super().__init__(topology, agent)
        self._queue: deque[tuple[int, Numbers]] = deque()
        self._taken = self._last_dropped = 0

    def offer(self, numbers: Offer, now: float) -> None:
        super().offer(numbers, now)
        if len(self._queue) < QUEUE:
            self._queue.append((self.input.offered, self.peek(now)))
        else:
            self._last_dropped = self.input.offered

    def ready_at(self, started_at: float | None, now: float) -> float:
        return now if self._taken < self.input.offered else math.inf

    def take(self, now: float) -> Numbers:
        self._taken += 1
        return self._queue.popleft()[1] if self._queue and self._queue[0][0] == self._taken else ()

    def problems(self, now: float, width: int) -> list[str]:
        name = self._topology.agents[self._agent]
        full = (
            f"{name} is over {QUEUE} values ahead of the rounds, and gives none to the later ones"
        )
        return super().problems(now, width) + [full] * (0 < self._last_dropped >= self._taken)


def values_of(topology: Topology, agent: int) -> Latest:
    is_queued = topology.is_triggered and topology.values[agent] is None
    return (Queued if is_queued else Latest)(topology, agent)
