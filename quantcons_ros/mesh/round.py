"""One round, as one agent knows it. Its stages, with every way from one to another:

    GATHERING --close--> FINISHED, TOO_FEW or TOO_OLD
        |                        |
      taint                    taint
        v                        v
    RELAYING  --close-->     DISOWNED

A round can also end while it is open: the agent drops it, to follow news of a later one.

An open round is calm while it has a `route`. Trouble replaces that by a `repair`, for good.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

from quantcons_ros.mesh.blocks import (
    LEFT,
    Block,
    Blocks,
    Group,
    Places,
    places_covered,
    places_of,
    without,
)
from quantcons_ros.mesh.messages import MICROSECONDS, UNTIMED, News
from quantcons_ros.mesh.timing import Repair, Timing

_CLOCK_DRIFT = 0.001  # the most by which two hosts differ on how long something took


class Stage(Enum):
    GATHERING = auto()  # open
    RELAYING = auto()  # open, but tainted: we pass its news on, and will publish no average
    FINISHED = auto()  # closed with enough values
    TOO_FEW = auto()  # closed with fewer values than `min_members`
    TOO_OLD = auto()  # closed, since its values were too old
    DISOWNED = auto()  # closed, and tainted


@dataclass
class Route:
    """One agent's part in a calm round: blocks go up a tree, and the total comes down."""

    parent: int | None  # None at the root
    subtree: Places  # it sends up once it holds these
    children: tuple[int, ...]  # it sends the total to these
    steps: int  # of the whole round


class Round:
    def __init__(
        self, number: int, blocks: Blocks, own: Places, expected: Places, timing: Timing, now: float
    ) -> None:
        self.number = number
        self.stage = Stage.GATHERING
        self.blocks = blocks
        self.last: tuple[Block, ...] = ()  # of the round before, for those still in it
        self.last_origin = now  # that round's `origin`
        self.expected = expected | own
        self.taint_reason = ""
        self.is_echoed = False  # whether news has shown that another agent holds our place
        self.is_echoed_empty = False  # and holds it with no value, as an earlier life may leave it
        self.senders: set[int] = set()  # the agents that we have heard ourselves
        self.silent: set[int] = set()  # edges for the next round to avoid
        self.route: Route | None = None
        self.lapsed_route: Route | None = None  # the one that a repair has replaced
        self.repair: Repair | None = None
        self.has_sent_up = False
        self.retries = 0  # of its route
        self.was_frozen = False  # if so, its length says nothing of the network
        self.step = 0  # the longest chain of messages that has brought us something
        self.messages = 0  # that we have sent
        self.entered_at = now
        self.progress_at = now  # when the set of awaited agents last changed
        self.origin = now  # when the first agent entered, less time in transit
        self.closed_at = math.inf
        self.busy_time = 0.0  # for which values kept coming, with no long silence
        self.hops = 0  # how many messages `origin` has come through
        self.delay = 0.0  # of a hop in the round before, as the fleet says
        self.own_delay = 0.0  # of a hop in this round, as we saw it
        self._oldest_queued_origin = math.inf  # of news that may have waited out a freeze
        self._own = own
        self._timing = timing
        self._counted: Places = 0  # what was held when the next two were worked out
        self._members = Group()
        self._present: Places = 0

    @property
    def is_open(self) -> bool:
        return self.stage is Stage.GATHERING or self.stage is Stage.RELAYING

    @property
    def is_calm(self) -> bool:
        return self.route is not None

    @property
    def is_tainted(self) -> bool:
        """Whether it may hold a value from an earlier life of ours, or from a twin."""
        return self.stage is Stage.RELAYING or self.stage is Stage.DISOWNED

    def close(self, stage: Stage, now: float) -> None:
        self.closed_at = now
        self.stage = Stage.DISOWNED if self.is_tainted else stage

    def taint(self, reason: str) -> None:
        self.taint_reason = reason
        self.stage = Stage.RELAYING if self.is_open else Stage.DISOWNED

    def remember_last(self, blocks: tuple[Block, ...], origin: float) -> None:
        self.last = blocks
        self.last_origin = origin

    def note_thaw(self, now: float) -> None:
        """Start the wait anew, after a freeze of our own."""
        self.was_frozen = True
        self.progress_at = now

    def start_repair(self, now: float) -> Repair:
        if self.repair is None:
            self.lapsed_route, self.route = self.route, None
            self.repair = Repair(self._timing, self.delay, now)
            self.progress_at = now
        return self.repair

    @property
    def awaited(self) -> Places:
        return without(self.expected, self.blocks.held)

    def age(self, now: float) -> float:
        """How long ago its first value was put in, less time in transit."""
        return round(now - min(self.origin, self._oldest_queued_origin), 6)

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
        return bool(self.places(blocks) & self._own)

    def would_replace_our_value(self, blocks: Iterable[Block]) -> bool:
        """Whether we would take a block that covers our place."""
        offered = (places_of(span, self.blocks.size) for span, _ in blocks)
        return any(each & self._own and without(each, self.blocks.held) for each in offered)

    def take(self, news: News, now: float) -> bool:
        """Take news of this round. Returns whether it had a place that we lacked."""
        awaited = self.awaited
        has_gained = self._take_blocks(news.blocks)
        for span in news.awaited:
            self.expected |= places_of(span, self.blocks.size)
        if has_gained:
            self.step = max(self.step, min(news.step + 1, 2 * self.blocks.size))
            self._note_queued(news, news.origin(now), now)
        if self.awaited != awaited:
            self._note_progress(now)
        self.is_echoed = self.is_echoed or self.has_our_place(news.blocks)
        if self.has_our_place(block for block in news.blocks if not block[1]):
            self.is_echoed_empty = True
        self.senders.add(news.sender)
        self.silent.update(news.silent)
        self._take_times(news, now)
        return has_gained

    def take_last(self, news: News, now: float) -> None:
        """Take what news of the next round carries of this one."""
        if self._take_blocks(news.last):
            self.step += 1
            self.origin = min(self.origin, news.last_origin(now))
            self._note_queued(news, news.last_origin(now), now)

    def opened_before_we_entered(self, news: News, now: float) -> bool:
        """Whether the round of that news did, even if clocks drift."""
        return now - (1 - _CLOCK_DRIFT) * news.age / MICROSECONDS < self.entered_at

    def transit(self, news: News, now: float) -> float:
        """How long the news was under way, if it is our own word coming back, or else 0.

        An age counts waiting but not travel, so a late starter does not pass for a slow link.
        """
        if self.is_tainted or not self.has_our_place(news.blocks):
            return 0
        return news.origin(now) - self.entered_at

    def note_delay(self, delay: float) -> None:
        if delay > self.delay:
            self.delay = min(delay, self._timing.failure_timeout)

    def _take_blocks(self, blocks: Iterable[Block]) -> bool:
        held = self.blocks.held
        for span, y in blocks:
            self.blocks.take(span, y)
        return self.blocks.held != held

    def _note_queued(self, news: News, origin: float, now: float) -> None:
        """Kept apart from `origin`, so that one agent's freeze does not age everyone's round."""
        frozen_since = now - news.queued
        is_counted_already = max(origin - self._timing.brief_time, self.entered_at) <= frozen_since
        if news.queued and not is_counted_already:
            self._oldest_queued_origin = min(self._oldest_queued_origin, origin - news.queued)

    def _note_progress(self, now: float) -> None:
        silence = now - self.progress_at
        if silence < self._timing.timeout(self.delay):
            self.busy_time += silence
        self.progress_at = now

    def _take_times(self, news: News, now: float) -> None:
        self.note_delay(news.delay / MICROSECONDS)
        origin = news.origin(now)
        if origin < self.origin:
            self.origin = origin
            self.hops = min(news.hops + 1, UNTIMED)
        if news.queued:
            self.hops = UNTIMED  # or its sender would take our freeze for a slow link
        if self.repair:
            transit = self.transit(news, now)
            self.own_delay = max(self.own_delay, transit / (news.hops + 1))
            self.repair.note_lag(transit)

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
