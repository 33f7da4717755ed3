"""One round, as one agent knows it."""

from collections.abc import Iterable

from quantcons_ros.mesh.blocks import Block, Blocks, places_of
from quantcons_ros.mesh.messages import UNTIMED, News
from quantcons_ros.mesh.routes import Routes
from quantcons_ros.mesh.timing import Repair, Timing


class Round:
    """It has `routes` while it is calm, and from then on a `repair`."""

    def __init__(
        self, number: int, blocks: Blocks, place: int, expected: int, timing: Timing, now: float
    ) -> None:
        self.number = number
        self.blocks = blocks
        self.last: tuple[Block, ...] = ()  # of the round before, for those still in it
        self.expected = expected | 1 << place
        self.senders: set[int] = set()
        self.silent: set[int] = set()  # edges
        self.routes: Routes | None = None
        self.repair: Repair | None = None
        self.is_open = True
        self.is_foreign = False  # it may hold what another process said under an agent's name
        self.is_void = False  # it gave no result, so the next need not wait for its time
        self.has_sent_up = False
        self.step = self.messages = 0
        self.entered_at = self.progress_at = now
        self.origin, self.hops = now, 0  # when the first agent entered, and how far away
        self.delay = self.own_delay = 0.0  # of a hop: as the fleet says, and as we saw it
        self._tallied: tuple[int, tuple[int, tuple[int, ...]], int] = 0, (0, ()), 0
        self._size, self._own, self._timing = blocks.size, 1 << place, timing

    @property
    def awaited(self) -> int:
        return self.expected & ~self.blocks.held

    def values(self) -> tuple[int, tuple[int, ...]]:
        """The members and their total. Where lengths differ, the most common one counts."""
        return self._tally()[1]

    def present(self) -> int:
        return self._tally()[2]

    def _tally(self) -> tuple[int, tuple[int, tuple[int, ...]], int]:
        held = self.blocks.held
        if self._tallied[0] != held:
            groups = self.blocks.by_length()
            gone, _ = groups.pop(None, (0, ()))
            groups.pop(0, None)
            most = max(
                groups.values(), key=lambda g: (g[0].bit_count(), -len(g[1])), default=(0, ())
            )
            self._tallied = held, most, held & ~gone
        return self._tallied

    def places(self, blocks: Iterable[Block]) -> int:
        places = 0
        for span, _ in blocks:
            places |= places_of(span, self._size)
        return places

    def start_repair(self, now: float) -> Repair:
        if self.repair is None:
            self.routes, self.repair, self.progress_at = (
                None,
                Repair(self._timing, self.delay, now),
                now,
            )
        return self.repair

    def take(self, news: News, now: float) -> None:
        held, awaited = self.blocks.held, self.awaited
        for block in news.blocks:
            self.blocks.take(*block)
        for span in news.awaited:
            self.expected |= places_of(span, self._size)
        if self.blocks.held != held:
            self.step = max(self.step, min(news.step + 1, 2 * self._size))
        if self.awaited != awaited:
            self.progress_at = now
        self.senders.add(news.sender)
        self.silent.update(news.silent)
        self.note_delay(news.delay / 1e6)
        if (origin := now - news.age / 1e6) < self.origin:
            self.origin, self.hops = origin, min(news.hops + 1, UNTIMED)
        if self.repair:
            transit = self.transit(news, now)
            self.own_delay = max(self.own_delay, transit / (news.hops + 1))
            self.repair.lag = min(max(self.repair.lag, transit), self._timing.failure)

    def take_last(self, news: News) -> None:
        """What news of the next round carries of this one."""
        held = self.blocks.held
        for block in news.last:
            self.blocks.take(*block)
        self.step += self.blocks.held != held

    def began_after(self, news: News, now: float) -> bool:
        """Whether we entered after the round of that news opened, even if clocks drift."""
        return now - 0.999 * news.age / 1e6 < self.entered_at

    def transit(self, news: News, now: float) -> float:
        """How long it was under way, if this is our own word coming back.

        An age counts waiting but not travel, so a late starter does not pass for a slow link.
        """
        if self.is_foreign or not self.places(news.blocks) & self._own:
            return 0
        return now - news.age / 1e6 - self.entered_at

    def note_delay(self, delay: float) -> None:
        self.delay = min(max(self.delay, delay), self._timing.failure)
