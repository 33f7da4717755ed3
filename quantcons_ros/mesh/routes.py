"""Each agent's place, and the ways that a calm round takes. Every agent works out the same."""

from collections.abc import Iterable
from functools import lru_cache

from quantcons_ros.mesh.blocks import Block, Places, places_covered
from quantcons_ros.topology import Topology
from quantcons_ros.topology.trees import Trees, best_root


class Seating:
    """Which agent has which place. The order is part of the wire format.

    It is depth-first in the tree that masses go up, so that a subtree makes only a block or two.
    With `edges: any` it follows the file.
    """

    def __init__(self, topology: Topology) -> None:
        self.agents = list(range(len(topology.agents)))  # by place
        self.root = best_root(self.agents, topology.edges) if topology.edges else 0
        if topology.edges:
            self.agents = _depth_first(Trees(self.agents, topology.edges, self.root), self.root)
        self.place = {agent: place for place, agent in enumerate(self.agents)}
        self.everyone: Places = (1 << len(self.agents)) - 1
        self.live = self.of(a for a, value in enumerate(topology.values) if value is None)

    def of(self, agents: Iterable[int]) -> Places:
        return sum(1 << self.place[agent] for agent in agents)

    def covered_by(self, blocks: Iterable[Block]) -> Places:
        return places_covered(blocks, len(self.agents))

    def agents_in(self, places: Places) -> list[int]:
        bits = reversed(f"{places:b}")  # in one pass, since a shift copies the whole set
        return sorted(agent for agent, bit in zip(self.agents, bits, strict=False) if bit == "1")


class Routes:
    """The two trees of a calm round."""

    def __init__(self, trees: Trees, root: int, seating: Seating) -> None:
        self.steps = trees.steps
        self.up = trees.parents  # to whom each agent sends its subtree's blocks
        self.down = trees.spreads_to  # to whom each sends the total
        self.subtree: dict[int, Places] = {}
        for agent in reversed(_depth_first(trees, root)):
            self.subtree[agent] = seating.of([agent])
            for child in trees.gathers_from.get(agent, ()):
                self.subtree[agent] |= self.subtree[child]


class SilentEdges:
    """The edges into one agent that said nothing in a repair, when every edge should speak."""

    def __init__(self, topology: Topology, agent: int) -> None:
        self._seating = seating_of(topology)
        self._edge_from = {topology.edges[e].sender: e for e in topology.in_edges[agent]}
        self._silent_since: dict[int, float] = {}  # by sender

    def note_speaker(self, sender: int) -> None:
        self._silent_since.pop(sender, None)

    def note_repair(self, started_at: float, speakers: set[int]) -> None:
        for sender in self._edge_from.keys() - speakers:
            self._silent_since.setdefault(sender, started_at)

    def silent_since(self, time: float, senders: Places) -> set[int]:
        return {
            self._edge_from[sender]
            for sender, since in self._silent_since.items()
            if since <= time and self._seating.of([sender]) & senders
        }


@lru_cache(maxsize=8)
def seating_of(topology: Topology) -> Seating:
    return Seating(topology)


@lru_cache(maxsize=32)
def routes_over(topology: Topology, present: Places, silent: frozenset[int]) -> Routes | None:
    """None if the edges that are left do not join those present both ways."""
    edges = topology.edges_without(silent)
    if not edges:
        return None
    seating = seating_of(topology)
    agents = seating.agents_in(present)
    root = seating.root if seating.root in agents else best_root(agents, edges)
    trees = Trees(agents, edges, root)
    reach_root = len(trees.parents)
    reached_by_root = sum(map(len, trees.spreads_to.values()))
    if min(reach_root, reached_by_root) < len(agents) - 1:
        return None
    return Routes(trees, root, seating)


def _depth_first(trees: Trees, root: int) -> list[int]:
    order, stack = [], [root]
    while stack:
        order.append(stack.pop())
        stack += reversed(trees.gathers_from.get(order[-1], ()))
    return order
