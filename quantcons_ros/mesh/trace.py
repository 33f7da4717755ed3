"""How the values of one round spread, hop by hop.

An agent's mass is its own value, which never leaves it. Its state is the total of what it holds.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from quantcons_ros.mesh.blocks import Block, Blocks, Sum, places_of, span_of
from quantcons_ros.mesh.messages import Kind, News, after, lead
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.sums import sums_of
from quantcons_ros.protocol.mass import Mass, total, zero
from quantcons_ros.protocol.trace import Move, Row, Trace
from quantcons_ros.topology import Topology


def mesh_trace(
    topology: Topology, samples: Mapping[int, Sum], heard: Iterable[tuple[int, News]]
) -> Trace:
    """From each agent's own value, and each (receiver, news) of the round in order of arrival.

    News of the round after may be among them, and gives its `previous_blocks`. Only news that
    brought something is a move. Where the values' lengths differ, the most common one is shown.
    """
    arrivals = [(to, news) for to, news in heard if news.kind != Kind.SAMPLE and to != news.sender]
    rounds = {news.round for _, news in arrivals}
    number = min(rounds, key=lambda each: lead(each, min(rounds)), default=0)
    replay = _Replay(topology, _usual_length(samples, arrivals))
    for agent, y in samples.items():
        replay.enter(agent, y)
    for receiver, news in arrivals:
        if news.round == number:
            step = min(news.step, 2 * len(topology.agents))
            replay.deliver(news.sender, receiver, news.blocks, step)
        elif news.round == after(number):
            replay.deliver(news.sender, receiver, news.previous_blocks, replay.steps[news.sender])
    return replay.trace()


def _usual_length(samples: Mapping[int, Sum], arrivals: list[tuple[int, News]]) -> int:
    lengths = Counter(len(y) for y in samples.values() if y)
    if not lengths:
        lengths = Counter(len(y) for _, news in arrivals for _, y in news.blocks if y)
    return max(lengths, key=lambda length: (lengths[length], -length), default=1)


class _Replay:
    """What each agent holds, as far as it has values of one `length`."""

    def __init__(self, topology: Topology, length: int) -> None:
        self.steps: Counter[int] = Counter()  # each agent's latest
        self._length = length
        self._size = len(topology.agents)
        self._place = seating_of(topology).place
        self._sums = sums_of(topology)
        self._no_mass = zero(len(self._sums.total((0,) * length)))
        self._own_masses: dict[int, Mass] = {}
        self._holdings: dict[int, Blocks] = defaultdict(lambda: Blocks(self._size, self._sums.add))
        self._rows: dict[tuple[int, int], Row] = {}  # by step and agent
        self._moves: list[Move] = []

    def enter(self, agent: int, y: Sum) -> None:
        blocks = [(span_of(self._place[agent]), y)]
        self._own_masses[agent] = self._mass_of(blocks)
        self._take(agent, blocks, 0)

    def deliver(self, sender: int, receiver: int, blocks: tuple[Block, ...], step: int) -> None:
        self._take(sender, blocks, step)  # what the sender heard may not be on record
        if self._take(receiver, blocks, step + 1):
            sent_at = self.steps[receiver] - 1
            self._moves.append(Move(sent_at, sender, receiver, self._mass_of(blocks), is_copy=True))

    def trace(self) -> Trace:
        rows = [self._rows[key] for key in sorted(self._rows)]
        return Trace(rows, sorted(self._moves, key=lambda move: move.step), is_copied=True)

    def _take(self, agent: int, blocks: Iterable[Block], step: int) -> bool:
        """Returns whether the agent gained a place."""
        holding = self._holdings[agent]
        held = holding.held
        for span, y in blocks:
            holding.take(span, y)
        if holding.held == held:
            return False
        step = max(self.steps[agent], step)
        self.steps[agent] = step
        mass = self._own_masses.get(agent, self._no_mass)
        self._rows[step, agent] = Row(step, agent, mass, self._mass_of(holding.sums.items()))
        return True

    def _mass_of(self, blocks: Iterable[Block]) -> Mass:
        masses = [
            (places_of(span, self._size).bit_count(), *self._sums.total(y))
            for span, y in blocks
            if y and len(y) == self._length
        ]
        return total([self._no_mass, *masses])
