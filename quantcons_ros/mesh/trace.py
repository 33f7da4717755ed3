"""How the values of one round spread, hop by hop.

An agent's mass is its own value, which never leaves it. Its state is the total of what it holds.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from quantcons_ros.mesh.blocks import Block, Blocks, Sum, places_of, span_of
from quantcons_ros.mesh.messages import Kind, News, after, lead
from quantcons_ros.mesh.routes import places_in
from quantcons_ros.mesh.sums import sums_of
from quantcons_ros.protocol.mass import Mass, initial, total, zero
from quantcons_ros.protocol.trace import Move, Row, Trace
from quantcons_ros.topology import Topology


def mesh_trace(
    topology: Topology, samples: Mapping[int, Sum], heard: Iterable[tuple[int, News]]
) -> Trace:
    """From each agent's own value, and each (receiver, news) of the round in order of arrival.

    News of the round after may be among them, and gives its `last`. Only news that brought
    something is a move. Where the values' lengths differ, the most common one is shown.
    """
    size, place = len(topology.agents), places_in(topology).place
    arrivals = [(to, news) for to, news in heard if news.kind != Kind.SAMPLE and to != news.sender]
    rounds = {news.round for _, news in arrivals}
    number = min(rounds, key=lambda n: lead(n, min(rounds)), default=0)
    sums = [*samples.values()] if any(samples.values()) else []
    lengths = Counter(len(y) for y in sums or (y for _, n in arrivals for _, y in n.blocks) if y)
    dimension = max(lengths, key=lambda n: (lengths[n], -n), default=1)
    rule = sums_of(topology)
    width = len(rule.total((0,) * dimension))
    own = {
        a: initial(rule.total(y), width) for a, y in samples.items() if y and len(y) == dimension
    }
    holdings: dict[int, Blocks] = defaultdict(lambda: Blocks(size, rule.add))
    steps: Counter[int] = Counter()
    rows: dict[tuple[int, int], Row] = {}
    moves = []

    def mass_of(blocks: Iterable[Block]) -> Mass:
        like = [(span, rule.total(y)) for span, y in blocks if y and len(y) == dimension]
        return total([zero(width), *((places_of(s, size).bit_count(), *y) for s, y in like)])

    def gains(agent: int, blocks: Iterable[Block], step: int) -> bool:
        holding = holdings[agent]
        held = holding.held
        for block in blocks:
            holding.take(*block)
        if holding.held == held:
            return False
        step = steps[agent] = max(steps[agent], step)
        mass = own.get(agent, zero(width))
        rows[step, agent] = Row(step, agent, mass, mass_of(holding.sums.items()))
        return True

    for agent, y in samples.items():
        gains(agent, [(span_of(place[agent]), y)], 0)
    for receiver, news in arrivals:
        if news.round == number:
            blocks, step = news.blocks, min(news.step, 2 * size)
        elif news.round == after(number):
            blocks, step = news.last, steps[news.sender]
        else:
            continue
        gains(news.sender, blocks, step)  # news of a sender whose own hearing is not on record
        if gains(receiver, blocks, step + 1):
            moves.append(Move(steps[receiver] - 1, news.sender, receiver, mass_of(blocks), True))
    moves.sort(key=lambda move: move.step)
    return Trace([rows[key] for key in sorted(rows)], moves, is_copied=True)
