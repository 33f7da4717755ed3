"""The full state machines on an in-memory network with faults. One seed replays everything."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from quantcons_ros.clocked.messages import Announcement, Probe, State, Step, Transfer
from quantcons_ros.errors import InputError
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.machine import Machine, Output
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Message
from quantcons_ros.sim.faults import Faults, Outage
from quantcons_ros.topology import Topology

LATENCY = 0.001


@dataclass(eq=False)
class _Slot:
    """A place where a machine runs. Each agent has a host of its own, and some have a clock."""

    host: int
    start: Callable[[int, float], Machine]
    machine: Machine | None = None
    alarm: float = math.inf


class Network:
    """`faults` may be replaced between calls of `run`; only the first one's outages count."""

    def __init__(
        self,
        topology: Topology,
        faults: Faults,
        seed: int,
        clock_hosts: Iterable[int] = (0,),
        max_steps: int = 0,
        first_process: int = 1,
    ) -> None:
        self.topology, self.faults = topology, faults
        self.now = 0.0
        self.first_opened_at: float | None = None
        self._random = random.Random(f"network/{seed}").random
        self._order = itertools.count(first_process)
        self._events: list[
            tuple[float, int, _Slot | None, Message | Callable[[], None] | None]
        ] = []
        self._outages = [(outage, _hosts(topology, outage)) for outage in faults.outages]
        self._active: list[tuple[Outage, list[int]]] = []
        policy = policy_of(topology)
        assert policy.clock
        self._agents = [
            _Slot(a, partial(policy.agent, topology, a)) for a in range(len(topology.agents))
        ]
        start_clock = partial(policy.clock, topology, max_steps=max_steps)
        self._clocks = [_Slot(host, start_clock) for host in clock_hosts]
        self._restart()

    @property
    def machines(self) -> list[Machine]:
        return [slot.machine for slot in self._agents + self._clocks if slot.machine]

    def run(self, until: float) -> Iterator[tuple[Machine, Output]]:
        """Yield all that the machines put out, up to the time `until`."""
        events = self._events
        while events and events[0][0] <= until:
            self.now, _, slot, event = heapq.heappop(events)
            if slot is None:
                assert callable(event)
                event()
            elif slot.machine and not callable(event):
                machine = slot.machine
                for output in self._deliver(slot, machine, event):
                    if not isinstance(output, Result):
                        self._send(slot.host, output)
                    yield machine, output
        self.now = until

    def _deliver(self, slot: _Slot, machine: Machine, message: Message | None) -> list[Output]:
        if message is None and self.now != slot.alarm:
            return []  # an alarm that was moved since
        if self._active and (thaw := self._thaw(slot.host)) > self.now:
            if message is None:
                slot.alarm = thaw
            if thaw < math.inf:
                self._at(thaw, slot, message)
            return []
        if message is not None:
            outputs = machine.receive(message, self.now)
        else:
            slot.alarm = math.inf
            outputs = machine.tick(self.now) if machine.wake_at <= self.now + 1e-9 else []
        if machine.wake_at < slot.alarm:
            slot.alarm = max(machine.wake_at, self.now)
            self._at(slot.alarm, slot, None)
        return outputs

    def _send(self, host: int, message: Message) -> None:
        if isinstance(message, State):
            slots = self._clocks
        elif isinstance(message, Announcement):
            slots = self._agents
            if message.round and self.first_opened_at is None:
                self._schedule_outages()
        else:
            assert isinstance(message, Step | Transfer | Probe)
            slots = [self._agents[message.agent if isinstance(message, Step) else message.receiver]]
        faults, draw = self.faults, self._random
        for slot in slots:
            if self._active and self._is_blocked(host, slot.host, message):
                continue
            for _ in range(2 if draw() < faults.duplicate else 1):
                if draw() >= faults.loss:
                    self._at(self.now + LATENCY + draw() * faults.delay, slot, message)

    def _schedule_outages(self) -> None:
        self.first_opened_at = self.now
        for outage in self._outages:
            self._at(self.now + outage[0].start, None, partial(self._change, outage, True))
            self._at(self.now + outage[0].end, None, partial(self._change, outage, False))

    def _change(self, outage: tuple[Outage, list[int]], begins: bool) -> None:
        (self._active.append if begins else self._active.remove)(outage)
        self._restart()

    def _restart(self) -> None:
        """Kill the machines of crashed hosts, and start those of the others."""
        down = {host for outage, hosts in self._active if outage.kind == "crash" for host in hosts}
        for slot in self._agents + self._clocks:
            if slot.host in down:
                slot.machine = None
            elif slot.machine is None:
                slot.machine, slot.alarm = slot.start(next(self._order), self.now), self.now
                self._at(self.now, slot, None)

    def _thaw(self, host: int) -> float:
        ends = (o.end for o, hosts in self._active if o.kind == "freeze" and host in hosts)
        return (self.first_opened_at or 0) + max(ends, default=-math.inf)

    def _is_blocked(self, sender: int, receiver: int, message: Message) -> bool:
        on_edge = isinstance(message, Transfer | Probe)
        return any(
            (outage.kind == "partition" and (sender in hosts) != (receiver in hosts))
            or (outage.kind == "cut" and on_edge and hosts == [sender, receiver])
            for outage, hosts in self._active
        )

    def _at(
        self, time: float, slot: _Slot | None, event: Message | Callable[[], None] | None
    ) -> None:
        heapq.heappush(self._events, (time, next(self._order), slot, event))


def _hosts(topology: Topology, outage: Outage) -> list[int]:
    hosts = [topology.index(name) for name in outage.agents]
    if outage.kind == "cut" and not any(hosts == list(edge[:2]) for edge in topology.edges):
        raise InputError(f"there is no edge {' -> '.join(outage.agents)} to cut")
    return hosts
