"""The agent: which round it is in, and when that is over.

- The latest round wins, and an agent speaks in a round only once it has closed the one before.
- A round expects those heard of in the last, and those whom a neighbour expects. It closes when
  they are in, or when none of them has come for too long, but never below `min_members`.
- The next opens `round_period` after the first agent entered this one.
"""

import math

from quantcons_ros.mesh import outcome
from quantcons_ros.mesh.blocks import Blocks, places_of, span_of
from quantcons_ros.mesh.messages import UNTIMED, Kind, News, after, lead
from quantcons_ros.mesh.neighbours import Neighbours
from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.routes import places_in, routes_over
from quantcons_ros.mesh.sums import sums_of
from quantcons_ros.mesh.timing import Timing
from quantcons_ros.mesh.values import values_of
from quantcons_ros.mesh.voice import Voice
from quantcons_ros.protocol.inputs import Offer
from quantcons_ros.protocol.machine import AgentMachine, Output, is_due
from quantcons_ros.protocol.wire import Rejection
from quantcons_ros.topology import Topology


class Agent(AgentMachine):
    """After `rounds` results it stays a while for those who lack the last. With 0 it never ends."""

    def __init__(
        self, topology: Topology, index: int, process: int, now: float, rounds: int = 0
    ) -> None:
        super().__init__(topology, process)
        self._values, self._sums = values_of(topology, index), sums_of(topology)
        self.index, self.input = index, self._values.input
        self.timing = Timing(topology, process)
        self.round: Round | None = None
        self._before: Round | None = None
        self._places = places_in(topology)
        self._place = self._places.place[index]
        self._neighbours = Neighbours(topology, index, process)
        self._voice = Voice(topology, index, process, self.timing)
        self._early: dict[int, News] = {}  # calm news of the next round, by sender
        self._newcomers = 0
        self._results_left = rounds or math.inf
        self._started_at = self._wake_at = now
        self._thawed_at = self._outrun_at = -math.inf
        self._leave_at, self._has_left = math.inf, False
        self._sim_entered = 0.0

    @property
    def wake_at(self) -> float:
        return self._wake_at

    def offer(self, numbers: Offer, now: float) -> list[Output]:
        self._values.offer(numbers, now)
        return [] if self.round and not self.topology.is_triggered else self.tick(now)

    def receive(self, message: News, now: float) -> list[Output]:
        if (message.sender, message.process) == (self.index, self.process):
            return []
        if self.done:  # a call shows that our goodbye may have been lost
            return self.leave(now) if message.kind == Kind.REPAIR and self._has_left else []
        self._catch_up(now)
        if now < self._thawed_at + self.timing.glance:  # it waited in our queue, not on a link
            message = message._replace(hops=UNTIMED)
        was_twin = self._neighbours.is_twin(message.sender, now)
        self._neighbours.hear(message, self.round.number if self.round else 0, now)
        if self.topology.is_triggered and self._is_taken_for_gone(message):
            self._outrun_at = now
        elif self.round and self._neighbours.is_twin(message.sender, now):
            if not was_twin:
                self._disown(self.round, message.sender, now)
        elif self.round and message.kind != Kind.SAMPLE:
            self._hear(self.round, message, now)
        elif message.round > 1:  # the fleet is under way, and may need us to relay
            latest = now + self.timing.hello - self.topology.first_value_timeout
            self._started_at = min(self._started_at, latest)
        return self._act(now)

    def tick(self, now: float) -> list[Output]:
        self._catch_up(now)
        return self._act(now)

    def leave(self, now: float) -> list[Output]:
        self.done = self._has_left = True
        if self.round or self.topology.is_triggered:  # where no timeout would end the wait for us
            last = self.round or self._new_round(0, 0, now)
            self._voice.say(last, Kind.GOODBYE, self._voice.receivers, now)
        return self._act(now)

    def problems(self, now: float) -> list[str]:
        current, before = self.round, self._before
        closed = before if current and current.is_open else current
        usual_length = len(self._sums.total(closed.values()[1])) if closed else 0
        problems = super().problems(now) + self._values.problems(now, usual_length)
        problems += outcome.twins(self.topology, self._neighbours.twins(now))
        if now < self._outrun_at + self.timing.failure:
            return [*problems, outcome.restart(self.topology.agents[self.index])]
        if current is None:
            return problems + self._holds()
        if current.is_open and now > current.entered_at + self.timing.hello:
            return [*problems, outcome.wait_of(self.topology, current)]
        if closed and not closed.is_foreign:
            problems += outcome.gaps(self.topology, closed)
        return problems

    def _hear(self, current: Round, news: News, now: float) -> None:
        ahead = lead(news.round, current.number)
        if ahead == 1:
            self._take_last(current, news, now)
        if news.is_preface:
            return
        if ahead < 0:
            self._hear_straggler(current, news, now)
        elif ahead and self.topology.is_triggered:
            # No round closes without us, so the others are at most one ahead, unless we restarted.
            if ahead > 1 or current.is_foreign:
                self._outrun_at = now
            else:
                self._early[news.sender] = news
        elif ahead and news.kind == Kind.CALM and (current.is_open or ahead > 1):
            self._early[news.sender] = news  # our total is on its way, or a repair will bring it
        else:
            current = self._follow(current, news, now) if ahead else current
            held = current.blocks.held
            current.take(news, now)
            self._voice.answer(current, news, current.blocks.held != held, now)

    def _disown(self, current: Round, twin: int, now: float) -> None:
        """A twin spoke before we knew of it, so nothing that we hold is published or passed on."""
        self._early.clear()
        if self.topology.is_triggered and twin not in current.senders:
            return  # the others cannot do without this round, and it has nothing of the twin's
        current.is_foreign = True
        if current.is_open:
            self._publish(current, now)
        self._newcomers |= current.present() | current.expected
        self.round = self._new_round(current.number, 0, now)
        self.round.is_open, self.round.is_foreign = False, True

    def _hear_straggler(self, current: Round, news: News, now: float) -> None:
        theirs = current.places(block for block in news.blocks if block[1] is not None)
        if self._is_in(theirs) and news.age / 1e6 < self.timing.failure:
            # They hear us too. Rounds would outrun them for ever, unless one waits for them.
            self._newcomers |= theirs & ~current.expected & ~current.blocks.held
        if self._before and self._before.repair and news.round == self._before.number:
            current.note_delay(self._before.transit(news, now) / (news.hops + 1))
        self._voice.answer_straggler(current, news, now)

    def _take_last(self, current: Round, news: News, now: float) -> None:
        """If round 2 opened before we entered round 1, our place there is an earlier life's."""
        is_triggered = self.topology.is_triggered
        if self._before is None and current.began_after(news, now):
            current.is_foreign |= is_triggered or self._is_in(current.places(news.last))
        if not (is_triggered and current.is_foreign):
            current.take_last(news)

    def _follow(self, current: Round, news: News, now: float) -> Round:
        """Leave our round for the sender's."""
        is_next = news.round == after(current.number)
        if current.is_open:
            self._publish(current, now, "" if is_next else f"the fleet is at round {news.round}")
        current = self._enter(news.round, now, news)
        if not is_next:
            current.last = news.last
        return current

    def _act(self, now: float) -> list[Output]:
        self.done |= is_due(self._leave_at, now)
        due = math.inf if self.done else min(self._advance(now), self._leave_at)
        self._wake_at = min(due, now + self.timing.hello)
        out, self._voice.out = self._voice.out, []
        return out

    def _advance(self, now: float) -> float:
        """Returns when there is more to do."""
        current = self.round
        if current and current.is_open:
            self._consider_closing(current, now)
        opens_at = math.inf if current and current.is_open else self._opens_at(current, now)
        if is_due(opens_at, now):
            current, opens_at = self._enter(after(current.number) if current else 1, now), math.inf
            # Ours may have been the last value that it lacked, or the others may have left.
            if current.senders or self.topology.is_triggered:
                self._consider_closing(current, now)
        if current is None:
            return opens_at
        due = min(self._voice.speak(current, now), opens_at)
        if current.is_open and current.awaited and not is_due(self._deadline(current), now):
            return min(due, self._deadline(current))
        # An agent that is alone closes each round as it opens, and must not spin.
        return min(due, now + self.timing.hop) if current.entered_at == now else due

    def _opens_at(self, closed: Round | None, now: float) -> float:
        period = self.topology.round_period
        if closed is None:
            self._started_at = now if self._holds() else self._started_at
            if self._holds():
                return now + self.timing.glance
            return self._values.ready_at(self._started_at, now)
        if self._values.ready_at(None, now) > now:
            return math.inf
        if any(news.round == after(closed.number) for news in self._early.values()):
            return now
        if not self._results_left:
            return math.inf
        if closed.is_void and self.topology.is_triggered and self.topology.values[self.index]:
            return closed.origin + max(period, self.timing.hello)  # no input sets the pace
        if closed.is_void or closed.is_foreign:
            return now
        if self.sim_time is None:
            return closed.origin + period
        # On a grid, so that all open together. A pause holds even a period of 0.
        then, present = (t // period if period else t for t in (self._sim_entered, self.sim_time))
        return (
            now if present != then else now + max(0.01, ((then + 1) * period - self.sim_time) / 10)
        )

    def _holds(self) -> list[str]:
        holds = {
            "the recorder": self.awaits_recorder,
            "simulated time on /clock": self.sim_time == 0,
        }
        return [f"waiting for {what}" for what, is_on in holds.items() if is_on]

    def _enter(self, number: int, now: float, news: News | None = None) -> Round:
        before, places, timing = self.round, self._places, self.timing
        expected = before.present() | self._newcomers if before else places.everyone
        current = self._new_round(number, expected, now)
        if before:
            timing.note_round(now - before.entered_at, before.delay)
            current.note_delay(before.own_delay)
            current.last = tuple(before.blocks.sums.items())
            silent = self._neighbours.silent_after(before, now - timing.silence())
            current.silent = {edge for sender, edge in silent if places.of([sender]) & expected}
        if not self._newcomers and (news is None or news.kind == Kind.CALM):
            avoided = frozenset(before.silent if before else ())
            current.routes = routes_over(self.topology, current.expected, avoided)
            timing.steps = current.routes.steps if current.routes else timing.steps
        self._before, self.round, self._newcomers = before, current, 0
        self._sim_entered = self.sim_time or 0

        if news and self._is_in(current.places(news.blocks)):
            current.is_foreign = True  # we were never in it, so that was an earlier life of ours
        else:
            current.blocks.take(span_of(self._place), self._values.take(now))
            self._voice.say(current, Kind.SAMPLE, (), now)
        early, self._early = self._early, {}
        for message in early.values():
            if message.round == number:
                current.take(message, now)
                self._voice.answer(current, message, True, now)
        return current

    def _new_round(self, number: int, expected: int, now: float) -> Round:
        blocks = Blocks(len(self._places.agents), self._sums.add)
        return Round(number, blocks, self._place, expected, self.timing, now)

    def _consider_closing(self, current: Round, now: float) -> None:
        for agent in self._neighbours.gone_before(current.number):
            if self._places.of([agent]) & current.awaited:
                current.blocks.take(span_of(self._places.place[agent]), None)
                current.start_repair(now).hurry(now)
        if current.awaited and (current.routes or not is_due(self._deadline(current), now)):
            return
        has_enough = current.values()[0].bit_count() >= self.topology.min_members
        if has_enough or self.topology.is_triggered:
            self._conclude(current, now)
            return
        current.start_repair(now)
        # Too few. More may come, but a value that we lacked on entering needs a new round.
        if value := self._values.peek(now):
            like_ours, _ = current.blocks.by_length().get(len(value), (0, ()))
            if not self._is_in(like_ours):
                self._conclude(current, now)

    def _deadline(self, current: Round) -> float:
        if self.topology.is_triggered:  # to go on without one would give the agents differing means
            return math.inf
        follows_loss = bool(self._before and self._before.awaited)
        quiet = current.progress_at + self.timing.timeout(current.delay, follows_loss)
        # The first round waits for all, unless another file shows that the fleet is running.
        if self._before is None and not self.rejected[Rejection.OTHER_TOPOLOGY]:
            return max(quiet, current.origin + self.topology.startup_timeout)
        return quiet

    def _conclude(self, current: Round, now: float) -> None:
        current.is_open = False
        if current.routes:
            current.own_delay = (now - current.entered_at) / max(current.routes.steps, 1)
        self._voice.conclude(current, now)
        self._publish(current, now)

    def _publish(self, current: Round, now: float, reason: str = "") -> None:
        if current.is_foreign or self._neighbours.is_twin(self.index, now):
            reason = "it may hold what another process said under an agent's name"
        result = outcome.result_of(self.topology, self.index, current, now, reason)
        current.is_void = not reason and current.values()[0].bit_count() < self.topology.min_members
        if self._results_left:
            self._voice.out.append(result)
            self._results_left -= result.converged
            if not self._results_left:
                self._leave_at = now + self.timing.timeout(current.delay)

    def _is_in(self, places: int) -> bool:
        return bool(places >> self._place & 1)

    def _is_taken_for_gone(self, news: News) -> bool:
        gone = (span for span, y in news.blocks + news.last if y is None)
        return any(self._is_in(places_of(span, len(self._places.agents))) for span in gone)

    def _catch_up(self, now: float) -> None:
        self.input.note_sim_time(self.sim_time, now)
        if now > self._wake_at + self.timing.glance:  # we were frozen, and blame nobody for it
            self._thawed_at = now
            if self.round:
                self.round.progress_at = now
