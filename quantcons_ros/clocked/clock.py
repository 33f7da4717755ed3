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
from quantcons_ros.clocked.messages import Announcement, Cause, Hold, Message, Phase, State
from quantcons_ros.clocked.outcome import result_of
from quantcons_ros.clocked.roster import Roster, View, root_of
from quantcons_ros.clocked.rounds import Round, open_round
from quantcons_ros.clocked.status import fleet_problems
from quantcons_ros.clocked.timing import RoundTrip, TimedMachine
from quantcons_ros.clocked.topics import ClockedTopics
from quantcons_ros.clocked.watch import Watch
from quantcons_ros.protocol.machine import Output
from quantcons_ros.protocol.pacer import Pacer
from quantcons_ros.protocol.wire import Rejection
from quantcons_ros.topology import Topology

_MILLISECOND = 1 << 20  # in a process id


class Clock(TimedMachine):
    """Leaves when the agents in `ends_with` have. `process` must grow with the time of start."""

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
        self._lockstep, self._topics = lockstep, ClockedTopics(topology)
        self.round: Round | None = None
        self._max_steps, self._ends_with = max_steps, frozenset(ends_with)
        self._states = [self._topics.state(agent) for agent in range(len(topology.agents))]
        self.listens_to = frozenset(self._states)  # the driver keeps its subscriptions to these
        self._round_pacer = Pacer(topology.round_period)
        self._step_pacer = Pacer(topology.step_period)
        self._watched_round = 0  # the latest of another clock, while on standby
        self._round_trip = RoundTrip()
        self._opened_at = now  # not in awake time: values grow old while we are frozen, too
        self._begin(process, now)

    def _begin(self, process: int, awake: float) -> None:
        self.process = process
        self._roster = Roster(self.topology, process, awake)
        self._watch = Watch(process, self.timing)
        self._view = self._roster.view(awake)
        self._gate = Gate(self.topology, self._roster, awake)
        self._news = Announcement(process)
        self._progress_at = self._changed_at = awake
        self._review_at = self._announce_at = self._resend_at = self._doubt_at = awake
        self._is_view_stale = False
        self._give_way_at = math.inf

    @property
    def is_leading(self) -> bool:
        return not self._view.is_standby

    @property
    def twins(self) -> tuple[int, ...]:
        return self._view.twins

    def receive(self, message: Message, now: float) -> list[Output]:
        if not isinstance(message, State | Announcement):
            self.reject(Rejection.MALFORMED, self._topics.of(message)[0], now)
            return []
        awake = self._awake_time(now)
        if isinstance(message, Announcement):
            self._watch.hear_clock(message, awake)
            is_news = bool(message.leaving)
        else:
            is_news = self._watch.hear_agent(message, awake) and self._roster.hear(message, awake)
        if is_news:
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

    def problems(self, now: float) -> list[str]:
        fleet = fleet_problems(self.topology, self._news) if self.is_leading else []
        return super().problems(now) + fleet

    def _act(self, now: float, awake: float) -> list[Output]:
        out: list[Output] = []
        self._due = awake + self.timing.heartbeat
        if self.done:
            return out
        if awake >= self._review_at - 1e-9:
            out += self._review(now, awake)
            if not self.round and awake >= self._give_way_at:
                return out + self._give_way(awake)
        if self.round:
            out += self._conduct(self.round, now, awake)
        if not self.round and not self._is_view_stale:
            if self._roster.has_left(self._ends_with):
                return out + self.leave(now)
            out += self._open(now, awake)
        if self.is_leading:
            if awake >= self._announce_at - 1e-9:
                out.append(self._announce(awake))
            self._due = min(self._due, self._announce_at)
        self._due = min(self._due, self._review_at, self._resend_at if self.round else self._due)
        return out

    def _review(self, now: float, awake: float) -> list[Output]:
        """Look at who is alive, and abandon a round that cannot end."""
        current, quiet = self.round, awake - self._progress_at
        if current and current.phase == Phase.OPEN and awake >= self._doubt_at:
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
        # A proven edge is not worth an announcement, which has all the others probed again.
        has_new_doubts = not set(news.probe) <= set(self._news.probe)
        if has_new_doubts or news._replace(probe=()) != self._news._replace(probe=()):
            self._announce_at = self._changed_at = awake
        self._news = news
        self._is_view_stale, self._review_at = False, awake + self._heartbeat(awake)
        self._mind_other_clocks(awake)
        if current is None:
            return []

        seats, cut = current.opening.seats, current.opening.cut
        processes = {agent: state.process for agent, state in view.present.items()}
        lost = [a for a in current.opening.seated if processes.get(a) != seats[a]]
        is_stalled = quiet >= 2 * self.timing.timeout
        if current.phase == Phase.SETTLED:
            current.awaited.difference_update(list(current.awaited) if is_stalled else lost)
        elif lost:
            return self._close(current, Cause.AGENT_LOST, lost, now, awake)
        elif dead := [e for e in self._between(seats, view.dead) if e not in cut]:
            return self._close(current, Cause.EDGE_DEAD, dead, now, awake)
        elif is_stalled:
            return self._close(current, Cause.STALLED, current.awaited, now, awake)
        return []

    def _look(self, awake: float) -> View:
        watch, view = self._watch, self._roster.view(awake)
        watch.review(awake)
        return view._replace(
            is_standby=view.is_standby or (watch.has_elder and not view.invited),
            is_gathering=view.is_gathering or watch.expects_agents,
        )

    def _mind_other_clocks(self, awake: float) -> None:
        watch, is_short = self._watch, self._news.hold == Hold.TOO_FEW
        if is_short and watch.has_rival and self._view.present:
            self._give_way_at = min(self._give_way_at, awake + self.timing.give_way)
        else:
            self._give_way_at = math.inf
        unheard = watch.covered - self._ends_with
        topics = [topic for agent, topic in enumerate(self._states) if agent not in unheard]
        if is_short or watch.has_elder or not self.is_leading:
            topics.append(self._topics.round)
        self.listens_to = frozenset(topics)

    def _give_way(self, awake: float) -> list[Output]:
        """Start over as the youngest clock, with the same random bits in the id."""
        goodbye = self._announce(awake)._replace(leaving=1)
        later = (self._watch.newest - self.process) // _MILLISECOND + 1
        self._begin(self.process + later * _MILLISECOND, awake)
        return [goodbye]

    def _hold(self, now: float, awake: float) -> tuple[Hold, set[int]]:
        if self.awaits_recorder or self.sim_time == 0:
            self._gate.restart(awake)  # the agents and their inputs get their time after this
            return Hold.RECORDER if self.awaits_recorder else Hold.SIM_TIME, set()
        return self._gate.hold(self._view, bool(self._lately(Rejection.OTHER_TOPOLOGY, now)), awake)

    def _open(self, now: float, awake: float) -> list[Output]:
        if self._news.hold or not self._is_time(self._round_pacer, now, awake):
            return []
        view = self._view
        agents = range(len(self.topology.agents))
        seats = tuple(view.present[a].process if a in view.group else 0 for a in agents)
        cut = self._between(seats, view.dead)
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
        return [self._announce(awake)]

    def _conduct(self, current: Round, now: float, awake: float) -> list[Output]:
        if current.awaited:
            if awake < self._resend_at - 1e-9:
                return []
            self._resend_at = awake + self._pause(self.timing.resend, awake - self._progress_at)
            steps = [step for agent, step in current.asked.items() if agent in current.awaited]
            return [self._announce(awake, resend=True), *steps]
        if current.phase == Phase.SETTLED:
            self.round = None
            return []
        if current.is_over():
            return self._close(current, *current.verdict(), now, awake)
        self._note_progress(awake)
        if self.topology.step_period and not self._is_time(self._step_pacer, now, awake):
            return []
        self._round_trip.note_question(awake)
        return list(current.next_step())

    def _close(
        self, current: Round, cause: Cause, blamed: Iterable[int], now: float, awake: float
    ) -> list[Output]:
        self._news = self._news._replace(
            phase=Phase.ABANDONED if cause else Phase.SETTLED,
            step=current.step,
            messages=current.messages,
            microseconds=round((now - self._opened_at) * 1e6),
            cause=cause,
            members=() if cause else current.members,
            blamed=tuple(sorted(blamed)),
        )
        if cause:
            # The next round waits for a fresh look, so a lasting fault cannot make us spin.
            self.round, self._is_view_stale = None, True
            self._review_at = awake + self.timing.resend
        else:
            current.settle()
            self._round_trip.note_question(awake)
            self._note_progress(awake)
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
            sim_time=-1 if self.sim_time is None else round(self.sim_time * 1e9),
        )
        return self._news

    def _heartbeat(self, awake: float) -> float:
        """Faster while something is undecided, since probes go out with each announcement."""
        view = self._view
        is_eager = self._news.hold in (Hold.AGENTS, Hold.EDGES) or view.probe != view.dead
        interval = self.timing.eager_heartbeat if is_eager else self.timing.heartbeat
        return self._pause(interval, awake - self._changed_at)

    def _pause(self, interval: float, waited: float) -> float:
        return self.timing.backed_off(self._round_trip.stretched(interval), waited)

    def _is_time(self, pacer: Pacer, now: float, awake: float) -> bool:
        if delay := pacer.delay(now, self.sim_time):
            self._due = min(self._due, awake + delay)
            return False
        pacer.mark(now, self.sim_time)
        return True

    def _note_progress(self, awake: float) -> None:
        self._progress_at, self._resend_at = awake, awake + self._pause(self.timing.resend, 0)
        self._doubt_at = awake + self.timing.doubt

    def _between(self, seats: tuple[int, ...], edges: Iterable[int]) -> tuple[int, ...]:
        ends = self.topology.edges
        return tuple(e for e in edges if seats[ends[e].sender] and seats[ends[e].receiver])
