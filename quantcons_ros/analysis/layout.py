"""Where to draw each agent."""

import math
from functools import partial

from quantcons_ros.topology import Topology, graph

_MOST_SPRUNG = 400  # networkx needs SciPy for more


Point = tuple[float, float]


def positions(topology: Topology) -> list[Point]:
    """A point in the unit square for each agent, such that none hides another."""
    import networkx as nx

    size = len(topology.agents)
    links = graph.to_networkx(topology).to_undirected()
    circle = nx.circular_layout(links)
    if size <= 3 or size > _MOST_SPRUNG or topology.any_edges:
        return [(round(0.5 + x / 2, 3), round(0.5 + y / 2, 3)) for x, y in circle.values()]
    sprung = nx.spring_layout(links, pos=circle, iterations=300, seed=0)
    xs = _evened([float(sprung[agent][0]) for agent in range(size)])
    ys = _evened([float(sprung[agent][1]) for agent in range(size)])
    free = _grid(side=max(8, math.ceil(1.4 * math.sqrt(size))))
    chosen = []
    for point in zip(xs, ys, strict=True):
        nearest = min(free, key=partial(math.dist, point))
        free.remove(nearest)
        chosen.append(nearest)
    return [(round(x, 3), round(y, 3)) for x, y in chosen]


def _grid(side: int) -> list[Point]:
    """Points in rows. Every other row is shifted, so that no edge runs through a whole column."""
    points = []
    for row in range(side):
        shift = 0.5 if row % 2 else 0
        points += [((column + shift) / (side - 0.5), row / (side - 1)) for column in range(side)]
    return points


def _evened(numbers: list[float]) -> list[float]:
    """Spread numbers from 0 to 1 by rank, since springs leave a dense cluster in one corner."""
    order = sorted(range(len(numbers)), key=lambda agent: numbers[agent])
    ranks = {agent: rank for rank, agent in enumerate(order)}
    return [ranks[agent] / (len(numbers) - 1) for agent in range(len(numbers))]
