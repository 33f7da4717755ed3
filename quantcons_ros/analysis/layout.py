"""Where to draw each agent."""

import math
from functools import partial

from quantcons_ros.topology import Topology, graph

_MOST_SPRUNG = 400  # networkx needs SciPy for more


def places(topology: Topology) -> list[tuple[float, float]]:
    """In the unit square, each on a spot of its own, so that no agent hides another."""
    import networkx as nx

    size = len(topology.agents)
    links = graph.to_networkx(topology).to_undirected()
    wanted = nx.circular_layout(links)
    if size <= 3 or size > _MOST_SPRUNG or topology.any_edges:
        return [(round(0.5 + x / 2, 3), round(0.5 + y / 2, 3)) for x, y in wanted.values()]
    wanted = nx.spring_layout(links, pos=wanted, iterations=300, seed=0)
    side = max(8, math.ceil(1.4 * math.sqrt(size)))
    # Every other row is shifted, which keeps an edge from running through a whole column.
    free = [
        ((column + row % 2 / 2) / (side - 0.5), row / (side - 1))
        for row in range(side)
        for column in range(side)
    ]
    xs, ys = (_evened([float(wanted[agent][axis]) for agent in range(size)]) for axis in (0, 1))
    chosen = []
    for point in zip(xs, ys, strict=True):
        chosen.append(min(free, key=partial(math.dist, point)))
        free.remove(chosen[-1])
    return [(round(x, 3), round(y, 3)) for x, y in chosen]


def _evened(numbers: list[float]) -> list[float]:
    """From 0 to 1 by rank, since springs leave a dense cluster in one corner."""
    order = sorted(range(len(numbers)), key=numbers.__getitem__)
    ranks = {agent: rank for rank, agent in enumerate(order)}
    return [ranks[agent] / (len(numbers) - 1) for agent in range(len(numbers))]
