"""The way up to a root, and the way down from it."""

from collections import defaultdict
from collections.abc import Iterable

from quantcons_ros.topology.graph import neighbours, sample, search
from quantcons_ros.topology.model import Edge

_ROOT_BUDGET = 1_000_000  # agents and edges visited in the search for a root


def best_root(agents: Iterable[int], edges: Iterable[Edge]) -> int:
    """The root with the fewest steps. A big graph gets the best of a sample."""
    out, into = neighbours(sorted(agents), edges)
    size = len(out) + sum(map(len, out.values()))
    candidates = sample(list(out), _ROOT_BUDGET // (2 * size))
    return min(candidates, key=lambda root: search(into, root)[1] + search(out, root)[1])


class Trees:
    """The two shortest-path trees of a root. Every agent works out the same ones."""

    def __init__(self, agents: Iterable[int], edges: Iterable[Edge], root: int) -> None:
        out, into = neighbours(sorted(agents), edges)
        self.parents, depth_in = search(into, root)
        sources, depth_out = search(out, root)
        self.steps = depth_in + depth_out
        self.gathers_from = _children(self.parents)
        self.spreads_to = _children(sources)


def _children(parents: dict[int, int]) -> dict[int, list[int]]:
    children = defaultdict(list)
    for agent, parent in parents.items():
        children[parent].append(agent)
    return dict(children)
