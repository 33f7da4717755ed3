"""One round, as one agent knows it. Its stages, with every way from one to another:

    GATHERING --close--> FINISHED, TOO_FEW or TOO_OLD
        |                        |
   mark_suspect            mark_suspect
        v                        v
    RELAYING  --close-->     DISCARDED

A round can also end while it is open: the agent drops it, to follow news of a later one.
"""

import math
from collections.abc import Iterable
from enum import Enum, auto

from quantcons_ros.mesh.blocks import (
    LEFT,
    Block,
    Blocks,
    Group,
    Places,
    Span,
    length,
    places_covered,
    places_of,
    without,
)
from quantcons_ros.mesh.messages import CLOCK_DRIFT, MICROSECONDS, UNTIMED, News


class Stage(Enum):
    GATHERING = auto()  # open
    RELAYING = auto()  # open, but suspect: we pass its news on, and will publish no average
    FINISHED = auto()  # closed with enough values
    TOO_FEW = auto()  # closed with fewer values than `min_members`
    TOO_OLD = auto()  # closed, since its values were too old
    DISCARDED = auto()  # closed, and suspect


class Round:
    def __init__(
        self,
        number: int,
        blocks: Blocks,
        own: Places,
        expected: Places,
        failure_timeout: float,
        now: float,
    ) -> None:
        self.number = number
        self.stage = Stage.GATHERING
        self.blocks = blocks
        self.previous_blocks: tuple[Block, ...] = ()  # of the round before, for those still in it
        self.previous_opened_at = now  # that round's `opened_at`
        self.expected = expected | own
        self.why_suspect = ""
        self.echoed: set[int | None] = set()  # the lengths of what others hold in our place
        self.senders: set[int] = set()  # the agents that we have heard ourselves
        self.silent: set[int] = set()  # edges for the next round to avoid
        self.needed_retry = False  # whether a repeat has brought something, anywhere on its way
        self.total: Places = 0  # what a neighbour has closed it with, once all of that is here
        self.depth = 0  # ours in a learnt tree, as far as this round has shown
        self.step = 0  # the longest chain of messages that has brought us something
        self.messages = 0  # that we have sent
        self.entered_at = now
        self.progress_at = now  # when the set of awaited agents last changed
        self.opened_at = now  # when the first agent entered, less time in transit
        self.closed_at = math.inf
        self.busy_time = 0.0  # for which values kept coming, with no long silence
        self.hops = 0  # how many messages `opened_at` has come through
        self.delay = 0.0  # of a hop in the round before, as the fleet says
        self.own_delay = 0.0  # of a hop in this round, as we saw it
        self._unmeasured_opened_at = math.inf  # of news that may have waited out a freeze
        self._totals: dict[int, Places] = {}  # what has come of each, by sender
        self.own_place = own
        self._failure_timeout = failure_timeout
        self._counted: Places = 0  # what was held when the next two were worked out
        self._members = Group()
        self._present: Places = 0

    @property
    def is_open(self) -> bool:
        return self.stage is Stage.GATHERING or self.stage is Stage.RELAYING

    @property
    def is_suspect(self) -> bool:
        """Whether it may hold a value from an earlier life of ours, or from a twin."""
        return self.stage is Stage.RELAYING or self.stage is Stage.DISCARDED

    def close(self, stage: Stage, now: float) -> None:
        self.closed_at = now
        self.stage = Stage.DISCARDED if self.is_suspect else stage

    def mark_suspect(self, reason: str) -> None:
        self.why_suspect = reason
        self.stage = Stage.RELAYING if self.is_open else Stage.DISCARDED

    def remember_previous(self, blocks: tuple[Block, ...], opened_at: float) -> None:
        self.previous_blocks = blocks
        self.previous_opened_at = opened_at

    def note_progress(self, now: float) -> None:
        """Start the wait for the missing agents anew."""
        self.progress_at = now

    def note_sent(self, messages: int) -> None:
        self.messages += messages

    def note_depth(self, depth: int) -> None:
        self.depth = depth

    @property
    def awaited(self) -> Places:
        return without(self.expected, self.blocks.held)

    @property
    def known(self) -> Places:
        return self.expected | self.blocks.held

    def age(self, now: float) -> float:
        """How long ago its first value was put in, less the quickest trip on each link."""
        return round(now - min(self.opened_at, self._unmeasured_opened_at), 6)

    def members(self) -> Group:
        """Those with a value of the most common length, or of two such, the shorter."""
        self._count()
        return self._members

    def present(self) -> Places:
        """The members, and those who only relay."""
        self._count()
        return self._present

    def places(self, blocks: Iterable[Block]) -> Places:
        return places_covered(blocks, self.blocks.size)

    def has_our_place(self, blocks: Iterable[Block]) -> bool:
        return bool(self.places(blocks) & self.own_place)

    def would_replace_our_value(self, blocks: Iterable[Block]) -> bool:
        """Whether we would take a block that covers our place."""
        offered = (places_of(span, self.blocks.size) for span, _ in blocks)
        return any(each & self.own_place and without(each, self.blocks.held) for each in offered)

    def take(self, news: News, now: float) -> bool:
        """Take news of this round. Returns whether it had a place that we lacked."""
        awaited = self.awaited
        has_gained = self._take_blocks(news.blocks)
        for span in news.awaited:
            self.expected |= places_of(span, self.blocks.size)
        if has_gained:
            self.step = max(self.step, min(news.step + 1, 2 * self.blocks.size))
            self._note_unmeasured(news, news.opened_at(now), now)
            self.needed_retry = self.needed_retry or bool(news.retried)
        if self.awaited != awaited:
            silence = now - self.progress_at
            self.busy_time += silence if silence < self._failure_timeout else 0
            self.note_progress(now)
        theirs = self.places(news.blocks)
        if news.total:
            places = self._totals.get(news.sender, 0) | theirs
            self._totals[news.sender] = places
            if places.bit_count() >= news.total:
                self.total |= places
        if theirs & self.own_place:
            self.echoed.update(length(y) for span, y in news.blocks if self._covers_us(span))
            self.note_transit(news, now)
        self.senders.add(news.sender)
        self.silent.update(news.silent)
        self._take_times(news, now)
        return has_gained

    def take_previous(self, news: News, now: float) -> None:
        """Take what news of the next round carries of this one."""
        if self._take_blocks(news.previous_blocks):
            self.step += 1
            self.opened_at = min(self.opened_at, news.previous_opened_at(now))
            self._note_unmeasured(news, news.previous_opened_at(now), now)

    def is_own_echo(self, news: News) -> bool:
        """Whether it is of this round, and holds a value in our place."""
        values = (block for block in news.blocks if block[1] is not LEFT)
        return news.round == self.number and self.has_our_place(values)

    def opened_before_we_entered(self, news: News, now: float) -> bool:
        """Whether the round of that news did, even if clocks drift."""
        return now - (1 - CLOCK_DRIFT) * news.age / MICROSECONDS < self.entered_at

    def note_transit(self, news: News, now: float) -> None:
        """Time a hop by our own word coming back.

        An age counts waiting but not travel, so a late starter does not pass for a slow link.
        """
        hop = (news.opened_at(now) - self.entered_at) / (news.hops + 1)
        if hop > 0 and not (self.is_suspect or news.unmeasured) and self.has_our_place(news.blocks):
            self.own_delay = min(self.own_delay or hop, hop)  # a longer one met a queue

    def note_delay(self, delay: float) -> None:
        if delay > self.delay:
            self.delay = min(delay, self._failure_timeout)

    def _covers_us(self, span: Span) -> bool:
        return bool(places_of(span, self.blocks.size) & self.own_place)

    def _take_blocks(self, blocks: Iterable[Block]) -> bool:
        held = self.blocks.held
        for span, y in blocks:
            self.blocks.take(span, y)
        return self.blocks.held != held

    def _note_unmeasured(self, news: News, opened_at: float, now: float) -> None:
        """Kept apart from `opened_at`, so that a guess of ours does not age everyone's round."""
        if news.unmeasured and max(opened_at, self.entered_at) > now - news.unmeasured:
            self._unmeasured_opened_at = min(
                self._unmeasured_opened_at, opened_at - news.unmeasured
            )

    def _take_times(self, news: News, now: float) -> None:
        self.note_delay(news.delay / MICROSECONDS)
        opened_at = news.opened_at(now)
        if opened_at < self.opened_at:
            self.opened_at = opened_at
            self.hops = min(news.hops + 1, UNTIMED)
        if news.unmeasured:
            self.hops = UNTIMED  # or its sender would take our freeze for a slow link

    def _count(self) -> None:
        if self._counted == self.blocks.held:
            return
        self._counted = self.blocks.held
        groups = self.blocks.by_length()
        left = groups.pop(LEFT, Group())
        groups.pop(0, None)  # the relays
        self._present = without(self.blocks.held, left.places)
        self._members = max(groups.values(), key=_size_then_shortness, default=Group())


def _size_then_shortness(group: Group) -> tuple[int, int]:
    return group.size, -len(group.y)
