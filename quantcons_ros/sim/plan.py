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
        self.faults = faults
        if rounds is None:
            self.rounds = math.inf if duration else 1
        else:
            self.rounds = rounds or math.inf
        self.end = duration
        self.awaits_all = False  # every agent must have its rounds, or the last contact end
        if duration is None and faults.contacts is not None:
            self.awaits_all = True
            last_contact = max((contact.end for contact in faults.contacts), default=0)
            self.end = last_contact + faults.latency + faults.delay

        timeout = topology.failure_timeout
        changes = [
            t for outage in faults.outages for t in (outage.start, outage.end) if t < math.inf
        ]
        if (changes or self.end) and not topology.round_period:
            # With no pause, each simulated second would take a thousand rounds.
            topology = replace(topology, round_period=timeout / 3)
        self.topology = topology
        self.crossing = _crossing(topology, faults)
        self._patience = _PATIENCE * timeout + _CROSSINGS * self.crossing
        self._patience += topology.round_period + topology.step_period
        self._calm_after = max(changes) + 2 * timeout if changes else 0
        self.deadline = self.end or topology.startup_timeout + self._calm_after + self._patience
        self._results: Counter[int] = Counter()  # by agent
        self._unserved = len(topology.agents)

    def note_progress(self, now: float) -> None:
        """Put off giving up."""
        self.deadline = self.end or max(self.deadline, now + self._patience)

    def end_by(self, time: float) -> None:
        self.deadline = min(self.deadline, time)

    def is_calm(self, network: Network) -> bool:
        """Whether the outages have played out."""
        return network.now >= (network.first_opened_at or 0) + self._calm_after

    def note_result(self, agent: int) -> None:
        self._results[agent] += 1
        if self._results[agent] == self.rounds:
            self._unserved -= 1

    @property
    def has_served_all(self) -> bool:
        """Whether a run that awaits all is over."""
        return self.awaits_all and self._unserved == 0

    def has_enough(self, settled: int, network: Network) -> bool:
        """Whether any other run is over, with this many settled rounds."""
        return not self.awaits_all and settled >= self.rounds and self.is_calm(network)

    def failure(self, network: Network, number: int, machines: Iterable[Machine]) -> Result:
        """A result for the round that never came, with what most of the machines say of it."""
        problems = Counter(str(p) for machine in machines for p in machine.problems(network.now))
        if problems:
            [(why, _)] = problems.most_common(1)
        else:
            why = "the time ran out" if self.end else "too little gets through"
        result = Result(
            round=number,
            policy=self.topology.policy,
            average=None,
            members=(),
            relays=(),
            absent=self.topology.agents,
            steps=0,
            messages=0,
            seconds=0,
            reason=f"no round could be held ({why})",
        )
        return stamped(result, network)


def stamped(result: Result, network: Network) -> Result:
    """Add the network's time and traffic so far."""
    time = round(network.now, 6)
    return replace(result, time=time, deliveries=network.deliveries, bytes=network.bytes)


def _crossing(topology: Topology, faults: Faults) -> float:
    """The time to one agent and back to all, if every hop waits behind full queues."""
    size = len(topology.agents)
    hops = Trees(range(size), topology.edges, 0).steps or 2  # `edges: any` lists none
    return hops * (faults.latency + faults.delay + size * QUEUE * _USUAL_BITS / faults.bandwidth)
