"""The clock: opens rounds, paces their steps, and declares them settled or abandoned.

It never hands an agent a value. A quiet round gets a resend. Any failure gets the one remedy:
abandon the round, and open another on the largest group left.

There is no election. Agents follow the oldest clock they hear, and a clock keeps quiet while
everyone it hears follows an older one. Two that lead at once run rounds of different ids.
A clock that reaches too few agents for a round gives way to another by taking a younger id.
"""

import math
from collections.abc import Iterable

from quantcons_ros.clocked.algorithms import Lockstep
from quantcons_ros.clocked.gate import Gate
from quantcons_ros.clocked.messages import (
    REAL_TIME,
    Announcement,
    Cause,
    Hold,
    Message,
    Phase,
    State,
)
from quantcons_ros.clocked.outcome import fleet_problems, result_of
from quantcons_ros.clocked.roster import Roster, View, root_of
from quantcons_ros.clocked.rounds import RoundAtClock, Verdict, open_round
from quantcons_ros.clocked.timing import Pacer, RoundTrip, TimedMachine
from quantcons_ros.clocked.watch import Watch
from quantcons_ros.health.problems import Problem
from quantcons_ros.protocol.machine import Output
from quantcons_ros.protocol.wire import Rejection
from quantcons_ros.topology import Topology

_MILLISECOND = 1 << 20  # in a process id
_TOLERANCE = 1e-9  # seconds that a timer may lose to rounding


class Clock(TimedMachine):
    """One clock of a fleet. It leaves when the agents in `ends_with` have.

    `process` must grow with the time of start, since the least id counts as the oldest clock.
    """

    def __init__(
        self,
        topology: Topology,
        process: int,
        now: float,
        *,
        lockstep: Lockstep,
        max_steps: int = 0,
        ends_with: Iterable[int] = (),
    ) -> None:
        super().__init__(topology, process, now)
        self._lockstep = lockstep
        self._max_steps = max_steps
        self._ends_with = frozenset(ends_with)
        self._state_topics = [self._topics.state(agent) for agent in range(len(topology.agents))]
        self.listens_to = frozenset(self._state_topics)  # the driver subscribes to just these
        self.round: RoundAtClock | None = None
        self._round_pacer = Pacer(topology.round_period)
        self._step_pacer = Pacer(topology.step_period)
        self._watched_round = 0  # the latest of another clock, while on standby
        self._round_trip = RoundTrip()
        self._opened_at = now  # not in awake time: values grow old while we are frozen, too
        self._begin(process, now)

    def _begin(self, process: int, awake: float) -> None:
        """Start under this id, knowing nothing of the fleet."""
        self.process = process
        self._roster = Roster(self.topology, process, awake)
        self._watch = Watch(process, self.timing)
        self._view = self._roster.view(awake)
        self._gate = Gate(self.topology, self._roster, awake)
        self._news = Announcement(process)
        self._is_view_stale = False
        self._progress_at = awake  # when the round last moved on
        self._changed_at = awake  # when there was last something new to announce
        # When each task is next due:
        self._review_at = self._announce_at = self._resend_at = self._doubt_at = awake
        self._give_way_at = math.inf

    @property
    def is_leading(self) -> bool:
        return not self._view.is_standby

    @property
    def twins(self) -> tuple[int, ...]:
        return self._view.twins

    def receive(self, message: Message, now: float) -> list[Output]:
        if not isinstance(message, State | Announcement):
            self._ignore(message, Rejection.MALFORMED, now)
            return []
        awake = self._awake_time(now)
        if self._hear(message, awake):
            self._is_view_stale = True
            self._review_at = min(self._review_at, awake + self.timing.batch)
        if not self.is_leading and message.round > self._watched_round:
            self._watched_round = message.round
            self._round_pacer.mark(now, self.sim_time)  # so that taking over keeps the period
        if self.round and isinstance(message, State) and self.round.take(message):
            self._round_trip.note_answer(message.agent, awake)
            self._note_progress(awake)
        return self._act(now, awake)

    def tick(self, now: float) -> list[Output]:
        return self._act(now, self._awake_time(now))

    def leave(self, now: float) -> list[Output]:
        self.done = True
        return [self._announce(self._awake_time(now))]

    def problems(self, now: float) -> list[Problem]:
        problems = super().problems(now)
        is_ending = any(self._roster.has_left(frozenset([agent])) for agent in self._ends_with)
        if self.is_leading and not is_ending:
            problems += fleet_problems(self.topology, self._news)
        return problems

    def _hear(self, message: State | Announcement, awake: float) -> bool:
        """Note who spoke. Returns whether our view of the fleet may have changed."""
        if isinstance(message, Announcement):
            self._watch.hear_clock(message, awake)
            return bool(message.leaving)
        is_heeded = self._watch.hear_agent(message, awake)
        return is_heeded and self._roster.hear(message, awake)

    def _act(self, now: float, awake: float) -> list[Output]:
        """Do all that is due: review the fleet, move the round on, open the next, announce."""
        out: list[Output] = []
        self._due = awake + self.timing.heartbeat
        if self.done:
            return out
        if awake >= self._review_at - _TOLERANCE:
            self._review(now, awake)
            if self.round:
                out += self._cut_losses(self.round, now, awake)
            if not self.round and awake >= self._give_way_at:
                return [*out, self._give_way(awake)]
        if self.round:
            out += self._conduct(self.round, now, awake)
        if not self.round and not self._is_view_stale:
            if self._roster.has_left(self._ends_with):
                return out + self.leave(now)
            if not self._news.hold and self._take_turn(self._round_pacer, now, awake):
                out.append(self._open(now, awake))
        if self.is_leading:
            if awake >= self._announce_at - _TOLERANCE:
                out.append(self._announce(awake))
            self._wake_by(self._announce_at)
        self._wake_by(self._review_at)
        if self.round:
            self._wake_by(self._resend_at)
        return out

    def _review(self, now: float, awake: float) -> None:
        """Look at who is alive, and bring the announcement up to date."""
        if self.round and self.round.phase == Phase.OPEN and awake >= self._doubt_at:
            self._doubt_at = awake + self.timing.doubt
            self._roster.doubt_edges(awake)
        self._round_trip.review()
        view = self._view = self._look(awake)
        hold, awaited = self._hold(now, awake)
        news = self._news._replace(
            invited=view.invited,
            twins=view.twins,
            probe=view.probe,
            hold=hold,
            awaited=tuple(sorted(awaited)),
        )
        if _is_worth_announcing(news, self._news):
            self._announce_at = self._changed_at = awake
        self._news = news
        self._is_view_stale = False
        self._review_at = awake + self._heartbeat(awake)
        self._plan_to_give_way(awake)
        self.listens_to = self._wanted_topics()

    def _look(self, awake: float) -> View:
        """The roster's view of the agents, with what we know of the other clocks."""
        view = self._roster.view(awake)
        self._watch.review(awake)
        return view._replace(
            is_standby=view.is_standby or (self._watch.has_elder and not view.invited),
            is_gathering=view.is_gathering or self._watch.expects_agents,
        )

    def _hold(self, now: float, awake: float) -> tuple[Hold, set[int]]:
        """What a new round has to wait for, and the agents that it would do without."""
        if self.awaits_recorder or self.sim_time == 0:
            self._gate.restart(awake)  # the agents and their inputs get their time after this
            hold = Hold.RECORDER if self.awaits_recorder else Hold.SIM_TIME
            return hold, set()
        files_differ = bool(self._lately(Rejection.OTHER_TOPOLOGY, now))
        return self._gate.hold(self._view, files_differ, awake)

    def _plan_to_give_way(self, awake: float) -> None:
        """Run a timer for as long as we hold too few agents and another clock leads some."""
        if self._news.hold == Hold.TOO_FEW and self._watch.has_rival and self._view.present:
            self._give_way_at = min(self._give_way_at, awake + self.timing.give_way)
        else:
            self._give_way_at = math.inf

    def _give_way(self, awake: float) -> Announcement:
        """Say goodbye, and start over as the youngest clock with the same random bits in the id."""
        goodbye = self._announce(awake)._replace(leaving=1)
        milliseconds_later = (self._watch.newest - self.process) // _MILLISECOND + 1
        self._begin(self.process + milliseconds_later * _MILLISECOND, awake)
        return goodbye

    def _wanted_topics(self) -> frozenset[str]:
        """The agents that no older clock covers, and the other clocks unless we lead alone."""
        unheard = self._watch.covered - self._ends_with
        topics = [topic for agent, topic in enumerate(self._state_topics) if agent not in unheard]
        if self._news.hold == Hold.TOO_FEW or self._watch.has_elder or not self.is_leading:
            topics.append(self._topics.round)
        return frozenset(topics)

    def _open(self, now: float, awake: float) -> Announcement:
        """Open a round on the largest group, without its dead edges."""
        view = self._view
        agents = range(len(self.topology.agents))
        seats = tuple(view.present[a].process if a in view.group else 0 for a in agents)
        cut = self._dead_edges_between(seats)
        self._news = self._news._replace(
            round=max(self._news.round, self._roster.highest_round) + 1,
            phase=Phase.OPEN,
            seats=seats,
            cut=cut,
            root=min(view.group) if self._lockstep else root_of(self.topology, view.group, cut),
            dimension=view.dimension,
            step=0,
            messages=0,
            microseconds=0,
            cause=Cause.NONE,
            members=(),
            blamed=(),
        )
        self.round = open_round(self.topology, self._news, self._max_steps, self._lockstep)
        self._opened_at = now
        self._gate.note_opening()
        self._round_trip.note_question(awake)
        self._note_progress(awake)
        return self._announce(awake)

    def _conduct(self, current: RoundAtClock, now: float, awake: float) -> list[Output]:
        """Move the round on, if all the reports that it waits for are in."""
        if current.awaited:
            if awake < self._resend_at - _TOLERANCE:
                return []
            self._resend_at = awake + self._pause(self.timing.resend, awake - self._progress_at)
            return [self._announce(awake, resend=True), *current.unanswered_steps()]
        if current.phase == Phase.SETTLED:
            self.round = None
            return []
        if current.is_over():
            return self._close(current, current.verdict(), now, awake)
        self._note_progress(awake)
        if self.topology.step_period and not self._take_turn(self._step_pacer, now, awake):
            return []
        self._round_trip.note_question(awake)
        return list(current.next_step())

    def _cut_losses(self, current: RoundAtClock, now: float, awake: float) -> list[Output]:
        """Abandon an open round that cannot end. In a settled one, stop waiting for the lost."""
        seats = current.opening.seats
        processes = {agent: state.process for agent, state in self._view.present.items()}
        lost = [agent for agent in current.opening.seated if processes.get(agent) != seats[agent]]
        is_stalled = awake - self._progress_at >= 2 * self.timing.timeout
        if current.phase == Phase.SETTLED:
            current.stop_awaiting(current.awaited if is_stalled else lost)
            return []
        dead = [edge for edge in self._dead_edges_between(seats) if edge not in current.opening.cut]
        if lost:
            verdict = Verdict(Cause.AGENT_LOST, lost)
        elif dead:
            verdict = Verdict(Cause.EDGE_DEAD, dead)
        elif is_stalled:
            verdict = Verdict(Cause.STALLED, current.awaited)
        else:
            return []
        return self._close(current, verdict, now, awake)

    def _close(
        self, current: RoundAtClock, verdict: Verdict, now: float, awake: float
    ) -> list[Output]:
        """Declare the round settled or abandoned, and give our own result of it."""
        is_settled = verdict.cause == Cause.NONE
        self._news = self._news._replace(
            phase=Phase.SETTLED if is_settled else Phase.ABANDONED,
            step=current.step,
            messages=current.messages,
            microseconds=round((now - self._opened_at) * 1e6),
            cause=verdict.cause,
            members=current.members if is_settled else (),
            blamed=tuple(sorted(verdict.blamed)),
        )
        if is_settled:
            current.settle()
            self._round_trip.note_question(awake)
            self._note_progress(awake)
        else:
            self.round = None
            # The next round waits for a fresh look, so a lasting fault cannot make us spin.
            self._is_view_stale = True
            self._review_at = awake + self.timing.resend
        closing = self._announce(awake)
        # No value is taken before its round opens, so none is older than the round.
        return [closing, result_of(self.topology, closing, current.states, age=closing.seconds)]

    def _announce(self, awake: float, *, resend: bool = False) -> Announcement:
        self._announce_at = awake + self._heartbeat(awake)
        self._news = self._news._replace(
            serial=self._news.serial + 1,
            step=self.round.step if self.round else self._news.step,
            resend=int(resend),
            leaving=int(self.done),
            sim_time=REAL_TIME if self.sim_time is None else round(self.sim_time * 1e9),
        )
        return self._news

    def _heartbeat(self, awake: float) -> float:
        """The pause until the next announcement.

        It is shorter while something is undecided, since each announcement has probes sent.
        """
        view = self._view
        is_eager = self._news.hold in (Hold.AGENTS, Hold.EDGES) or view.probe != view.dead
        interval = self.timing.eager_heartbeat if is_eager else self.timing.heartbeat
        return self._pause(interval, awake - self._changed_at)

    def _pause(self, interval: float, waited: float) -> float:
        return self.timing.backed_off(self._round_trip.stretched(interval), waited)

    def _take_turn(self, pacer: Pacer, now: float, awake: float) -> bool:
        """Returns whether the pacer lets us go ahead. If not, we wake in time to ask again."""
        if delay := pacer.delay(now, self.sim_time):
            self._wake_by(awake + delay)
            return False
        pacer.mark(now, self.sim_time)
        return True

    def _note_progress(self, awake: float) -> None:
        self._progress_at = awake
        self._resend_at = awake + self._pause(self.timing.resend, 0)
        self._doubt_at = awake + self.timing.doubt

    def _dead_edges_between(self, seats: tuple[int, ...]) -> tuple[int, ...]:
        ends = self.topology.edges
        return tuple(
            e for e in self._view.dead if seats[ends[e].sender] and seats[ends[e].receiver]
        )


def _is_worth_announcing(news: Announcement, before: Announcement) -> bool:
    """Any change is, but for a proven edge: announcing that has all the others probed again."""
    has_new_doubts = not set(news.probe) <= set(before.probe)
    return has_new_doubts or news._replace(probe=()) != before._replace(probe=())
