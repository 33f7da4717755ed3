"""The full state machines on an in-memory network with faults. One seed replays everything."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from quantcons_ros.clocked.clock import Clock
from quantcons_ros.errors import InputError
from quantcons_ros.policies import policy_of, topics_of
from quantcons_ros.protocol.machine import Machine, Output
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Message, WireError, serialized_size
from quantcons_ros.sim.faults import Faults, Outage
from quantcons_ros.sim.radio import Channel, Ranges
from quantcons_ros.topology import Topology

Start = Callable[[int, float], Machine]  # of the process id and the time


@dataclass(eq=False)
class _Slot:
    """A place where a machine runs. Each agent has a host of its own, and some have a clock."""

    host: int
    start: Start
    machine: Machine | None = None  # None while the host is down
    started_at: float = 0
    alarm: float = math.inf


class Delivery(NamedTuple):
    """A frozen receiver gets the message later than it `arrives_at`."""

    slot: _Slot
    topic: str
    message: Message
    sent_at: float
    arrives_at: float


class _Alarm(NamedTuple):
    slot: _Slot


class _Change(NamedTuple):
    outage: Outage
    hosts: list[int]
    begins: bool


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
        self.topology = topology
        self.faults = faults
        self.now = 0.0
        self.first_opened_at: float | None = None
        self.deliveries = 0  # each copy that was sent to a running machine in range
        self.bytes = 0  # of those
        self.on_delivery: Callable[[Machine, Message], None] | None = None
        self.delivery: Delivery | None = None  # the latest
        self._random = random.Random(f"network/{seed}").random
        self._order = itertools.count(first_process)  # of events, and the ids of processes
        self._events: list[tuple[float, int, Delivery | _Alarm | _Change]] = []
        self._outages = [(outage, _hosts(topology, outage)) for outage in faults.outages]
        self._active: list[tuple[Outage, list[int]]] = []
        self._ranges = None if faults.contacts is None else Ranges(topology, faults.contacts)
        self._channel = Channel()
        self._topics = topics_of(topology)
        self._slots: list[_Slot] = []
        self._listeners: dict[str, list[_Slot]] = {}
        policy = policy_of(topology)
        self._wire = policy.wire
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

    def add(self, host: int, start: Start, topics: list[str]) -> None:
        """Start a machine that listens on these topics."""
        slot = _Slot(host, start)
        self._slots.append(slot)
        for topic in topics:
            self._listeners.setdefault(topic, []).append(slot)
        self._follow_crashes([slot])

    def started_at(self, machine: Machine) -> float:
        return self._slot_of(machine).started_at

    def drive(self, machine: Machine, event: Callable[[float], list[Output]]) -> list[Output]:
        """Call one of the machine's methods between two runs, and send what it returns."""
        slot = self._slot_of(machine)
        outputs = event(self.now)
        self._set_alarm(slot, machine)
        for output in outputs:
            if not isinstance(output, Result):
                self._send(slot, output)
        return outputs

    def stop(self, machine: Machine) -> None:
        """End its process for good."""
        slot = self._slot_of(machine)
        slot.machine = None
        self._slots.remove(slot)

    def run(self, until: float) -> Iterator[tuple[Machine, Output]]:
        """Yield all that the machines put out, up to the time `until`."""
        while self._events and self._events[0][0] <= until:
            self.now, _, event = heapq.heappop(self._events)
            if isinstance(event, _Change):
                self._change(event)
                continue
            machine = event.slot.machine
            if machine is None:
                continue
            for output in self._wake(machine, event):
                if not isinstance(output, Result):
                    self._send(event.slot, output)
                yield machine, output
        self.now = until

    def _slot_of(self, machine: Machine) -> _Slot:
        return next(slot for slot in self._slots if slot.machine is machine)

    def _wake(self, machine: Machine, event: Delivery | _Alarm) -> list[Output]:
        slot = event.slot
        if isinstance(event, _Alarm) and self.now != slot.alarm:
            return []  # it was moved since
        if self._active and (thaw := self._thaws_at(slot.host)) > self.now:
            if isinstance(event, _Alarm):
                slot.alarm = thaw
            if thaw < math.inf:
                self._schedule(thaw, event)
            return []
        if isinstance(event, Delivery):
            if event.arrives_at < slot.started_at:
                return []  # it was queued for a frozen process that has died since
            self.delivery = event
            if self.on_delivery:
                self.on_delivery(machine, event.message)
            outputs = machine.receive(event.message, self.now)
        else:
            slot.alarm = math.inf
            outputs = machine.tick(self.now) if machine.wake_at <= self.now + 1e-9 else []
        self._set_alarm(slot, machine)
        return outputs

    def _set_alarm(self, slot: _Slot, machine: Machine) -> None:
        if machine.wake_at < slot.alarm:
            slot.alarm = max(machine.wake_at, self.now)
            self._schedule(slot.alarm, _Alarm(slot))

    def _send(self, sender: _Slot, output: Message) -> None:
        if self.first_opened_at is None and getattr(output, "round", 0) != 0:
            self._schedule_outages()
        receivers = list(self._receivers(sender, output))
        if not receivers:
            return
        data = self._wire.encode(output, self.topology)
        named = self._wire.named_fields(output)
        try:
            message = self._wire.decode(data, self.topology, named)
        except WireError as error:
            for slot, topic in receivers:
                if slot.machine:
                    slot.machine.reject(error.rejection, topic, self.now)
            return
        size = serialized_size(len(data), self._wire.label(output, self.topology), named)
        for slot, topic in receivers:
            self._transmit(sender.host, slot, topic, message, size)

    def _receivers(self, sender: _Slot, output: Message) -> Iterator[tuple[_Slot, str]]:
        for topic in self._topics.of(output):
            for slot in self._listeners.get(topic, ()):
                if isinstance(slot.machine, Clock) and topic not in slot.machine.listens_to:
                    continue
                if slot is not sender and not self._is_blocked(sender.host, slot.host, topic):
                    yield slot, topic

    def _transmit(self, host: int, slot: _Slot, topic: str, message: Message, size: int) -> None:
        faults, draw = self.faults, self._random
        through_at = self.now
        if slot.machine:
            self.deliveries += 1
            self.bytes += size
            if slot.host != host:
                through_at = self._channel.carry(host, size, faults.bandwidth, self.now)
        copies = 2 if draw() < faults.duplicate else 1
        for _ in range(copies):
            if draw() >= faults.loss and through_at < math.inf:
                arrives_at = through_at + faults.latency + draw() * faults.delay
                self._schedule(arrives_at, Delivery(slot, topic, message, self.now, arrives_at))

    def _schedule_outages(self) -> None:
        self.first_opened_at = self.now
        for outage, hosts in self._outages:
            self._schedule(self.now + outage.start, _Change(outage, hosts, begins=True))
            self._schedule(self.now + outage.end, _Change(outage, hosts, begins=False))

    def _change(self, change: _Change) -> None:
        outage, hosts, begins = change
        if begins:
            self._active.append((outage, hosts))
        else:
            self._active.remove((outage, hosts))
        if begins and outage.kind == "fade":
            self._channel.stall(self.now + outage.end - outage.start)
        self._follow_crashes(self._slots)

    def _follow_crashes(self, slots: list[_Slot]) -> None:
        """Kill the machines of crashed hosts, and start those of the others."""
        down = {host for outage, hosts in self._active if outage.kind == "crash" for host in hosts}
        for slot in slots:
            if slot.host in down:
                slot.machine = None
            elif slot.machine is None:
                slot.machine = slot.start(next(self._order), self.now)
                slot.started_at = self.now
                slot.alarm = self.now
                self._schedule(self.now, _Alarm(slot))

    def _thaws_at(self, host: int) -> float:
        ends = (o.end for o, hosts in self._active if o.kind == "freeze" and host in hosts)
        return (self.first_opened_at or 0) + max(ends, default=-math.inf)

    def _is_blocked(self, sender: int, receiver: int, topic: str) -> bool:
        if sender == receiver:
            return False
        if self._ranges and not self._ranges.reaches(sender, receiver, self.now):
            return True
        for outage, hosts in self._active:
            if outage.kind == "partition" and (sender in hosts) != (receiver in hosts):
                return True
            if outage.kind == "cut" and hosts == [sender, receiver] and self._is_edge(topic, hosts):
                return True
        return False

    def _is_edge(self, topic: str, ends: list[int]) -> bool:
        return self.topology.any_edges or topic == self._topics.edge(*ends)

    def _schedule(self, time: float, event: Delivery | _Alarm | _Change) -> None:
        heapq.heappush(self._events, (time, next(self._order), event))


def _hosts(topology: Topology, outage: Outage) -> list[int]:
    hosts = [topology.index(name) for name in outage.agents]
    if outage.kind == "cut" and not _has_edge(topology, hosts):
        raise InputError(f"there is no edge {' -> '.join(outage.agents)} to cut")
    return hosts


def _has_edge(topology: Topology, ends: list[int]) -> bool:
    if topology.any_edges:
        return len(ends) == 2 and ends[0] != ends[1]
    return any([edge.sender, edge.receiver] == ends for edge in topology.edges)
