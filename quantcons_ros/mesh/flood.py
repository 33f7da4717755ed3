"""Messages to all, for when there is no tree. They are paced by `waits.Turn`.

- A call: an agent that is cut off sends what it holds to all in range. They pass that up their own
  trees, and one of them answers with the total. The rest of the fleet does not hear of it.
- A flood: each agent sends all that it holds, again on news, and otherwise less and less often.
"""

import math

from quantcons_ros.mesh.blocks import places_of
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.sender import Sender
from quantcons_ros.mesh.waits import Turn, Waits
from quantcons_ros.protocol.machine import is_due


class Flood:
    """One agent's calls and flood in one round."""

    def __init__(self, current: Round, sender: Sender, waits: Waits) -> None:
        self.started_at = math.inf
        self.called_at = math.inf
        self._round = current
        self._sender = sender
        self._waits = waits
        self._turn = Turn(waits)
        self._repeats = 0  # since the last news
        self._needed_at = current.entered_at  # the last sign that somebody needs what we hold
        self._heard_at: dict[int, float] = {}  # by sender
        self._said_depth: int | None = None
        self._owes_total = False  # to a caller

    @property
    def is_on(self) -> bool:
        return self.started_at < math.inf

    @property
    def has_turn(self) -> bool:
        return self._turn.is_wanted

    def start(self, now: float, at_once: bool = False) -> None:
        """Start the flood, or have it speak soon."""
        self.started_at = min(self.started_at, now)
        self.want_turn(now)
        has_rested = now > self._waits.sent_to_all_at + 2 * self._waits.queues.peak(now)
        if at_once and has_rested:  # while the message is short
            self._speak(now)

    def call(self, now: float) -> None:
        if self.called_at == math.inf:
            self.called_at = now
            self.want_turn(now)

    def want_turn(self, now: float) -> None:
        self._needed_at = now
        self._repeats = 0
        self._turn.want(now)

    def hear(self, news: News, has_gained: bool, now: float) -> None:
        """Take news of this round, which the round has taken."""
        if news.kind == Kind.CALM and not self.is_on:
            return
        if now > self._heard_at.get(news.sender, -math.inf) + self._waits.failure_timeout:
            self._needed_at = now  # it has just turned up
        self._heard_at[news.sender] = now
        if not self.is_on:
            if news.is_hello and (news.wants_total or news.total):
                self._owes_total = not news.total
                self._answer_caller(now)
        elif self._makes_ours_redundant(news):
            self._pause(now)
        elif has_gained or self._must_answer(news) or self._has_found_way_to_root():
            self.want_turn(now)

    def finish(self, now: float) -> None:
        """The round has closed."""
        if not self.is_on:
            self._answer_caller(now)
        elif self._sender.can_be_asked and self._repeats:
            self._turn.cancel()

    def speak(self, now: float) -> float:
        """Send what is due. Returns when to call again."""
        if is_due(self._turn.due(now), now):
            self._speak(now)
        return self._turn.due(now)

    def _speak(self, now: float) -> None:
        current = self._round
        self._sender.send_all_we_hold(
            current,
            self._sender.receivers,
            now,
            may_be_blank=now > self._needed_at + self._waits.failure_timeout,
            depth=current.depth,
            is_hello=not self.is_on,
            wants_total=int(current.is_open and not self.is_on),
        )
        self._turn.take(now)
        self._said_depth = current.depth
        self._owes_total = False
        self._pause(now)

    def _pause(self, now: float) -> None:
        """Repeat while the round is open. Go on if those who lack it cannot ask."""
        current, waits = self._round, self._waits
        self._turn.cancel()
        first_pause = (2 if self.is_on else 8) * waits.travel(1, now)
        pause = first_pause * 2.0 ** min(self._repeats, 40)
        self._repeats += 1
        if current.is_open and self._sender.is_broadcast:
            pause = min(pause, waits.longest_repeat(current.blocks.size))
        elif current.is_open:
            pause = min(pause, waits.longest_repeat_on_edges(current.blocks.size, now))
        if current.is_open or not self._sender.can_be_asked:
            self._turn.want(now + max(pause, waits.shortest_repeat(now)))

    def _answer_caller(self, now: float) -> None:
        """The neighbour nearest to the root is first, and spares the others."""
        current = self._round
        if current.is_open:
            return
        self._turn.cancel()
        if self._owes_total and current.stage is Stage.FINISHED:
            self._needed_at = now
            self._turn.want(now + current.depth * self._waits.travel(1, now))

    def _must_answer(self, news: News) -> bool:
        """Over listed edges an open round is repeated anyway, and the asker may not hear us."""
        if self._round.is_open and not self._sender.is_broadcast:
            return False
        blocks = self._round.blocks
        return any(places_of(span, blocks.size) & blocks.held for span in news.awaited)

    def _has_found_way_to_root(self) -> bool:
        """Those who hear only us need our depth for their route."""
        return self._said_depth == 0 and self._round.depth > 0

    def _makes_ours_redundant(self, news: News) -> bool:
        """Whether it has all that we hold, in a crowd where it has reached all whom we would."""
        current = self._round
        if not (self._sender.is_broadcast and (news.is_flood or news.total)):
            return False
        is_crowd = self._waits.is_crowd(current.known.bit_count())
        return is_crowd and current.places(news.blocks) == current.blocks.held
