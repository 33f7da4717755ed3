"""How one round travels: on its tree while that works, then by a call, and at last by a flood."""

import math

from quantcons_ros.mesh.blocks import Places
from quantcons_ros.mesh.flood import Flood
from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.sender import Sender
from quantcons_ros.mesh.tree import Caution, Route, Tree
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.protocol.machine import is_due


class Exchange:
    """With no `route`, it floods from the start."""

    def __init__(
        self, current: Round, route: Route | None, caution: Caution, sender: Sender, waits: Waits
    ) -> None:
        self.round = current
        self.tree = Tree(current, route, caution, sender, waits) if route else None
        self.flood = Flood(current, sender, waits)
        self._can_call = sender.is_broadcast
        self._waits = waits

    @property
    def is_calm(self) -> bool:
        return self.tree is not None and not self.flood.is_on

    @property
    def waits_for_root(self) -> bool:
        """If so, the root decides when to give up on the agents that are missing."""
        return self.tree is not None and self.is_calm and not self.tree.route.is_root

    @property
    def is_in_crowd(self) -> bool:
        return self._can_call and self._waits.is_crowd(self.round.expected.bit_count())

    @property
    def expired_unanswered(self) -> bool:
        """Whether it grew too old with no word from our parent, before a flood could start."""
        has_expired = self.round.stage is Stage.TOO_OLD and self.waits_for_root
        return bool(has_expired and self.tree and self.tree.route.parent not in self.round.senders)

    @property
    def has_more_to_say(self) -> bool:
        """Once the round has closed."""
        return self.flood.has_turn or (self.tree is not None and self.tree.awaits_acks)

    def next_expected(self) -> Places:
        """In a crowd no flood tells who is there, so only the root may go on without someone."""
        current = self.round
        is_undecided = (current.is_open or self.waits_for_root) and not current.total
        if is_undecided and self.is_calm and self.is_in_crowd:
            return current.known
        return current.present()

    def measured_hop(self) -> float:
        """From a round trip, or else from the length of a round in which nobody had to wait."""
        current, tree = self.round, self.tree
        if tree is None:
            return 0
        if current.is_open or current.awaited or current.needed_retry or not self.is_calm:
            return tree.round_trip / 2
        length = current.closed_at - current.entered_at
        return max(tree.round_trip / 2, length / max(tree.route.steps, 1))

    def start_flood(self, now: float, at_once: bool = False) -> None:
        if not self.flood.is_on:
            self.round.note_progress(now)  # those whom the tree did not bring get their chance
        self.flood.start(now, at_once)

    def hear(self, news: News, has_gained: bool, now: float) -> None:
        """Take news of this round, which the round has taken."""
        is_left_out = self.round.total and not self.round.total & self.round.own_place
        if (news.is_flood or is_left_out) and not self.flood.is_on:
            self.start_flood(now)
        if tree := self._running_tree():
            tree.hear(news, now)
        self.flood.hear(news, has_gained, now)

    def speak(self, now: float) -> float:
        """Send what is due. Returns when to call again."""
        tree = self._running_tree()
        due = tree.speak(now) if tree else math.inf
        if self.round.is_open and not self.flood.is_on:
            floods_at = self._floods_at(tree, now) if tree else now
            if is_due(floods_at, now):
                self.start_flood(now, at_once=not (tree or self.round.senders))
            else:
                due = min(due, floods_at)
        return min(due, self.flood.speak(now)) if self.flood.has_turn else due

    def finish(self, now: float) -> None:
        """The round has closed."""
        if tree := self._running_tree():
            tree.finish(now)
        elif not self.flood.is_on:
            self.flood.start(now)  # it closed as we entered, and nobody has our value yet
        self.flood.finish(now)

    def _running_tree(self) -> Tree | None:
        """A flood replaces it, except in a crowd, where its total spares most of the flood."""
        return self.tree if not self.flood.is_on or self.is_in_crowd else None

    def _floods_at(self, tree: Tree, now: float) -> float:
        waits, steps = self._waits, tree.route.steps
        if not tree.is_cut_off:  # every link answers, so the root is stuck or the tree has a loop
            soonest = self.round.progress_at + waits.failure_timeout
            return soonest + waits.give_up(now) if is_due(soonest, now) else soonest
        if not self._can_call:
            return now
        self.flood.call(now)
        return self.flood.called_at + waits.travel(steps, now) + 12 * waits.travel(1, now)
