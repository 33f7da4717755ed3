"""The alternatives, as one agent sees them: what it sends at a step, and what it takes in."""

from collections.abc import Sequence

from quantcons_ros import Topology

TOLERANCE = 1e-6


class PushSum:
    """Splits a sum and a weight among itself and its out-neighbours."""

    def __init__(self, topology: Topology, agent: int, value: Sequence[float] = ()) -> None:
        self._pair = [*(value or [float(_value(topology, agent))]), 1.0]
        self._shares = len(topology.out_edges[agent]) + 1

    def send(self) -> list[float]:
        self._pair = [number / self._shares for number in self._pair]
        return self._pair

    def receive(self, messages: Sequence[Sequence[float]]) -> None:
        self._pair = [sum(column) for column in zip(self._pair, *messages, strict=True)]

    def estimate(self) -> float:
        return self.estimates()[0]

    def estimates(self) -> list[float]:
        return [number / self._pair[-1] for number in self._pair[:-1]]


class Flooding:
    """Passes on every value that is new to it, with its owner's number."""

    def __init__(self, topology: Topology, agent: int) -> None:
        self._known = {float(agent): float(_value(topology, agent))}
        self._news = dict(self._known)

    def send(self) -> list[float]:
        return [number for pair in self._news.items() for number in pair]

    def receive(self, messages: Sequence[Sequence[float]]) -> None:
        pairs = (pair for data in messages for pair in zip(data[::2], data[1::2], strict=True))
        self._news = {owner: value for owner, value in pairs if owner not in self._known}
        self._known |= self._news

    def estimate(self) -> float:
        return sum(self._known.values()) / len(self._known)


class OneTopic:
    """All publish their values on one topic, and all sum. It ignores the graph."""

    def __init__(self, topology: Topology, agent: int) -> None:
        self._values = [float(_value(topology, agent))]

    def send(self) -> list[float]:
        return self._values

    def receive(self, messages: Sequence[Sequence[float]]) -> None:
        self._values = [value for (value,) in messages]

    def estimate(self) -> float:
        return sum(self._values) / len(self._values)


KINDS: dict[str, type[PushSum | Flooding | OneTopic]] = {
    "push-sum": PushSum,
    "flooding": Flooding,
    "one topic": OneTopic,
}


def true_average(topology: Topology) -> float:
    agents = range(len(topology.agents))
    return sum(_value(topology, agent) for agent in agents) / len(agents)


def steps_needed(kind: str, topology: Topology) -> int:
    """The baselines are told this for free: they pay for no clock, and for no proof of the end."""
    if KINDS[kind] is OneTopic:
        return 1
    agents = [KINDS[kind](topology, agent) for agent in range(len(topology.agents))]
    steps = 0
    while any(abs(agent.estimate() - true_average(topology)) > TOLERANCE for agent in agents):
        sent = [agent.send() for agent in agents]
        for agent, edges in zip(agents, topology.in_edges, strict=True):
            agent.receive([sent[topology.edges[edge].sender] for edge in edges])
        steps += 1
    return steps


def _value(topology: Topology, agent: int) -> int:
    value = topology.values[agent]
    assert value
    return value[0]
