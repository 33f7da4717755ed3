"""The agent: which round it is in, and when that is over.

- It enters a round with its value, when `pace` says so or when it hears of a later round. It speaks
  in a round only once it has closed the one before.
- A round expects the agents of the last, and those whom a neighbour expects. It closes when they
  are in, or when it gives up on them. With fewer values than `min_members`, it stays open.
- A round whose values have grown too old is abandoned, and a fresh one follows.
- A restarted agent knows nothing. It opens round 1, and jumps to the fleet's round when it hears a
  repair. If that holds a value from its earlier life, it only relays there, and opens the next
  round as soon as it closes.
"""

import math
from typing import NamedTuple

from quantcons_ros.health.problems import Problem
from quantcons_ros.mesh import diagnosis, holds, outcome
from quantcons_ros.mesh.arrivals import Arrivals
from quantcons_ros.mesh.blocks import LEFT, Blocks, Group, Places, span_of, without
from quantcons_ros.mesh.deadlines import Deadlines
from quantcons_ros.mesh.early import EarlyNews
from quantcons_ros.mesh.lives import Lives
from quantcons_ros.mesh.messages import MICROSECONDS, Kind, News, after, lead
from quantcons_ros.mesh.pace import Ahead, pace_of
from quantcons_ros.mesh.restarts import Restarts
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.sender import Sender
from quantcons_ros.mesh.sums import sums_of
from quantcons_ros.mesh.transport import Transport
from quantcons_ros.mesh.values import values_of
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.protocol.inputs import Input, Offer
from quantcons_ros.protocol.machine import AgentMachine, Output, is_due
from quantcons_ros.protocol.wire import Rejection
from quantcons_ros.topology import Topology

_SHORTEST_ROUND = 0.002


class Handover(NamedTuple):
    """Lets a process go on as the agent of another topology, where it has another place."""

    input: Input
    waits: Waits
    started_at: float  # when the process did
    last_round: int | None  # that it entered; it must never enter one twice
    expected: Places  # by its next round


class Agent(AgentMachine):
    """After `rounds` results it stays a while for those who lack the last. With 0 it never ends."""

    def __init__(
        self,
        topology: Topology,
        index: int,
        process: int,
        now: float,
        rounds: int = 0,
        handover: Handover | None = None,
    ) -> None:
        super().__init__(topology, process)
        self.index = index
        self.input = handover.input if handover else Input(topology, index)
        self.values = values_of(topology, index, self.input)
        self.waits = handover.waits if handover else Waits(topology.failure_timeout, process, now)
        self.round: Round | None = None
        self._previous: Round | None = None
        self._handover = handover
        self._outbox: list[Output] = []
        self._seating = seating_of(topology)
        self._own_place = self._seating.place_of(index)
        self._sums = sums_of(topology)
        self._pace = pace_of(topology, index, self.waits)
        self._groups_can_meet = topology.any_edges and not self._pace.is_by_input
        self._lives = Lives(topology, index, process, self._pace.is_by_input)
        self._sender = Sender(topology, index, process, self.waits, self._outbox.extend)
        self._transport = Transport(topology, index, self._sender, self.waits)
        self._arrivals = Arrivals(topology, self.waits)
        self._deadlines = Deadlines(topology, self.waits, is_starting=handover is None)
        self._restarts = Restarts(topology, index, handover.started_at if handover else now)
        self._diagnosis = diagnosis.Diagnosis(
            topology, self.waits, self._arrivals, self._transport.routes
        )
        self._early = EarlyNews()
        self._round_before_first = (handover and handover.last_round) or 0
        self._newcomers: Places = 0  # whom the next round expects, beside those of this one
        self._results_left = rounds or math.inf
        self._sensor_awaited_since = now
        self._entered_at_sim_time = 0.0
        self._wake_at = now
        self._done_at = math.inf
        self._has_left = False

    @property
    def wake_at(self) -> float:
        return self._wake_at

    def offer(self, numbers: Offer, now: float) -> list[Output]:
        self.values.offer(numbers, now)
        is_awaited = self.round is None or self._pace.is_by_input
        return self.tick(now) if is_awaited else []

    def receive(self, message: News, now: float) -> list[Output]:
        if message.process == self.process and message.sender == self.index:
            return []
        if self.done and not self._has_left:
            return []
        self._catch_up(now)
        news: News | None = message
        if message.kind == Kind.SAMPLE or self._lives.is_twin(message.sender, now):
            self.waits.queues.note_twin(message.process, message.sent, now)
        else:
            own_round = None if self._lives.has_had_twin else self.round
            news = self._arrivals.aged(message, own_round, now)
        if news and self._has_left:
            return self._hear_after_leaving(news, now)
        if news:
            self._hear(news, now)
        return self._act(now)

    def tick(self, now: float) -> list[Output]:
        self._catch_up(now)
        return self._act(now)

    def leave(self, now: float) -> list[Output]:
        self.done = True
        self._has_left = True
        if self.round:
            self._sender.send_goodbye(self.round, now)
        elif self._pace.is_by_input:  # the others wait for us, though we never spoke
            self._sender.send_goodbye(self._new_round(0, 0, now), now)
        if self._pace.is_by_input:  # no timeout would end the wait for those behind us
            self._sender.pass_on(self._early.all(now), self._lives.last_rounds(), now)
        return self._act(now)

    def reject(self, rejection: Rejection, topic: str, now: float) -> None:
        super().reject(rejection, topic, now)
        if rejection is Rejection.OTHER_TOPOLOGY:
            self._deadlines.note_other_file()

    def abandon(self, reason: str, now: float) -> list[Output]:
        """Stop with no goodbye, for another agent of this process to take over."""
        self.done = True
        if self.round and self.round.is_open:
            self._publish(self.round, now, reason)
        return self._act(now)

    def present(self) -> tuple[str, ...]:
        """The agents that are in the round so far."""
        return outcome.names(self.topology, self.round.present() if self.round else 0)

    def companions(self) -> tuple[str, ...]:
        """The agents that the next round would expect, as far as this one has shown."""
        current = self.round
        if current is None:
            return ()
        places = current.present() | self._newcomers
        if current.is_open:
            places |= current.awaited
        gone = self._seating.of(self._lives.absent_from(after(current.number)))
        return outcome.names(self.topology, without(places, gone))

    def problems(self, now: float) -> list[Problem]:
        current = self.round
        ended = self._previous if current and current.is_open else current
        usual_length = len(self._sums.total(ended.members().y)) if ended else 0
        if self._restarts.is_shut_out(now):
            of_rounds = [diagnosis.restart(self.topology.agents[self.index])]
        else:
            of_rounds = self._diagnosis.of(current, ended, now) if current else holds.problems(self)
        return [
            *super().problems(now),
            *self.values.problems(now, usual_length),
            *map(diagnosis.twin, self.topology.names(self._lives.twins(now))),
            *of_rounds,
        ]

    # Hearing

    def _hear(self, news: News, now: float) -> None:
        current = self.round
        was_twin = self._lives.is_twin(news.sender, now)
        is_new_life = news.round == 1 and self._lives.is_new(news)
        self._lives.hear(news, current.number if current else 0, now)
        self._transport.routes.note_speaker(news.sender)
        if self._pace.is_by_input and self._says_that_we_left(news):
            self._restarts.note_shut_out(now)
        elif self._lives.is_twin(news.sender, now):
            if not was_twin:
                self._discard_round(news.sender, now)
        elif current is None:
            self._hear_before_first_round(news, now)
        elif news.kind != Kind.SAMPLE:
            self._hear_in_round(current, news, is_new_life, now)

    def _hear_before_first_round(self, news: News, now: float) -> None:
        if self._pace.is_by_input and self._lives.has_left(news):
            self._early.keep(news, now)  # it will not be there to say it again
        if news.round > 1:
            # The fleet is under way and may need us to relay, so cut short the wait for our sensor.
            latest = now + self.waits.hello_interval - self.topology.first_value_timeout
            self._sensor_awaited_since = min(self._sensor_awaited_since, latest)

    def _hear_after_leaving(self, news: News, now: float) -> list[Output]:
        """Say goodbye again if the sender missed it, or if others have left behind our back."""
        has_learnt = False
        if self._pace.is_by_input and news.kind != Kind.REPAIR:
            known = self._known_of_others()
            self._hear(news, now)
            has_learnt = self._known_of_others() != known
        if has_learnt or news.kind == Kind.REPAIR or news.wants_answer:
            return self.leave(now)
        return self._act(now)

    def _known_of_others(self) -> tuple[Places, int, int]:
        held = self.round.blocks.held if self.round else 0
        return held, len(self._early), len(self._lives.last_rounds())

    def _hear_in_round(self, current: Round, news: News, is_new_life: bool, now: float) -> None:
        rounds_ahead = lead(news.round, current.number)
        is_stranger = not self._seating.place_of(news.sender) & current.known
        if rounds_ahead < 0:
            self._await_straggler(current, news, now)
            self._transport.hear_straggler(news, is_stranger or is_new_life, now)
            return
        joins_our_tree = news.is_on_way_up and rounds_ahead == 0 and current.is_open
        is_of_other_tree = news.kind == Kind.CALM and self._groups_can_meet and not joins_our_tree
        if is_stranger and (news.is_hello or is_of_other_tree):
            news = news.as_flood()  # the two groups need one tree
        if rounds_ahead == 0:
            self._take(current, news, now)
        else:
            self._hear_later_round(current, news, rounds_ahead, now)

    def _take(self, current: Round, news: News, now: float) -> None:
        if not news.is_preface:
            self._restarts.check_blocks(current, news.blocks, news.opened_at(now))
            self._transport.hear(news, current.take(news, now), now)

    def _take_end_of_our_round(self, current: Round, news: News, now: float) -> None:
        """Take the blocks of our round that come with news of the next."""
        if self._previous is None:
            self._restarts.check_end_of_first_round(current, news, now)
        if current.is_suspect and self._pace.is_by_input:
            return  # we must not close it, and give the next round a value meant for another
        self._restarts.check_blocks(current, news.previous_blocks, news.previous_opened_at(now))
        current.take_previous(news, now)

    def _await_straggler(self, current: Round, news: News, now: float) -> None:
        """Have the next round wait for the agents of an earlier one, or it might outrun them."""
        is_recent = news.age / MICROSECONDS < self.waits.give_up(now)
        if self._pace.is_by_input or not is_recent:  # by input, nobody returns
            return
        they_hear_us = news.is_on_way_up or current.has_our_place(
            news.blocks + news.previous_blocks
        )
        is_alone = current.known == self._own_place  # then a wait in vain holds up nobody else
        if they_hear_us or is_alone:
            theirs = current.places((span, y) for span, y in news.blocks if y is not LEFT)
            if news.kind != Kind.GOODBYE:  # its own block may be in another frame
                theirs |= self._seating.place_of(news.sender)
            self._newcomers |= without(theirs, current.known)

    def _hear_later_round(self, current: Round, news: News, rounds_ahead: int, now: float) -> None:
        if rounds_ahead == 1:
            self._take_end_of_our_round(current, news, now)
        is_blank_call = news.kind == Kind.REPAIR and news.is_blank and current.is_open
        if news.is_preface or (is_blank_call and rounds_ahead == 1):
            return  # stay in our round, since the rest of it may yet come from this sender
        meaning = self._pace.meaning_of(news, rounds_ahead, current)
        if meaning is Ahead.WE_RESTARTED:
            self._restarts.note_shut_out(now)
        elif meaning is Ahead.FOLLOW:
            self._follow(current, news, rounds_ahead, now)
        else:
            self._early.keep(news, now)
            self._transport.hear_of_next_round(news, now)

    def _follow(self, current: Round, news: News, rounds_ahead: int, now: float) -> None:
        """Leave our round for the sender's."""
        skips_rounds = rounds_ahead > 1
        if current.is_open:
            reason = f"the fleet is at round {news.round}" if skips_rounds else ""
            self._publish(current, now, reason)
        later = self._enter(news.round, now, news)
        if skips_rounds:
            later.remember_previous(news.previous_blocks, news.previous_opened_at(now))
        self._take(later, news, now)

    def _discard_round(self, twin: int, now: float) -> None:
        """Drop all that we hold, since a twin spoke before we knew that it was one."""
        self._early.clear()
        current = self.round
        if current is None:
            return
        if self._pace.is_by_input and twin not in current.senders:
            return  # the others cannot do without this round, and it has nothing of the twin's
        current.mark_suspect(outcome.TWIN)
        if current.is_open:
            self._publish(current, now)
        self._newcomers |= current.present() | current.expected
        self.round = self._new_round(current.number, 0, now)
        self.round.close(Stage.DISCARDED, now)
        self._transport.replace(self.round)

    def _says_that_we_left(self, news: News) -> bool:
        left = (block for block in news.blocks + news.previous_blocks if block[1] is LEFT)
        return bool(self._seating.covered_by(left) & self._own_place)

    # Keeping time

    def _catch_up(self, now: float) -> None:
        """Note what has passed since we last ran. If we were frozen, nobody else is to blame."""
        self.input.note_sim_time(self.sim_time, now)
        if self.waits.queues.has_thawed(self._wake_at, now) and self.round:
            self.round.note_progress(now)

    def _act(self, now: float) -> list[Output]:
        """Do what is due, set the alarm, and hand over all that there is to send."""
        if is_due(self._done_at, now):
            self.done = True
        due = math.inf if self.done else min(self._advance(now), self._done_at)
        self._wake_at = min(due, now + self.waits.hello_interval)
        outputs = self._outbox.copy()
        self._outbox.clear()
        return outputs

    def _advance(self, now: float) -> float:
        """Close the round, open the next and speak, as far as due. Returns when there is more."""
        current = self.round
        if current and current.is_open:
            self._consider_closing(current, now)
        due = math.inf if current and current.is_open else self._opens_at(current, now)
        if is_due(due, now):
            due = math.inf
            current = self._enter(
                after(current.number if current else self._round_before_first), now
            )
            # Ours may have been the last value that it lacked, or the others may have left.
            if current.senders or self._pace.is_by_input:
                self._consider_closing(current, now)
        if current is None:
            return due
        due = min(due, self._transport.speak(now))
        if current.is_open and current.awaited:
            gives_up_at = self._deadlines.gives_up_at(self._transport.exchange, now)
            if not is_due(gives_up_at, now):
                return min(due, gives_up_at)
        # It may close at once, if we are alone, but must not spin.
        return min(due, now + _SHORTEST_ROUND) if current.entered_at == now else due

    # Opening a round

    def _opens_at(self, closed: Round | None, now: float) -> float:
        if closed is None:
            return self._first_opens_at(now)
        if not self.values.has_next():
            return math.inf
        if self._early.has(after(closed.number)):
            return now
        if not self._results_left:
            return math.inf
        if (retry_at := self._pace.retry_at(closed, now)) is not None:
            return retry_at
        period = self.topology.round_period
        if self.sim_time is None:
            return closed.opened_at + period
        entered = self._entered_at_sim_time
        return now + holds.wait_for_simulated_period(entered, self.sim_time, period)

    def _first_opens_at(self, now: float) -> float:
        if holds.awaited_before_starting(self):
            self._sensor_awaited_since = now
            return now + self.waits.brief_time
        if self._handover and self._handover.last_round is not None:
            return now  # the wait for the sensor is long over
        return self.values.first_ready_at(self._sensor_awaited_since, now)

    def _enter(self, number: int, now: float, news: News | None = None) -> Round:
        """Open a round and give it our value. `news` is what told us of the round, if anything."""
        previous = self._previous = self.round
        current = self.round = self._new_round(number, self._expected_after(previous), now)
        if previous:
            current.remember_previous(previous.blocks.all(), previous.opened_at)
            self._deadlines.note_ended(previous)
            self._diagnosis.note_ended(previous, now)
        is_upset = bool(self._newcomers or (news and news.is_flood))
        self._transport.open(current, previous, is_upset, now)
        self._newcomers = 0
        self._entered_at_sim_time = self.sim_time or 0

        if news:
            self._restarts.check_entry(current, news)
        if not current.is_suspect:
            current.blocks.take(span_of(self._seating.place[self.index]), self.values.take(now))
            self._transport.note_depth()
            self._sender.send_sample(current, now)
        for early in self._early.pop(number, now):
            self._take(current, early, now)
        return current

    def _expected_after(self, previous: Round | None) -> Places:
        if previous:
            return self._transport.exchange.next_expected() | self._newcomers
        return self._handover.expected if self._handover else self._seating.everyone

    def _new_round(self, number: int, expected: Places, now: float) -> Round:
        blocks = Blocks(len(self._seating.agents), self._sums.add, self.topology.keeps_values)
        return Round(number, blocks, self._own_place, expected, self.waits.failure_timeout, now)

    # Closing a round

    def _consider_closing(self, current: Round, now: float) -> None:
        exchange, deadlines = self._transport.exchange, self._deadlines
        for agent in self._lives.absent_from(current.number):
            if self._seating.place_of(agent) & current.awaited:
                current.blocks.take(span_of(self._seating.place[agent]), LEFT)
                exchange.start_flood(now)
        if current.awaited and not is_due(deadlines.startup_ends_at(current), now):
            return
        if deadlines.why_too_old(current, now):
            self._close(current, Stage.TOO_OLD, now)
        elif current.awaited and not is_due(deadlines.gives_up_at(exchange, now), now):
            return
        elif self._has_enough(current):
            self._close(current, Stage.FINISHED, now)
        elif self._pace.is_by_input:
            self._close(current, Stage.TOO_FEW, now)
        else:
            if exchange.is_calm:
                exchange.start_flood(now)  # and wait for more values
            if self._has_value_missing_from(current, now):
                self._close(current, Stage.TOO_FEW, now)

    def _has_enough(self, current: Round) -> bool:
        return current.members().size >= self.topology.min_members

    def _has_value_missing_from(self, current: Round, now: float) -> bool:
        """Whether we now have a value that we or the others lack. Only a new round can take it."""
        value = self.values.peek(now)
        if not value:
            return False
        like_ours = current.blocks.by_length().get(len(value), Group())
        is_echoed_otherwise = bool(current.echoed - {len(value)})  # by an earlier life
        return is_echoed_otherwise or not like_ours.places & self._own_place

    def _close(self, current: Round, stage: Stage, now: float) -> None:
        current.close(stage, now)
        self._transport.finish(now)
        self._publish(current, now)

    def _publish(self, current: Round, now: float, reason: str = "") -> None:
        """With a `reason`, the round is abandoned."""
        if not self._results_left:
            return
        if self._lives.is_twin(self.index, now):
            reason = outcome.TWIN
        reason = current.why_suspect or reason
        reason = reason or self._deadlines.why_too_old(current, now)
        result = outcome.result_of(self.topology, self.index, current, now, reason)
        self._outbox.append(result)
        if result.converged:
            self._results_left -= 1
        if not self._results_left:
            self._done_at = now + self.waits.give_up(now)
