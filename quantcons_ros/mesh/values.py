"""Which of an agent's values goes into a round: the latest, or under `trigger: input`, the next."""

import math

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.mesh.blocks import Numbers
from quantcons_ros.mesh.sums import sums_of
from quantcons_ros.protocol.inputs import Input, Offer
from quantcons_ros.topology import Topology

QUEUE = 100


class Latest:
    def __init__(self, topology: Topology, agent: int, source: Input) -> None:
        self.input = source
        self._topology = topology
        self._agent = agent
        self._sums = sums_of(topology)

    def offer(self, numbers: Offer, now: float) -> None:
        self.input.offer(numbers, now)

    def first_ready_at(self, awaited_since: float, now: float) -> float:
        """When the first round may open: with a value, or once we give up on the sensor."""
        if self.input.fault(now):
            return awaited_since + self._topology.first_value_timeout
        return now

    def has_next(self) -> bool:
        """Whether a later round may open. With no usable value, the agent relays."""
        return True

    def peek(self, now: float) -> Numbers:
        y = self.input.sample(now)
        return self._sums.initial(self._agent, y, self.input.plain) if y else ()

    def take(self, now: float) -> Numbers:
        return self.peek(now)

    def problems(self, now: float, width: int) -> list[Problem]:
        return self.input.problems(now, width)


class Queued(Latest):
    """A value that is bad, or finds the queue full, still uses up its round. So none shifts."""

    def __init__(self, topology: Topology, agent: int, source: Input) -> None:
        super().__init__(topology, agent, source)
        self._by_round: dict[int, Numbers] = {}
        self._rounds_served = 0
        self._last_dropped: int | None = None  # the round of that value

    def offer(self, numbers: Offer, now: float) -> None:
        super().offer(numbers, now)
        if len(self._by_round) < QUEUE:
            self._by_round[self.input.offered] = self.peek(now)
        else:
            self._last_dropped = self.input.offered

    def first_ready_at(self, awaited_since: float, now: float) -> float:
        return now if self.has_next() else math.inf

    def has_next(self) -> bool:
        return self._rounds_served < self.input.offered

    def take(self, now: float) -> Numbers:
        self._rounds_served += 1
        return self._by_round.pop(self._rounds_served, ())

    def problems(self, now: float, width: int) -> list[Problem]:
        problems = super().problems(now, width)
        if self._last_dropped is not None and self._last_dropped >= self._rounds_served:
            name = self._topology.agents[self._agent]
            text = (
                f"{name} is over {QUEUE} values ahead of the rounds, and gives none to later ones"
            )
            problems.append(Problem(Code.NO_VALUE, text, [name]))
        return problems


def values_of(topology: Topology, agent: int, source: Input) -> Latest:
    if topology.has_input_trigger and topology.values[agent] is None:
        return Queued(topology, agent, source)
    return Latest(topology, agent, source)
