"""A calm round: blocks go up a tree, and the total comes down. A loss is repaired on its link.

- A parent that misses a child's blocks asks for them. A child that misses the total waits longer,
  and then sends its blocks again. Either asks until it is answered, or the link counts as broken.
- A child whose link has lost something lately asks for an answer from the start, and acknowledges
  the total. So does a one-way edge, in its way: it sends twice, and asks by a wave round the tree.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from quantcons_ros.mesh.blocks import Block, Places, without
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.sender import Sender
from quantcons_ros.mesh.waits import TIMER_JITTER, Waits
from quantcons_ros.protocol.machine import is_due

_MOST_CHILDREN_BY_INBOX = 12
_MOST_TRIES, _FEWEST_TRIES = 5, 3
_CARRIERS = 8  # of those who hear a call, about so many take its blocks up
_BACKOFF = 1.25
_ALL: Places = -1
_ROUNDS_OF_CAUTION = 16  # after a loss


class Subtree(NamedTuple):
    places: Places  # that show that it is in
    height: int


class Route(NamedTuple):
    """One agent's part in the tree."""

    is_root: bool
    parent: int | None  # None at the root, and at an agent that knows no way there
    gathers_from: dict[int, Subtree]  # by child
    spreads_to: tuple[int, ...]
    steps: int  # of the whole round
    one_way: frozenset[int] = frozenset()  # those of the above that cannot answer
    source: int | None = None  # over listed edges, who sends us the total
    depth: int = 0  # in a learnt tree


class Caution(NamedTuple):
    """For how many more rounds to expect a loss: on the link to our parent, and anywhere."""

    own: int = 0
    fleet: int = 0


@dataclass(slots=True)
class _Link:
    """The wait for one neighbour."""

    active_at: float  # when we last asked it or had an answer
    tries: int = 0  # since the last answer
    first_try_at: float = 0
    answers: int = 0
    confirmed: Places = 0  # what it has acknowledged

    def note_try(self, now: float) -> None:
        if not self.tries:
            self.first_try_at = now
        self.tries += 1
        self.active_at = now

    def note_answer(self, places: Places, now: float) -> None:
        self.answers += self.tries > 0
        self.tries = 0
        self.active_at = now
        self.confirmed |= places


class Tree:
    def __init__(
        self, current: Round, route: Route, caution: Caution, sender: Sender, waits: Waits
    ) -> None:
        self.route = route
        self.is_cut_off = False  # from the root
        self.heard_up: dict[int, int] = {}  # in a learnt tree: each child's height
        self.round_trip = 0.0  # the longest
        self._round = current
        self._caution = caution
        self._sender = sender
        self._waits = waits
        self._up = _Link(current.entered_at)
        self._missing = {child: _Link(current.entered_at) for child in route.gathers_from}
        self._askers: dict[int, _Link] = {}  # who have yet to acknowledge the total
        self._frames: dict[int, tuple[Block, ...]] = {}  # that we have sent, by stamp
        self._carried = current.own_place  # what must go up through us
        self._sent_up: Places = 0
        self._sent_down_at: dict[int, float] = {}
        self._acked_at = -math.inf
        self._waved_at = [-math.inf, -math.inf]  # up and down
        self._has_asked = self._has_repeated = False

    @property
    def awaits_acks(self) -> bool:
        return bool(self._askers)

    def next_caution(self) -> Caution:
        own, fleet = (max(0, rounds - 1) for rounds in self._caution)
        if self._round.needed_retry:
            return Caution(_ROUNDS_OF_CAUTION if self._has_repeated else own, _ROUNDS_OF_CAUTION)
        return Caution(own, fleet)

    def hear(self, news: News, now: float) -> None:
        """Take news of this round, and answer it."""
        sender = news.sender
        if news.wants_answer and not self._sender.reaches(sender):
            news = news.without_requests()  # no sound agent asks over a one-way edge
        if news.kind != Kind.CALM:
            waits = self._waits
            if news.wants_total and waits.random() * waits.queues.neighbours < _CARRIERS:
                self._carried |= self._round.places(news.blocks)
            return
        if not news.total:
            self._carried |= self._round.places(news.blocks)
        if news.ack:
            self.take_ack(news, now)
        if news.is_on_way_up:
            self.heard_up[sender] = news.step + 1
        if news.wants_blocks:
            self._answer_parent(news, now)
        elif news.total and sender == self.route.parent and self._has_asked:
            self._sender.send(self._round, (sender,), (), now, ack=news.sent)
        elif self._round.stage is not Stage.FINISHED:
            if news.wants_total:
                self._askers.setdefault(sender, _Link(now))
                self._sender.send(self._round, (sender,), (), now, ack=news.sent)
        elif news.wants_total or (news.is_on_way_up and sender not in self._sent_down_at):
            self._answer_child(news, now)
        if news.wave and self._round.stage is Stage.FINISHED:
            self._pass_wave(is_down=bool(news.total) or self.route.parent is None, now=now)

    def speak(self, now: float) -> float:
        """Send what is due. Returns when to call again."""
        if not self._round.is_open:
            return self._repeat_total(now)
        if self._missing and (due := self._ask_children(now)) < math.inf:
            return due
        return math.inf if self.route.is_root or self.is_cut_off else self._ask_parent(now)

    def hear_of_next_round(self, news: News, now: float) -> None:
        """If our parent misses us there, then we have missed the total of this one."""
        is_waiting = self._round.is_open and self._sent_up
        if is_waiting and news.wants_blocks and news.sender == self.route.parent:
            self._repeat_up(now)
        elif news.wants_answer and self._sender.reaches(news.sender):
            self._sender.send(self._round, (news.sender,), (), now, ack=news.sent)

    def finish(self, now: float) -> None:
        """The round has closed."""
        if not self._sent_up and self.route.parent is not None:
            self._send_up(self._carried, now)
        self._send_down((*self.route.spreads_to, *self.heard_up, *self._askers), now)
        for link in self._askers.values():
            link.note_try(now)

    # The wait on a link

    def _retry_at(self, link: _Link, first_wait: float, now: float) -> float:
        """A neighbour that has answered is only slow, and is asked less and less often."""
        if link.tries:
            wait = max(self._waits.travel(1, now), self.round_trip)
            return link.active_at + wait * _BACKOFF ** (link.tries - 1)
        if not link.answers:
            return link.active_at + max(first_wait, 2 * self.round_trip)
        longer = min(first_wait * _BACKOFF ** min(link.answers, 20), self._waits.failure_timeout)
        return link.active_at + max(first_wait, longer, 2 * self.round_trip)

    def _is_broken(self, link: _Link, now: float) -> bool:
        has_lasted = now > link.first_try_at + self._waits.hello_interval
        return link.tries >= (_FEWEST_TRIES if has_lasted else _MOST_TRIES)

    def take_ack(self, news: News, now: float) -> None:
        if (blocks := self._frames.get(news.ack)) is None:
            return
        self._acked_at = now
        self.round_trip = max(self.round_trip, self._waits.queues.since(news.ack, now))
        if not self._round.is_open:
            link = self._askers.get(news.sender)
        else:
            link = self._missing.get(news.sender) or self._up
        if link:
            link.note_answer(self._round.places(blocks), now)

    def _send(self, to: tuple[int, ...], places: Places, now: float, **fields: int) -> None:
        """Send the blocks that have these places."""
        current = self._round
        blocks = current.blocks.touching(places)
        # A learnt parent takes our own place to show that we are in, so that goes last.
        if len(blocks) > 1 and self.route.depth:
            blocks.sort(key=lambda block: current.has_our_place([block]))
        if current.needed_retry:
            fields["retried"] = 1
        for frame in self._sender.send(current, to, blocks, now, **fields):
            self._frames[frame.sent] = frame.blocks
        if self._caution.fleet and (one_way := tuple(self.route.one_way.intersection(to))):
            self._sender.send(current, one_way, blocks, now, **fields | {"retried": 1})

    # On the way up

    def _ask_children(self, now: float) -> float:
        """Returns when to ask again, or infinity if all are in or out of reach."""
        current, due = self._round, math.inf
        for child, link in list(self._missing.items()):
            subtree = self.route.gathers_from[child]
            if not without(subtree.places, current.blocks.held):
                self._carried |= subtree.places
                del self._missing[child]
                continue
            if not link.tries:  # while other blocks keep coming, its own may be behind them
                link.active_at = max(link.active_at, current.progress_at)
            if not is_due(soonest := link.active_at + TIMER_JITTER, now):
                due = min(due, soonest)
                continue
            first_wait = self._waits.travel(subtree.height, now)
            if is_due(retry_at := self._retry_at(link, first_wait, now), now):
                if self._is_broken(link, now):
                    del self._missing[child]
                    continue
                link.note_try(now)
                if self._sender.reaches(child):
                    self._send((child,), 0, now, wants_blocks=1)
                retry_at = self._retry_at(link, first_wait, now)
            due = min(due, retry_at)
        return due

    def _ask_parent(self, now: float) -> float:
        route, link = self.route, self._up
        if route.parent is None:
            self.is_cut_off = True
            return math.inf
        is_one_way = route.parent in route.one_way
        if unsent := without(self._carried, self._sent_up):
            batch_until = link.active_at + self._waits.hop if self._sent_up else now
            if not is_due(batch_until, now):
                return batch_until
            self._send_up(unsent, now, asks=self._caution.own > 0 and not is_one_way)
        soonest = link.active_at + 3 * TIMER_JITTER
        if not link.tries and not is_due(soonest, now):
            return soonest  # most rounds are over by then, so spare them the arithmetic
        # Long enough for a parent anywhere in the tree to repair a loss, unheard of by us.
        first_wait = self._waits.travel(route.steps, now) + 2 * self._waits.travel(1, now)
        due = link.active_at + first_wait if is_one_way else self._retry_at(link, first_wait, now)
        if not is_due(due, now):
            return due
        if self._is_broken(link, now) or (is_one_way and link.tries >= _FEWEST_TRIES):
            self.is_cut_off = True
            return math.inf
        self._repeat_up(now)
        return self._ask_parent(now)

    def _repeat_up(self, now: float) -> None:
        self._has_repeated = self._has_repeated or not self._up.confirmed
        self._send_up(without(self._carried, self._up.confirmed), now, asks=True, retried=1)

    def _send_up(self, places: Places, now: float, asks: bool = False, **fields: int) -> None:
        parent = self.route.parent
        assert parent is not None
        self._up.active_at = now
        if asks:
            self._up.note_try(now)
            self._has_asked = parent not in self.route.one_way
            fields["wants_total" if self._has_asked else "wave"] = 1
        self._sent_up |= places
        self._send((parent,), places, now, depth=self.route.depth, **fields)

    def _answer_parent(self, news: News, now: float) -> None:
        if news.sender != self.route.parent:  # it was our parent in the last round
            self._send((news.sender,), self._carried, now, ack=news.sent, retried=1)
        elif self._sent_up:
            self._has_repeated = True
            self._send_up(self._carried, now, ack=news.sent, retried=1)
        else:
            self._sender.send(self._round, (news.sender,), (), now, ack=news.sent)

    # On the way down

    def _send_down(
        self, children: tuple[int, ...], now: float, places: Places = _ALL, **fields: int
    ) -> None:
        current = self._round
        if not (children := tuple(dict.fromkeys(children))):
            return
        self._sent_down_at |= dict.fromkeys(children, now)
        if self._sender.is_broadcast and len(children) > 1:
            are_most_in_range = 3 * len(children) >= 2 * self._waits.queues.neighbours
            if are_most_in_range or len(children) > _MOST_CHILDREN_BY_INBOX:
                children = ()  # one message to all costs less
        if current.stage is Stage.FINISHED:
            fields |= {"total": current.blocks.held.bit_count(), "depth": current.depth}
        self._send(children, places, now, **fields)

    def _answer_child(self, news: News, now: float) -> None:
        child = news.sender
        link = self._askers.setdefault(child, _Link(now)) if news.wants_total else _Link(now)
        if now < self._sent_down_at.get(child, -math.inf) + self._waits.travel(1, now) / 2:
            self._sender.send(self._round, (child,), (), now, ack=news.sent)  # the two crossed
        else:
            self._send_down((child,), now, ack=news.sent, retried=1)
        link.tries = 0
        link.note_try(now)

    def _repeat_total(self, now: float) -> float:
        due = math.inf
        for child, link in list(self._askers.items()):
            unconfirmed = without(self._round.blocks.held, link.confirmed)
            first_wait = self._waits.travel(1, now)
            link.active_at = max(link.active_at, self._acked_at)  # its own may be behind that one
            # It asks again by itself, so a few tries will do.
            if not unconfirmed or link.tries >= _FEWEST_TRIES:
                del self._askers[child]
                continue
            if is_due(self._retry_at(link, first_wait, now), now):
                link.note_try(now)
                self._send_down((child,), now, unconfirmed, retried=1)
            due = min(due, self._retry_at(link, first_wait, now))
        return due

    def _pass_wave(self, is_down: bool, now: float) -> None:
        """A request for the total goes up to the root, and the total comes down to all again."""
        if now < self._waved_at[is_down] + self._waits.travel(self.route.steps, now) / 2:
            return
        self._waved_at[is_down] = now
        if is_down:
            self._send_down(self.route.spreads_to, now, wave=1, retried=1)
        else:
            self._send_up(0, now, wave=1)
