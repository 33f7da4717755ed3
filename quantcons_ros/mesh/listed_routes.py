"""The routes over listed edges. Every agent works out the same trees from the file."""

from functools import lru_cache

from quantcons_ros.mesh.blocks import Places
from quantcons_ros.mesh.exchange import Exchange
from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.seating import depth_first, seating_of
from quantcons_ros.mesh.tree import Route, Subtree
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.topology import Topology
from quantcons_ros.topology.trees import Trees, best_root

_MOST_MISSED_TOTALS = 3


class ListedRoutes:
    """The trees avoid the edges that said nothing in a flood, when every edge should speak."""

    def __init__(self, topology: Topology, agent: int, waits: Waits) -> None:
        self._topology = topology
        self._agent = agent
        self._waits = waits
        self._seating = seating_of(topology)
        self._edge_from = {topology.edges[e].sender: e for e in topology.in_edges[agent]}
        self._missed_totals = 0  # in a row, that had to come by another edge
        self._speakers: set[int] = set()  # heard during our round, whichever round they are in
        self._silent_since: dict[int, float] = {}  # by sender
        self._avoided_since: dict[int, float] = {}  # the same, once the routes go around it

    def note_speaker(self, sender: int) -> None:
        self._speakers.add(sender)
        self._silent_since.pop(sender, None)
        self._avoided_since.pop(sender, None)

    def hear(self, current: Round, news: News, now: float) -> None:
        """The round itself keeps the silent edges that others report."""

    def depth(self, current: Round) -> int:
        return 0

    def learn(self, ended: Exchange, current: Round, now: float) -> None:
        """Have the new round report the edges into this agent that have been silent too long."""
        if ended.flood.is_on:
            for sender in self._edge_from.keys() - self._speakers:
                self._silent_since.setdefault(sender, ended.flood.started_at)
        self._speakers = set()
        source = ended.tree.route.source if ended.tree else None
        self._missed_totals = 0 if source in ended.round.senders else self._missed_totals + 1
        if source is not None and self._missed_totals >= _MOST_MISSED_TOTALS:
            self._silent_since.setdefault(source, ended.round.entered_at)
        for sender, since in self._silent_since.items():
            is_expected = self._seating.place_of(sender) & current.expected
            if is_expected and since <= now - self._longest_silence(now):
                current.silent.add(self._edge_from[sender])
                self._avoided_since.setdefault(sender, now)
            else:
                self._avoided_since.pop(sender, None)

    def dead_edges(self, ended: Round, now: float) -> list[int]:
        """Those into this agent that stay silent, though their senders are there and probe them."""
        long_ago = now - self._waits.failure_timeout - self._longest_silence(now)
        return [
            self._edge_from[sender]
            for sender, since in self._avoided_since.items()
            if since < long_ago and self._seating.place_of(sender) & ended.present()
        ]

    def route(self, previous: Round | None, current: Round, is_upset: bool) -> Route | None:
        """None if the round should flood from the start, as it should if the fleet `is_upset`."""
        if is_upset or (previous and previous.stage is not Stage.FINISHED):
            return None  # after a round with no result, the agents enter at different times
        avoided = frozenset(previous.silent if previous else ())
        return routes_over(self._topology, current.expected, avoided).get(self._agent)

    def _longest_silence(self, now: float) -> float:
        """Of an edge that works, in a flood."""
        repeat = self._waits.longest_repeat_on_edges(len(self._seating.agents), now)
        return repeat + 4 * self._waits.travel(1, now)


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
    links = {(edge.sender, edge.receiver) for edge in edges}
    sources = {to: source for source, each in trees.spreads_to.items() for to in each}
    subtrees: dict[int, Subtree] = {}
    routes: dict[int, Route] = {}
    for agent in reversed(depth_first(trees, root)):
        below = {child: subtrees[child] for child in trees.gathers_from.get(agent, ())}
        places = seating.place_of(agent) + sum(subtree.places for subtree in below.values())
        height = 1 + max((subtree.height for subtree in below.values()), default=0)
        subtrees[agent] = Subtree(places, height)
        parent, receivers = trees.parents.get(agent), tuple(trees.spreads_to.get(agent, ()))
        one_way = frozenset(
            to for to in (parent, *receivers) if to is not None and (to, agent) not in links
        )
        routes[agent] = Route(
            agent == root, parent, below, receivers, trees.steps, one_way, sources.get(agent)
        )
    return routes
