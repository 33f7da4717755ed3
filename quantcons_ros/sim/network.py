"""The full state machines on an in-memory network with faults. One seed replays everything."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from quantcons_ros.clocked.clock import Clock
from quantcons_ros.errors import InputError
from quantcons_ros.policies import policy_of, topics_of
from quantcons_ros.protocol.machine import Machine, Output
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Message, WireError, serialized_size
from quantcons_ros.sim.faults import Faults, Outage
from quantcons_ros.sim.radio import Channel, Ranges
from quantcons_ros.topology import Topology


@dataclass(eq=False)
class _Slot:
    """A place where a machine runs. Each agent has a host of its own, and some have a clock."""

    host: int
    start: Callable[[int, float], Machine]
    machine: Machine | None = None
    alarm: float = math.inf


class Network:
    """Every message goes through the codec.

    `faults` may be replaced between calls of `run`, but for its outages and contacts.
    """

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
        self.deliveries = self.bytes = 0  # each copy that was sent to a running machine in range
        self.on_delivery: Callable[[Machine, Message], None] | None = None
        self._random = random.Random(f"network/{seed}").random
        self._order = itertools.count(first_process)
        self._events: list[
            tuple[float, int, _Slot | None, Message | Callable[[], None] | None]
        ] = []
        self._outages = [(outage, _hosts(topology, outage)) for outage in faults.outages]
        self._active: list[tuple[Outage, list[int]]] = []
        self._ranges = None if faults.contacts is None else Ranges(topology, faults.contacts)
        self._channel = Channel()
        policy, self._topics = policy_of(topology), topics_of(topology)
        self._wire = policy.wire
        self._slots: list[_Slot] = []
        self._listeners: dict[str, list[_Slot]] = {}
        if not policy.clock:  # the first round opens at once, and who is off takes no part
            self._schedule_outages()
        for agent in range(len(topology.agents)):
            self.add(agent, partial(policy.agent, topology, agent), self._topics.heard_by(agent))
        if policy.clock:
            start_clock = partial(policy.clock, topology, max_steps=max_steps)
            for host in clock_hosts:
                self.add(host, start_clock, self._topics.heard_by_clock())

    @property
    def machines(self) -> list[Machine]:
        return [slot.machine for slot in self._slots if slot.machine]

    def add(self, host: int, start: Callable[[int, float], Machine], topics: list[str]) -> None:
        """Start a machine, from its process id and the time, that listens on these topics."""
        self._slots.append(slot := _Slot(host, start))
        for topic in topics:
            self._listeners.setdefault(topic, []).append(slot)
        self._restart([slot])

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
                        self._send(slot, output)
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
            if self.on_delivery:
                self.on_delivery(machine, message)
            outputs = machine.receive(message, self.now)
        else:
            slot.alarm = math.inf
            outputs = machine.tick(self.now) if machine.wake_at <= self.now + 1e-9 else []
        if machine.wake_at < slot.alarm:
            slot.alarm = max(machine.wake_at, self.now)
            self._at(slot.alarm, slot, None)
        return outputs

    def _send(self, sender: _Slot, output: Message) -> None:
        if self.first_opened_at is None and bool(getattr(output, "round", 0)):
            self._schedule_outages()
        faults, draw, topology = self.faults, self._random, self.topology
        message, size = None, 0
        for topic in self._topics.of(output):
            for slot in self._listeners.get(topic, ()):
                if isinstance(slot.machine, Clock) and topic not in slot.machine.listens_to:
                    continue
                if slot is sender or self._is_blocked(sender.host, slot.host, topic):
                    continue
                if message is None:
                    data = self._wire.encode(output, topology)
                    try:
                        message = self._wire.decode(data, topology)
                    except WireError as error:
                        if slot.machine:
                            slot.machine.reject(error.rejection, topic, self.now)
                        continue
                    size = serialized_size(len(data), self._wire.label(output, topology))
                through = self.now
                if slot.machine:
                    self.deliveries, self.bytes = self.deliveries + 1, self.bytes + size
                    if slot.host != sender.host:
                        through = self._channel.carry(sender.host, size, faults.bandwidth, through)
                for _ in range(2 if draw() < faults.duplicate else 1):
                    if draw() >= faults.loss and through < math.inf:
                        self._at(through + faults.latency + draw() * faults.delay, slot, message)

    def _schedule_outages(self) -> None:
        self.first_opened_at = self.now
        for outage in self._outages:
            self._at(self.now + outage[0].start, None, partial(self._change, outage, True))
            self._at(self.now + outage[0].end, None, partial(self._change, outage, False))

    def _change(self, outage: tuple[Outage, list[int]], begins: bool) -> None:
        (self._active.append if begins else self._active.remove)(outage)
        if begins and outage[0].kind == "fade":
            self._channel.stall(self.now + outage[0].end - outage[0].start)
        self._restart(self._slots)

    def _restart(self, slots: list[_Slot]) -> None:
        """Kill the machines of crashed hosts, and start those of the others."""
        down = {host for outage, hosts in self._active if outage.kind == "crash" for host in hosts}
        for slot in slots:
            if slot.host in down:
                slot.machine = None
            elif slot.machine is None:
                slot.machine, slot.alarm = slot.start(next(self._order), self.now), self.now
                self._at(self.now, slot, None)

    def _thaw(self, host: int) -> float:
        ends = (o.end for o, hosts in self._active if o.kind == "freeze" and host in hosts)
        return (self.first_opened_at or 0) + max(ends, default=-math.inf)

    def _is_blocked(self, sender: int, receiver: int, topic: str) -> bool:
        if sender == receiver:
            return False
        if self._ranges and not self._ranges.reaches(sender, receiver, self.now):
            return True
        return bool(self._active) and any(
            (outage.kind == "partition" and (sender in hosts) != (receiver in hosts))
            or (
                outage.kind == "cut" and hosts == [sender, receiver] and self._is_edge(topic, hosts)
            )
            for outage, hosts in self._active
        )

    def _is_edge(self, topic: str, ends: list[int]) -> bool:
        return self.topology.any_edges or topic == self._topics.edge(*ends)

    def _at(
        self, time: float, slot: _Slot | None, event: Message | Callable[[], None] | None
    ) -> None:
        heapq.heappush(self._events, (time, next(self._order), slot, event))


def _hosts(topology: Topology, outage: Outage) -> list[int]:
    hosts = [topology.index(name) for name in outage.agents]
    edges = [list(edge[:2]) for edge in topology.edges] if outage.kind == "cut" else []
    if outage.kind == "cut" and not (
        len(set(hosts)) == len(hosts) == 2 if topology.any_edges else hosts in edges
    ):
        raise InputError(f"there is no edge {' -> '.join(outage.agents)} to cut")
    return hosts
