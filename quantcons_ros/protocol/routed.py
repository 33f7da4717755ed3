"""The routed policy: masses sum up an in-tree, and the total goes down an out-tree."""

from collections import defaultdict
from collections.abc import Iterable

from quantcons_ros.protocol.mass import Mass, add, zero
from quantcons_ros.topology import Edge
from quantcons_ros.topology.graph import neighbours, sample, search

_ROOT_BUDGET = 1_000_000  # agents and edges visited in the search for a root


def best_root(agents: Iterable[int], edges: Iterable[Edge]) -> int:
    """The root with the fewest steps. A big graph gets the best of a sample."""
    out, into = neighbours(sorted(agents), edges)
    size = len(out) + sum(map(len, out.values()))
    candidates = sample(list(out), _ROOT_BUDGET // (2 * size))
    return min(candidates, key=lambda root: search(into, root)[1] + search(out, root)[1])


class Routes:
    """The two shortest-path trees of a root. Every agent works out the same ones."""

    def __init__(self, agents: Iterable[int], edges: Iterable[Edge], root: int) -> None:
        out, into = neighbours(sorted(agents), edges)
        self.parents, depth_in = search(into, root)
        sources, depth_out = search(out, root)
        self.steps = depth_in + depth_out
        self.gathers_from = _children(self.parents)
        self.spreads_to = _children(sources)


class Routed:
    """One agent. Both methods return what to send, as (receiver, mass), at `self.step`."""

    def __init__(self, mass: Mass, agent: int, routes: Routes) -> None:
        self.mass = self.state = mass
        self.step = 0
        self.has_total = False
        self._parent = routes.parents.get(agent)
        self._awaited = set(routes.gathers_from.get(agent, ()))
        self._children = routes.spreads_to.get(agent, [])

    def start(self) -> list[tuple[int, Mass]]:
        return self._gather()

    def receive(self, sender: int, arrived: Mass, sent_at: int) -> list[tuple[int, Mass]]:
        """The caller hands over each transfer once."""
        self.step = max(self.step, sent_at + 1)
        if sender not in self._awaited:
            return self._spread(arrived)
        self._awaited.remove(sender)
        self.mass = self.state = add(self.mass, arrived)
        return self._gather()

    def _gather(self) -> list[tuple[int, Mass]]:
        if self._awaited:
            return []
        if self._parent is None:
            return self._spread(self.mass)
        self.mass = zero(len(self.mass) - 1)
        return [(self._parent, self.state)]

    def _spread(self, total: Mass) -> list[tuple[int, Mass]]:
        """What goes down is a copy: the one mass left stays at the root."""
        self.state, self.has_total = total, True
        return [(child, total) for child in self._children]


def _children(parents: dict[int, int]) -> dict[int, list[int]]:
    children = defaultdict(list)
    for agent, parent in parents.items():
        children[parent].append(agent)
    return dict(children)
