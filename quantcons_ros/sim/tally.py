"""From what each agent of a mesh publishes, to one result for each distinct one of a round."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from quantcons_ros.mesh.blocks import Sum
from quantcons_ros.mesh.messages import News, after
from quantcons_ros.mesh.trace import mesh_trace
from quantcons_ros.protocol.machine import AgentMachine, Machine
from quantcons_ros.protocol.result import Result, identity, joined
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.protocol.wire import Message
from quantcons_ros.sim.network import Network
from quantcons_ros.sim.plan import OnTrace

_Published = list[tuple[int, Result]]  # equal results, each with its turn in the run


@dataclass
class _Round:
    inside: set[int] = field(default_factory=set)
    groups: list[_Published] = field(default_factory=list)
    samples: dict[int, Sum] = field(default_factory=dict)
    heard: list[tuple[int, News]] = field(default_factory=list)


class Tally:
    """Gives a round's results once no agent is left in it, and all results in order of time."""

    def __init__(self, network: Network, on_trace: OnTrace | None) -> None:
        self._network, self._on_trace = network, on_trace
        self._open: dict[int, _Round] = defaultdict(_Round)
        self._round_of: dict[int, _Round] = {}
        self._ready: list[tuple[int, Result, Trace | None]] = []
        self._turns = itertools.count()
        if on_trace:
            network.on_delivery = self._hear

    def running(self) -> set[int]:
        return {m.index for m in self._network.machines if isinstance(m, AgentMachine)}

    def enter(self, agent: int, sample: News) -> None:
        self._leave(agent)  # an earlier life's round
        current = self._round_of[agent] = self._open[sample.round]
        current.inside.add(agent)
        if self._on_trace:
            current.samples[agent] = sample.blocks[0][1]

    def close(self, agent: int, result: Result | None) -> Iterator[Result]:
        """The agent has left its round. Yields the results that are now final."""
        if result:
            # Not by hash, which would read every member's name once for every agent.
            groups, key = self._open[result.round].groups, identity(result)
            group = next((group for group in groups if identity(group[0][1]) == key), None)
            if group is None:
                groups.append(group := [])
            group.append((next(self._turns), result))
        if self._leave(agent):
            for dead in self._round_of.keys() - self.running():
                self._leave(dead)
            yield from self._release()

    def rest(self) -> Iterator[Result]:
        for agent in list(self._round_of):
            self._leave(agent)
        yield from self._release()

    def _leave(self, agent: int) -> bool:
        """Returns whether it was the last in its round."""
        if current := self._round_of.pop(agent, None):
            current.inside.discard(agent)
        return bool(current and not current.inside)

    def _hear(self, machine: Machine, news: Message) -> None:
        assert isinstance(machine, AgentMachine)
        assert isinstance(news, News)
        if (before := self._open.get(after(news.round, -1))) and news.last:
            before.heard.append((machine.index, news._replace(blocks=())))
        if current := self._open.get(news.round):
            current.heard.append((machine.index, news))

    def _release(self) -> Iterator[Result]:
        for number in [number for number, each in self._open.items() if not each.inside]:
            self._finish(self._open.pop(number))
        waiting = [group[-1][0] for each in self._open.values() for group in each.groups]
        while self._ready and all(self._ready[0][0] < turn for turn in waiting):
            _, result, trace = heapq.heappop(self._ready)
            if self._on_trace and trace:
                self._on_trace(result, trace)
            yield result

    def _finish(self, closed: _Round) -> None:
        topology = self._network.topology
        # A round has one trace, which goes with its widest result.
        widest = max(closed.groups, key=lambda g: (len(g[0][1].members), len(g)), default=None)
        for group in closed.groups:
            turn, last = group[-1]
            result = _join([result for _, result in group])
            seen = result.agents
            result = replace(
                result,
                agents={
                    name: seen[name] for name in result.members + result.relays if name in seen
                },
                time=last.time,
                deliveries=last.deliveries,
                bytes=last.bytes,
            )
            is_traced = group is widest and closed.samples
            trace = mesh_trace(topology, closed.samples, closed.heard) if is_traced else None
            heapq.heappush(self._ready, (turn, result, trace))


def _join(results: list[Result]) -> Result:
    """By halves, since each join copies the agents."""
    half = len(results) // 2
    return joined(_join(results[:half]), _join(results[half:])) if half else results[0]
