"""The routes under `edges: any`, which each round teaches anew.

The root is the agent with the lowest place. Floods, hellos and totals say their sender's depth
below the root, and an agent takes the shallowest sender of a round as its parent, so there is no
loop. A parent learns of a child when that sends up. A wrong route only costs time.
"""

import math
from typing import NamedTuple

from quantcons_ros.mesh.blocks import LEFT, Places
from quantcons_ros.mesh.exchange import Exchange
from quantcons_ros.mesh.messages import DEEPEST, ROOT_DEPTH, Kind, News
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.tree import Route, Subtree
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.topology import Topology

_MOST_BREAKS = 3  # in a row. One proves nothing, since DDS takes a while to connect a new topic
_AVOIDANCE = 100  # failure timeouts, for a parent that we hear but that does not hear us


class _Offer(NamedTuple):
    """A neighbour's way to the lowest place that it holds. The least offer is the best."""

    root: Places
    depth: int


class LearntRoutes:
    def __init__(self, topology: Topology, agent: int, waits: Waits) -> None:
        self._waits = waits
        self._seating = seating_of(topology)
        self._own_place = self._seating.place_of(agent)
        self._root: Places = 0
        self._parent: int | None = None
        self._depth = ROOT_DEPTH
        self._heights: dict[int, int] = {}  # by child
        self._offers: dict[int, _Offer] = {}  # by sender, in the present round
        self._breaks = 0  # of the link to this parent
        self._avoided_until: dict[int, float] = {}

    def note_speaker(self, sender: int) -> None:
        """Only what is said in our own round counts."""

    def hear(self, current: Round, news: News, now: float) -> None:
        """Take news of our round, which the round has taken."""
        is_offer = (news.kind == Kind.REPAIR or news.total) and 0 < news.depth < DEEPEST
        if not is_offer or now < self._avoided_until.get(news.sender, -math.inf):
            return
        if root := _lowest(current.places(block for block in news.blocks if block[1] is not LEFT)):
            offer = _Offer(root, news.depth)
            self._offers[news.sender] = min(offer, self._offers.get(news.sender, offer))

    def depth(self, current: Round) -> int:
        """Ours, below the lowest place that we hold. 0 if we know no way there."""
        root = _lowest(current.present())
        if root == self._own_place:
            return ROOT_DEPTH
        depths = [offer.depth for offer in self._offers.values() if offer.root == root]
        return min(depths) + 1 if depths else 0

    def learn(self, ended: Exchange, current: Round, now: float) -> None:
        """Take what a round has shown, as the next one opens."""
        root, tree, former = _lowest(ended.round.present()), ended.tree, self._parent
        self._heights = tree.heard_up if tree else {}
        self._breaks = self._breaks + 1 if tree and tree.is_cut_off else 0
        if self._breaks >= _MOST_BREAKS and former is not None:
            self._offers.pop(former, None)
            self._avoided_until[former] = now + _AVOIDANCE * self._waits.failure_timeout
        offers = {sender: offer for sender, offer in self._offers.items() if offer.root == root}
        if root == self._own_place:
            self._parent, self._depth = None, ROOT_DEPTH
        elif offers:
            # Of equals the former one, since each new parent costs DDS a new publisher.
            self._parent = min(offers, key=lambda each: (offers[each], each != former, each))
            self._depth = offers[self._parent].depth + 1
        elif root != self._root or self._breaks or ended.flood.is_on:
            self._parent = None  # if a flood shows no way through it, it may lead round a loop
            if former is None:
                self._avoided_until.clear()  # a doubtful parent is better than none
        if self._parent != former:
            self._breaks = 0
        self._root = root
        self._offers = {}

    def dead_edges(self, ended: Round, now: float) -> list[int]:
        """None, since the file lists no edges."""
        return []

    def route(self, previous: Round | None, current: Round, is_upset: bool) -> Route | None:
        """None if the round should flood from the start, as it should if the fleet `is_upset`."""
        is_learnt = previous and previous.stage is Stage.FINISHED and not is_upset
        has_way = self._parent is not None or self._root == self._own_place
        if not (is_learnt and has_way) and self._waits.is_crowd(current.expected.bit_count()):
            self._take_root_as_parent(_lowest(current.expected), current.entered_at)
        elif not is_learnt:
            return None
        place_of, parent = self._seating.place_of, self._parent
        children = {
            child: Subtree(place_of(child), height)
            for child, height in self._heights.items()
            if child != parent and place_of(child) & current.expected
        }
        if parent is not None and not place_of(parent) & current.expected:
            parent = None
        steps = 2 * max(previous.step if previous else 0, self._depth)
        is_root = self._root == self._own_place
        return Route(is_root, parent, children, tuple(children), steps, depth=self._depth)

    def _take_root_as_parent(self, root: Places, now: float) -> None:
        """In a crowd we probably hear it, and a flood would cost the square of the crowd."""
        [agent] = self._seating.agents_in(root)
        self._root = root
        if root == self._own_place:
            self._parent, self._depth = None, ROOT_DEPTH
        elif now >= self._avoided_until.get(agent, -math.inf):
            self._parent, self._depth = agent, ROOT_DEPTH + 1


def _lowest(places: Places) -> Places:
    return places & -places
