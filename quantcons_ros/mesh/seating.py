"""Which agent has which place. The order is part of the wire format."""

from collections.abc import Iterable
from functools import lru_cache

from quantcons_ros.mesh.blocks import Block, Places, places_covered
from quantcons_ros.topology import Topology
from quantcons_ros.topology.trees import Trees, best_root


class Seating:
    """Depth-first in the tree that masses go up, so that a subtree makes only a block or two.

    With `edges: any` the order follows the file.
    """

    def __init__(self, topology: Topology) -> None:
        self.agents = list(range(len(topology.agents)))  # by place
        self.root = best_root(self.agents, topology.edges) if topology.edges else 0
        if topology.edges:
            self.agents = depth_first(Trees(self.agents, topology.edges, self.root), self.root)
        self.place = {agent: place for place, agent in enumerate(self.agents)}
        self.everyone: Places = (1 << len(self.agents)) - 1
        self.live = self.of(a for a, value in enumerate(topology.values) if value is None)

    def of(self, agents: Iterable[int]) -> Places:
        return sum(1 << self.place[agent] for agent in agents)

    def place_of(self, agent: int) -> Places:
        return 1 << self.place[agent]

    def covered_by(self, blocks: Iterable[Block]) -> Places:
        return places_covered(blocks, len(self.agents))

    def agents_in(self, places: Places) -> list[int]:
        bits = reversed(f"{places:b}")  # in one pass, since a shift copies the whole set
        return sorted(agent for agent, bit in zip(self.agents, bits, strict=False) if bit == "1")


@lru_cache(maxsize=8)
def seating_of(topology: Topology) -> Seating:
    return Seating(topology)


def depth_first(trees: Trees, root: int) -> list[int]:
    order, stack = [], [root]
    while stack:
        order.append(stack.pop())
        stack += reversed(trees.gathers_from.get(order[-1], ()))
    return order
