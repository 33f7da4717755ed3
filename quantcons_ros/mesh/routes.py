"""Each agent's place, and the ways that a calm round takes. Every agent works out the same."""

from collections.abc import Iterable
from functools import lru_cache

from quantcons_ros.topology import Topology
from quantcons_ros.topology.trees import Trees, best_root


class Places:
    """Depth-first in the tree that masses go up, so that a subtree makes only a block or two.

    With `edges: any` they follow the file. The order is part of the wire format.
    """

    def __init__(self, topology: Topology) -> None:
        self.agents = list(range(len(topology.agents)))  # by place
        self.root = best_root(self.agents, topology.edges) if topology.edges else 0
        if topology.edges:
            self.agents = _depth_first(Trees(self.agents, topology.edges, self.root), self.root)
        self.place = {agent: place for place, agent in enumerate(self.agents)}
        self.everyone = (1 << len(self.agents)) - 1

    def of(self, agents: Iterable[int]) -> int:
        return sum(1 << self.place[agent] for agent in agents)

    def agents_in(self, places: int) -> list[int]:
        bits = reversed(f"{places:b}")
        return sorted(agent for agent, bit in zip(self.agents, bits, strict=False) if bit == "1")


class Routes:
    def __init__(self, trees: Trees, root: int, places: Places) -> None:
        self.steps, self.up, self.down = trees.steps, trees.parents, trees.spreads_to
        self.subtree: dict[int, int] = {}  # the places that an agent sends up
        for agent in reversed(_depth_first(trees, root)):
            below = (self.subtree[child] for child in trees.gathers_from.get(agent, ()))
            self.subtree[agent] = sum(below, places.of([agent]))


@lru_cache(maxsize=8)
def places_in(topology: Topology) -> Places:
    return Places(topology)


@lru_cache(maxsize=32)
def routes_over(topology: Topology, present: int, silent: frozenset[int]) -> Routes | None:
    """None if the edges that are left do not join those present both ways."""
    places = places_in(topology)
    agents, edges = places.agents_in(present), topology.edges_without(silent)
    if not edges:
        return None
    root = places.root if places.of([places.root]) & present else best_root(agents, edges)
    trees = Trees(agents, edges, root)
    reached = len(trees.parents), sum(map(len, trees.spreads_to.values()))
    return Routes(trees, root, places) if min(reached) == len(agents) - 1 else None


def _depth_first(trees: Trees, root: int) -> list[int]:
    order, stack = [], [root]
    while stack:
        order.append(stack.pop())
        stack += reversed(trees.gathers_from.get(order[-1], ()))
    return order
