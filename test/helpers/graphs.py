"""The graphs that the tests share."""

from pathlib import Path

from quantcons_ros import build_topology

ROOT = Path(__file__).resolve().parents[2]
PAPER7 = ROOT / "config" / "paper7.yaml"
DATA = ROOT / "test" / "data"


def random_edges(rng, size):
    """Strongly connected, from a bare cycle to nearly complete."""
    order = rng.sample(range(size), size)
    edges = set(zip(order, order[1:] + order[:1], strict=True)) if size > 1 else set()
    density = rng.random() ** 2
    edges |= {(a, b) for a in order for b in order if a != b and rng.random() < density}
    return [(f"a{a}", f"a{b}") for a, b in rng.sample(sorted(edges), len(edges))]


def random_topology(rng, policy, most=12):
    """With vectors, negative values, many ties, weights and agents that only relay."""
    size, dimension, spread = rng.randint(1, most), rng.randint(1, 3), rng.choice([1, 3, 10**6])
    values = {
        f"a{agent}": None
        if agent and rng.random() < 0.15
        else [rng.randint(-spread, spread) for _ in range(dimension)]
        for agent in range(size)
    }
    edges = [
        {"from": a, "to": b, "weight": rng.choice([0.5, 1, 3])} for a, b in random_edges(rng, size)
    ]
    return build_topology(edges, values, policy=policy, seed=rng.randrange(1000))


def return_chain(size, **settings):
    """Agent i holds i, and sends first to i+1, then to agent 0."""
    edges = [(i, to) for i in range(size) for to in (i + 1, 0) if to not in (i, size)]
    return build_topology(edges, {i: i for i in range(size)}, **settings)
