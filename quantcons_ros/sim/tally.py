"""From what each agent of a mesh publishes, to one result for each distinct one of a round."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from quantcons_ros.mesh.blocks import Sum
from quantcons_ros.mesh.messages import News, after
from quantcons_ros.mesh.open.messages import OutgoingNews, UndecodedNews
from quantcons_ros.mesh.open.wire import decode_for
from quantcons_ros.mesh.trace import mesh_trace
from quantcons_ros.protocol.machine import AgentMachine, Machine
from quantcons_ros.protocol.result import Result, identity, joined
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.protocol.wire import Message
from quantcons_ros.sim.network import Network
from quantcons_ros.sim.plan import OnTrace
from quantcons_ros.topology import Topology


@dataclass
class _Group:
    """Equal results of one round."""

    results: list[Result] = field(default_factory=list)
    turn: int = 0  # of the latest, among all results of the run


@dataclass
class _Tape:
    samples: dict[int, Sum] = field(default_factory=dict)
    heard: list[tuple[int, News]] = field(default_factory=list)  # each after its receiver


@dataclass
class _Round:
    inside: set[int] = field(default_factory=set)  # the agents that have yet to leave it
    groups: list[_Group] = field(default_factory=list)
    tapes: dict[Topology, _Tape] = field(default_factory=dict)  # by fleet, and only for a trace


class _Finished(NamedTuple):
    turn: int
    result: Result
    trace: Trace | None


class Tally:
    """Gives a round's results once no agent is left in it, and all results in order of time."""

    def __init__(self, network: Network, on_trace: OnTrace | None) -> None:
        self._network = network
        self._on_trace = on_trace
        self._open: dict[int, _Round] = defaultdict(_Round)
        self._round_of: dict[int, _Round] = {}
        self._ready: list[_Finished] = []  # a heap
        self._turns = itertools.count()
        if on_trace:
            network.on_delivery = self._hear

    def running(self) -> set[int]:
        return {m.index for m in self._network.machines if isinstance(m, AgentMachine)}

    def enter(self, agent: int, outgoing: OutgoingNews) -> None:
        """Take an agent's sample."""
        fleet, sample = outgoing
        self._leave(agent)  # an earlier life's round
        current = self._round_of[agent] = self._open[sample.round]
        current.inside.add(agent)
        if self._on_trace:
            current.tapes.setdefault(fleet, _Tape()).samples[sample.sender] = sample.blocks[0][1]

    def add(self, result: Result) -> None:
        groups = self._open[result.round].groups
        key = identity(result)
        # Not by hash, which would read every member's name once for every agent.
        group = next((group for group in groups if identity(group.results[0]) == key), None)
        if group is None:
            group = _Group()
            groups.append(group)
        group.results.append(result)
        group.turn = next(self._turns)

    def close(self, agent: int) -> Iterator[Result]:
        """Note that an agent has left its round, and yield the results that are now final."""
        if self._leave(agent):
            for dead in self._round_of.keys() - self.running():
                self._leave(dead)
            yield from self._release()

    def rest(self) -> Iterator[Result]:
        """Yield what is left when the run ends."""
        for agent in list(self._round_of):
            self._leave(agent)
        yield from self._release()

    def _leave(self, agent: int) -> bool:
        """Take an agent out of its round. Returns whether it was the last in it."""
        current = self._round_of.pop(agent, None)
        if current is None:
            return False
        current.inside.discard(agent)
        return not current.inside

    def _hear(self, machine: Machine, news: Message) -> None:
        assert isinstance(machine, AgentMachine)
        fleet = machine.fleet
        if isinstance(news, UndecodedNews) and news.fingerprint == fleet.fingerprint:
            news = decode_for(news, fleet)
        if not isinstance(news, News):
            return
        receiver = machine.index
        if fleet.any_agents:
            receiver = fleet.index(machine.topology.agents[machine.index])
        if news.previous_blocks and (before := self._tape(after(news.round, -1), fleet)):
            before.heard.append((receiver, news._replace(blocks=())))
        if current := self._tape(news.round, fleet):
            current.heard.append((receiver, news))

    def _tape(self, number: int, fleet: Topology) -> _Tape | None:
        return self._open[number].tapes.get(fleet) if number in self._open else None

    def _release(self) -> Iterator[Result]:
        for number in [number for number, each in self._open.items() if not each.inside]:
            self._finish(self._open.pop(number))
        waiting = [group.turn for each in self._open.values() for group in each.groups]
        while self._ready and all(self._ready[0].turn < turn for turn in waiting):
            _, result, trace = heapq.heappop(self._ready)
            if self._on_trace and trace:
                self._on_trace(result, trace)
            yield result

    def _finish(self, closed: _Round) -> None:
        # A round has one trace, which goes with its widest result.
        widest = max(closed.groups, key=_width, default=None)
        for group in closed.groups:
            trace = None
            if group is widest and closed.tapes:
                fleet, tape = max(closed.tapes.items(), key=lambda each: len(each[1].samples))
                trace = mesh_trace(fleet, tape.samples, tape.heard)
                trace = trace.renumbered(self._network.topology.positions_of(fleet))
            heapq.heappush(self._ready, _Finished(group.turn, _as_one(group), trace))


def _width(group: _Group) -> tuple[int, int]:
    return len(group.results[0].members), len(group.results)


def _as_one(group: _Group) -> Result:
    """One result with every agent's state in order, as of the time of the last."""
    result = joined(*group.results)
    last = group.results[-1]
    names = [name for name in result.members + result.relays if name in result.agents]
    return replace(
        result,
        agents={name: result.agents[name] for name in names},
        time=last.time,
        deliveries=last.deliveries,
        bytes=last.bytes,
    )
