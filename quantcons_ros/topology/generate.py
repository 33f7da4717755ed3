"""Strongly connected test graphs, as topology files."""

import math
import random
from collections.abc import Callable
from itertools import permutations

from quantcons_ros.errors import InputError

Edges = list[tuple[int, int]]
MAX_EDGES = 500_000  # what the reader's limits still admit


def generate(kind: str, size: int, seed: int = 0, degree: int = 5) -> str:
    """A file for `size` agents with values from 0 to 99. `degree` is the mean out-degree."""
    edges_each = {"ring": 1, "grid": 4, "complete": size - 1}.get(kind, degree)
    if size * (edges_each + 1) > MAX_EDGES:
        raise InputError(f"this graph would pass the limit of {MAX_EDGES:,} agents and edges")
    rng = random.Random(seed)
    lines = [f"# quantcons generate {kind} {size} --seed {seed} --degree {degree}", "agents:"]
    lines += [f"  a{agent}: {rng.randrange(100)}" for agent in range(size)]
    lines.append("edges:")
    edges = KINDS[kind](size, degree, rng) if size > 1 else []
    lines += [f"  - [a{sender}, a{receiver}]" for sender, receiver in sorted(edges)]
    return "\n".join(lines) + "\n"


def _ring(size: int, degree: int, rng: random.Random) -> Edges:
    return [(agent, (agent + 1) % size) for agent in range(size)]


def _grid(size: int, degree: int, rng: random.Random) -> Edges:
    width = math.isqrt(size - 1) + 1
    links = [(a, a + 1) for a in range(size - 1) if (a + 1) % width]
    links += [(a, a + width) for a in range(size - width)]
    return links + [(b, a) for a, b in links]


def _random(size: int, degree: int, rng: random.Random) -> Edges:
    """A cycle through everyone, which makes it strongly connected, and random edges besides."""
    order = rng.sample(range(size), size)
    edges = set(zip(order, order[1:] + order[:1], strict=True))
    while len(edges) < size * min(degree, size - 1):
        sender, receiver = rng.sample(range(size), 2)
        edges.add((sender, receiver))
    return list(edges)


def _geometric(size: int, degree: int, rng: random.Random) -> Edges:
    """Radios in a unit square, with a range that grows until all are connected."""
    import networkx as nx

    if size > 2000:
        raise InputError("geometric graphs go up to 2,000 agents")
    places = {agent: (rng.random(), rng.random()) for agent in range(size)}
    radius = math.sqrt(degree / (math.pi * size))
    while not nx.is_connected(graph := nx.random_geometric_graph(size, radius, pos=places)):
        radius *= 1.2
    return list(graph.to_directed().edges)


def _complete(size: int, degree: int, rng: random.Random) -> Edges:
    return list(permutations(range(size), 2))


KINDS: dict[str, Callable[[int, int, random.Random], Edges]] = {
    "ring": _ring,
    "grid": _grid,
    "random": _random,
    "geometric": _geometric,
    "complete": _complete,
}
