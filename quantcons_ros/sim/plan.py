"""How long a run on the network lasts, and what its results say of the network."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace

from quantcons_ros.errors import InputError
from quantcons_ros.protocol.machine import Machine
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.sim.faults import Faults
from quantcons_ros.sim.network import Network
from quantcons_ros.sim.radio import QUEUE
from quantcons_ros.topology import Topology
from quantcons_ros.topology.trees import Trees

OnTrace = Callable[[Result, Trace], None]

_PATIENCE = 20  # failure timeouts in which nothing moves
_CROSSINGS = 4  # of the fleet and back, on top of those
_USUAL_BITS = 2400  # of a message on the channel


class Plan:
    """A run ends at `end` if it has one. Otherwise it ends with its rounds, or gives up."""

    def __init__(
        self, topology: Topology, faults: Faults, rounds: int | None, duration: float | None
    ) -> None:
        if duration is not None and not 0 < duration < math.inf:
            raise InputError(f"duration is in seconds, above 0, not {duration:g}")
        self.faults, self.end = faults, duration
        self.rounds = rounds if rounds is not None else math.inf if duration else 1
        self.awaits_all = duration is None and faults.contacts is not None
        if self.awaits_all:
            last = max((contact.end for contact in faults.contacts or ()), default=0)
            self.end = last + faults.latency + faults.delay
        timeout = topology.failure_timeout
        times = [t for o in faults.outages for t in (o.start, o.end) if t < math.inf]
        if (times or self.end) and not topology.round_period:  # or seconds take a thousand rounds
            topology = replace(topology, round_period=timeout / 3)
        self.topology = topology
        self.crossing = _crossing(topology, faults)
        self.patience = _PATIENCE * timeout + _CROSSINGS * self.crossing
        self.patience += topology.round_period + topology.step_period
        self._calm_after = max(times) + 2 * timeout if times else 0
        self.deadline = self.end or topology.startup_timeout + self._calm_after + self.patience
        self._results: Counter[int] = Counter()
        self._unserved = len(topology.agents)

    def note_progress(self, now: float) -> None:
        self.deadline = self.end or max(self.deadline, now + self.patience)

    def is_calm(self, network: Network) -> bool:
        """Whether the outages have played out."""
        return network.now >= (network.first_opened_at or 0) + self._calm_after

    def serves_all(self, agent: int) -> bool:
        """Count a result of this agent. Returns whether a run that awaits all is over."""
        self._results[agent] += 1
        self._unserved -= self._results[agent] == self.rounds
        return self.awaits_all and not self._unserved

    def failure(self, network: Network, number: int, machines: Iterable[Machine]) -> Result:
        """Stands for the round that never came, with what most of the machines say of it."""
        problems = Counter(p for machine in machines for p in machine.problems(network.now))
        usual = "the time ran out" if self.end else "too little gets through"
        why = "; ".join(problem for problem, _ in problems.most_common(1)) or usual
        topology, reason = self.topology, f"no round could be held ({why})"
        result = Result(number, topology.policy, None, (), (), topology.agents, 0, 0, 0, reason)
        return stamped(result, network)


def stamped(result: Result, network: Network) -> Result:
    time = round(network.now, 6)
    return replace(result, time=time, deliveries=network.deliveries, bytes=network.bytes)


def _crossing(topology: Topology, faults: Faults) -> float:
    """The time to one agent and back to all, if every hop waits behind full queues."""
    size = len(topology.agents)
    hops = Trees(range(size), topology.edges, 0).steps or 2
    return hops * (faults.latency + faults.delay + size * QUEUE * _USUAL_BITS / faults.bandwidth)
