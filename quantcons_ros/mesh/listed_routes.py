"""The routes over listed edges. Every agent works out the same trees from the file."""

from functools import lru_cache

from quantcons_ros.mesh.blocks import Places
from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.round import Round, Route, Stage
from quantcons_ros.mesh.seating import depth_first, seating_of
from quantcons_ros.mesh.timing import Timing
from quantcons_ros.topology import Topology
from quantcons_ros.topology.trees import Trees, best_root


class ListedRoutes:
    """The trees avoid the edges that said nothing in a repair, when every edge should speak."""

    def __init__(self, topology: Topology, agent: int, timing: Timing) -> None:
        self._topology = topology
        self._agent = agent
        self._timing = timing
        self._seating = seating_of(topology)
        self._edge_from = {topology.edges[e].sender: e for e in topology.in_edges[agent]}
        self._silent_since: dict[int, float] = {}  # by sender
        self._avoided_since: dict[int, float] = {}  # the same, once the routes go around it

    def note_speaker(self, sender: int) -> None:
        self._silent_since.pop(sender, None)
        self._avoided_since.pop(sender, None)

    def hear(self, current: Round, news: News, has_gained: bool, now: float) -> None:
        """The round itself keeps the silent edges that others report."""

    def learn(self, previous: Round, current: Round, now: float) -> None:
        """Have the new round report the edges into this agent that have been silent too long."""
        if previous.repair:
            for sender in self._edge_from.keys() - previous.senders:
                self._silent_since.setdefault(sender, previous.repair.started_at)
        for sender, since in self._silent_since.items():
            is_expected = self._seating.place_of(sender) & current.expected
            if is_expected and since <= now - self._timing.silence():
                current.silent.add(self._edge_from[sender])
                self._avoided_since.setdefault(sender, now)
            else:
                self._avoided_since.pop(sender, None)

    def dead_edges(self, ended: Round, now: float) -> list[int]:
        """Those into this agent that stay silent, though their senders are there and probe them."""
        long_ago = now - self._timing.failure_timeout - self._timing.silence()
        return [
            self._edge_from[sender]
            for sender, since in self._avoided_since.items()
            if since < long_ago and self._seating.place_of(sender) & ended.present()
        ]

    def route(self, previous: Round | None, current: Round) -> Route | None:
        """None if the round cannot be calm."""
        if previous and previous.stage is Stage.TOO_OLD:
            return None  # the agents enter this one at different times, and it may be as short
        avoided = frozenset(previous.silent if previous else ())
        route = routes_over(self._topology, current.expected, avoided).get(self._agent)
        if route:
            self._timing.steps = route.steps
        return route


@lru_cache(maxsize=32)
def routes_over(topology: Topology, present: Places, silent: frozenset[int]) -> dict[int, Route]:
    """By agent. Empty if the edges that are left do not join those present both ways."""
    edges = topology.edges_without(silent)
    if not edges:
        return {}
    seating = seating_of(topology)
    agents = seating.agents_in(present)
    root = seating.root if seating.root in agents else best_root(agents, edges)
    trees = Trees(agents, edges, root)
    reach_root = len(trees.parents)
    reached_by_root = sum(map(len, trees.spreads_to.values()))
    if min(reach_root, reached_by_root) < len(agents) - 1:
        return {}
    routes: dict[int, Route] = {}
    for agent in reversed(depth_first(trees, root)):
        subtree = seating.place_of(agent)
        for child in trees.gathers_from.get(agent, ()):
            subtree |= routes[child].subtree
        receivers = tuple(trees.spreads_to.get(agent, ()))
        routes[agent] = Route(trees.parents.get(agent), subtree, receivers, trees.steps)
    return routes
