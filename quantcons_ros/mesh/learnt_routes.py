"""The routes under `edges: any`, which each repair teaches anew.

The root is the agent with the lowest place. In a repair each agent says its depth below the root,
and takes the shallowest neighbour as its parent, so there is no cycle. A parent learns of a child
when that first sends up. A wrong route only costs time, since the round then turns into a repair.
"""

import math
from typing import NamedTuple

from quantcons_ros.mesh.blocks import LEFT, Places, places_of
from quantcons_ros.mesh.messages import DEEPEST, Kind, News
from quantcons_ros.mesh.round import Round, Route, Stage
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.timing import Timing
from quantcons_ros.topology import Topology

ROOT_DEPTH = 1
_MOST_FAILURES = 5  # after so many, one round in 16 tries to be calm
_UNHEARD_ROUNDS = 3  # by then, the patience has adapted to a slow channel
_AVOIDANCE = 100  # failure timeouts, for a parent that does not hear us


class _Offer(NamedTuple):
    """A neighbour's way to the lowest place that it holds. The least offer is the best."""

    root: Places
    depth: int


class LearntRoutes:
    def __init__(self, topology: Topology, agent: int, timing: Timing) -> None:
        self.neighbours = 0  # how many we heard in the last repair
        self.last_depth = 0  # ours at its end
        self._timing = timing
        self._seating = seating_of(topology)
        self._own_place = self._seating.place_of(agent)
        self._route: Route | None = None
        self._parents_offer: _Offer | None = None
        self._offers: dict[int, _Offer] = {}  # by sender, in the present round
        self._failures = 0  # of late
        self._rounds_to_skip = 0
        self._has_tried = False  # whether the present round began calm
        self._unheard: dict[int, dict[int, float]] = {}  # by parent and round: when
        self._avoided_until: dict[int, float] = {}

    def note_speaker(self, sender: int) -> None:
        """Only what is said in our own round counts."""

    def hear(self, current: Round, news: News, has_gained: bool, now: float) -> None:
        """Take news of our round, which the round has taken."""
        is_from_parent = self._route is not None and news.sender == self._route.parent
        if news.kind == Kind.REPAIR:
            self._note_offer(current, news, now)
            if is_from_parent and current.has_sent_up and self._awaits_us(current, news):
                self._note_unheard(news.sender, current.number, now)
        elif news.is_on_way_up:
            self._adopt(current, news.sender, has_gained)
        elif is_from_parent and self._parents_offer:
            self._offers[news.sender] = self._parents_offer  # the way still works
        elif has_gained and current.route and current.route.parent is None:
            current.start_repair(now)  # a total that we did not make: the others go on without us

    def depth(self, current: Round) -> int:
        """Ours, below the lowest place that we hold. 0 if we know no way there."""
        root = _lowest(current.present())
        if root == self._own_place:
            return ROOT_DEPTH
        depths = [offer.depth for offer in self._offers.values() if offer.root == root]
        return min(depths) + 1 if depths else 0

    def learn(self, previous: Round, current: Round, now: float) -> None:
        """Take what a round has shown, as the next one opens."""
        self._rounds_to_skip -= 1
        if self._has_tried:
            self._judge_try(previous)
        if previous.repair:
            self.neighbours = len(previous.senders)
            self._route = self._best_route(previous)
        self._has_tried = False
        self._offers = {}

    def dead_edges(self, ended: Round, now: float) -> list[int]:
        """None, since the file lists no edges."""
        return []

    def route(self, previous: Round | None, current: Round) -> Route | None:
        """None if the round should be a repair from the start, which loses no time."""
        if previous is None or previous.stage is not Stage.FINISHED:
            return None
        if previous.present() != previous.expected or self._rounds_to_skip > 0:
            return None
        self._has_tried = self._route is not None
        return self._route

    def _note_offer(self, current: Round, news: News, now: float) -> None:
        is_avoided = now < self._avoided_until.get(news.sender, -math.inf)
        if is_avoided or not 0 < news.depth < DEEPEST:
            return
        if root := _lowest(current.places(block for block in news.blocks if block[1] is not LEFT)):
            offer = _Offer(root, news.depth)
            self._offers[news.sender] = min(offer, self._offers.get(news.sender, offer))

    def _adopt(self, current: Round, child: int, has_gained: bool) -> None:
        route = current.route
        if route is None:
            return
        if child not in route.children:
            route.children += (child,)
            route.subtree |= self._seating.place_of(child)
        if has_gained:
            current.has_sent_up = False  # if we have, it was without this

    def _awaits_us(self, current: Round, news: News) -> bool:
        return any(places_of(span, current.blocks.size) & self._own_place for span in news.awaited)

    def _note_unheard(self, parent: int, number: int, now: float) -> None:
        """One loss proves nothing, and neither do several while DDS connects a new topic."""
        times = self._unheard.setdefault(parent, {})
        times.setdefault(number, now)
        has_lasted = now > min(times.values()) + self._timing.hello_interval / 2
        if has_lasted and len(times) >= _UNHEARD_ROUNDS:
            del self._unheard[parent]
            self._offers.pop(parent, None)
            self._avoided_until[parent] = now + _AVOIDANCE * self._timing.failure_timeout

    def _judge_try(self, tried: Round) -> None:
        """Each try that wasted time doubles the rounds until the next."""
        if tried.repair is None or tried.repair.started_at > tried.closed_at:
            self._failures = max(0, self._failures - 1)
            self._unheard.clear()
        elif tried.repair.started_at > tried.entered_at + self._timing.patience() / 2:
            self._failures = min(self._failures + 1, _MOST_FAILURES)
            self._rounds_to_skip = 2 ** (self._failures - 1) - 1

    def _best_route(self, repaired: Round) -> Route | None:
        root = _lowest(repaired.present())
        former_parent = self._route.parent if self._route else None
        parent = None
        if root != self._own_place:
            offers = {sender: offer for sender, offer in self._offers.items() if offer.root == root}
            if not offers:
                self._avoided_until.clear()  # a doubtful parent is better than none
                return None
            # Of equals the former one, since each new parent costs DDS a new publisher.
            parent = min(offers, key=lambda each: (offers[each], each != former_parent, each))
            self._parents_offer = offers[parent]
        self.last_depth = self.depth(repaired)
        steps = 2 * max(repaired.step, self.last_depth)
        return Route(parent, subtree=self._own_place, children=(), steps=steps)


def _lowest(places: Places) -> Places:
    return places & -places
