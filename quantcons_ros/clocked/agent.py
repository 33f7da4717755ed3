"""The agent: follows a clock, plays its part in each round, and publishes the result.

It follows the oldest clock that invites it. It joins a round only if the round seats this very
process and has a higher number than any it has joined, so its value enters no round twice.
"""

from quantcons_ros.clocked import parts
from quantcons_ros.clocked.algorithms import Lockstep
from quantcons_ros.clocked.leader import LeaderChoice
from quantcons_ros.clocked.messages import (
    Announcement,
    Cause,
    Message,
    Phase,
    Probe,
    Stage,
    State,
    Step,
    Transfer,
)
from quantcons_ros.clocked.outcome import fleet_problems, result_of
from quantcons_ros.clocked.timing import TimedMachine
from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.protocol.inputs import Input, Offer
from quantcons_ros.protocol.machine import AgentMachine, Output
from quantcons_ros.protocol.mass import initial
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Rejection
from quantcons_ros.topology import Topology


class Agent(TimedMachine, AgentMachine):
    """One agent of a clocked fleet. It leaves after `rounds` results, or never if that is 0."""

    def __init__(
        self,
        topology: Topology,
        index: int,
        process: int,
        now: float,
        rounds: int = 0,
        *,
        lockstep: Lockstep,
    ) -> None:
        super().__init__(topology, process, now)
        self.index = index
        self.input = Input(topology, index)
        self._lockstep = lockstep
        self._results_wanted = rounds
        self._results = 0
        self._edge_from = {topology.edges[e].sender: e for e in topology.in_edges[index]}
        self._choice = LeaderChoice(process, self.timing.timeout)
        self._probed_at: dict[int, float] = {}  # by in-edge

        self._part: parts.Part | None = None  # in the latest round that we joined
        self._opening: Announcement | None = None  # of that round, while it is open
        self._early: dict[int, Transfer] = {}  # by sender: these overtook their round's opening
        self._joined_at = now
        self._acted_at = now  # when we last did something that the round could not settle without

        self._serial = 0
        self._reported_progress: tuple[object, ...] = ()
        self._reported_length = 0
        self._progress_at = now

    def offer(self, numbers: Offer, now: float) -> list[Output]:
        self.input.offer(numbers, now)
        if self._value_length(now) == self._reported_length:
            return []
        return self.tick(now)

    def receive(self, message: Message, now: float) -> list[Output]:
        awake = self._awake_time(now)
        out: list[Output] = []
        if isinstance(message, Announcement):
            out += self._on_announcement(message, now, awake)
        elif isinstance(message, State) or not self._is_for_us(message):
            self._ignore(message, Rejection.MALFORMED, now)
        elif isinstance(message, Probe):
            self._on_probe(message, awake)
        else:
            out += self._on_traffic(message, now)
        if self._progress() != self._reported_progress:
            out.append(self._report(now, awake))
        return out

    def tick(self, now: float) -> list[Output]:
        awake = self._awake_time(now)
        self._choice.review(awake)
        return [self._report(now, awake)]

    def leave(self, now: float) -> list[Output]:
        self.done = True
        return self.tick(now)

    def problems(self, now: float) -> list[Problem]:
        leader = self._choice.leader
        problems = super().problems(now)
        problems += self.input.problems(now, leader.dimension if leader else 0)
        if leader is None:
            return [*problems, Problem(Code.STARTING, "waiting for a clock")]
        if not leader.hold and self.index in leader.awaited and self.index not in leader.twins:
            name = self.topology.agents[self.index]
            text = f"{name} is left out: no working edges join it to the others both ways"
            problems.append(Problem(Code.DEAD_LINK, text, [name]))
        return problems + fleet_problems(self.topology, leader)

    def _is_for_us(self, message: Step | Transfer | Probe) -> bool:
        if isinstance(message, Step):
            return message.agent == self.index
        return message.receiver == self.index and message.sender in self._edge_from

    def _on_probe(self, probe: Probe, awake: float) -> None:
        edge = self._edge_from[probe.sender]
        if edge not in self._probed_at:  # a repeat can wait for the heartbeat
            self._wake_by(awake + self.timing.batch)
        self._probed_at[edge] = awake

    def _on_announcement(self, news: Announcement, now: float, awake: float) -> list[Output]:
        if not self._choice.hear(news, awake):
            return []
        out: list[Output] = []
        if self._part and self._part.id == (news.clock, news.round):
            out += self._follow_round(self._part, news, now)
        if news is self._choice.leader and not self.done:
            out += self._follow_leader(news, now)
        return out

    def _follow_round(self, part: parts.Part, news: Announcement, now: float) -> list[Output]:
        """Close our round, or repeat what was lost in it. Its clock need not be our leader."""
        if news.resend and part.step >= news.step:
            self._reported_progress = ()  # so that the report goes out again
        if self._opening is None:
            return []
        if news.phase != Phase.OPEN:
            return [self._close(news, now)]
        if news.resend:
            return list(part.outbox.since(news.step - 1))
        return []

    def _follow_leader(self, news: Announcement, now: float) -> list[Output]:
        """Join a new round that seats us, and probe the edges that the leader doubts."""
        self.input.note_sim_time(news.sim_seconds, now)
        out: list[Output] = []
        is_joinable = news.phase == Phase.OPEN and self._is_later_round(news.round)
        if is_joinable and news.seats[self.index] == self.process:
            out += self._join(news, now)
        for edge in news.probe:
            sender, receiver, _ = self.topology.edges[edge]
            if sender == self.index:
                out.append(Probe(sender, receiver))
        return out

    def _is_later_round(self, number: int) -> bool:
        return self._part is None or number > self._part.round

    def _join(self, opening: Announcement, now: float) -> list[Output]:
        """Give up a round that is still open, and take our present value into this one."""
        out: list[Output] = []
        if self._opening:
            given_up = self._opening._replace(phase=Phase.ABANDONED, cause=Cause.NONE)
            out.append(self._close(given_up, now))
        mass = initial(self.input.sample(now, opening.dimension), opening.dimension)
        self._opening = opening
        self._joined_at = self._acted_at = now
        self._part = parts.join(self.topology, self.index, opening, mass, self._lockstep)
        out += self._part.start()
        early = list(self._early.values())
        self._early.clear()
        for transfer in early:
            out += self._on_traffic(transfer, now)
        # In `routed`, the first report that the clock needs is the one with the total.
        if not self._lockstep and self._part.stage == Stage.JOINED:
            self._reported_progress = self._progress()
        return out

    def _on_traffic(self, message: Step | Transfer, now: float) -> list[Transfer]:
        part = self._part
        if part and part.id == (message.clock, message.round):
            if self._opening:
                return self._play(part, message, now)
        elif not self._choice.knows(message.clock):
            self._ignore(message, Rejection.OTHER_RUN, now)
        elif isinstance(message, Transfer) and self._is_later_round(message.round):
            self._early[message.sender] = message
        return []

    def _play(self, part: parts.Part, message: Step | Transfer, now: float) -> list[Transfer]:
        """Hand our part a message of its round."""
        before = part.stage, part.step
        if isinstance(message, Step):
            transfers = part.on_step(message)
        elif len(message.mass) == len(part.input):
            transfers = part.on_transfer(message)
        else:
            self._ignore(message, Rejection.MALFORMED, now)
            return []
        if (part.stage, part.step) != before:
            self._acted_at = now
        return transfers

    def _close(self, closing: Announcement, now: float) -> Result:
        """End our round. We publish our own state, and only if it fits what the clock declares."""
        part = self._part
        assert part
        self._opening = None
        if closing.phase == Phase.SETTLED and not part.fits(closing.members):
            closing = closing._replace(
                phase=Phase.ABANDONED, cause=Cause.NOT_CONSERVED, members=(), blamed=(self.index,)
            )
        if closing.phase == Phase.SETTLED:
            part.finish(closing.step)
            if not self.topology.quantity.why_no_mean(part.state):
                self._count_result()
        return result_of(self.topology, closing, {self.index: part.state}, self._age(closing, now))

    def _count_result(self) -> None:
        self._results += 1
        if self._results == self._results_wanted:
            self.done = True

    def _age(self, closing: Announcement, now: float) -> float:
        """The most that the round's oldest value can have aged, in seconds.

        The closing says how long the round was open, but not how long ago it closed: we may be
        hearing a repeat, or have been frozen. It cannot have settled before we last acted in it.
        """
        since_opening = closing.seconds + (now - self._acted_at)
        since_our_value = now - self._joined_at  # can be longer, if the round was abandoned
        return round(max(since_opening, since_our_value), 6)

    def _value_length(self, now: float) -> int:
        """The length of our present value, or 0 if we have no usable one."""
        return len(self.input.sample(now) or ())

    def _progress(self) -> tuple[object, ...]:
        """What the clock must hear of at once when it changes."""
        part = self._part
        if part is None:
            return (self._choice.leader_id,)
        return self._choice.leader_id, part.id, part.stage, part.step

    def _report(self, now: float, awake: float) -> State:
        """Our state as the clock reads it. The next report is due a heartbeat later at most."""
        progress = self._progress()
        if progress != self._reported_progress:
            self._progress_at = awake
        self._reported_progress = progress
        self._reported_length = self._value_length(now)
        self._serial += 1
        self._due = awake + self._heartbeat(awake)
        if self._probed_at:
            oldest = awake - 2 * self.timing.heartbeat
            self._probed_at = {edge: at for edge, at in self._probed_at.items() if at > oldest}

        presence = (
            self.index,
            self.process,
            self._serial,
            self._choice.leader_id,
            int(self.done),
            self._reported_length,
            tuple(self._probed_at),
        )
        part = self._part
        if part is None:
            return State(*presence)
        return State(
            *presence,
            *part.id,
            part.stage,
            part.step,
            part.to,
            part.outbox.sent,
            part.inbox.taken,
            part.input,
            part.mass,
            part.state,
        )

    def _heartbeat(self, awake: float) -> float:
        """The pause until the next report. It is shorter while we are coming or going."""
        is_eager = self._part is None or self.done or self._choice.leader is None
        interval = self.timing.eager_heartbeat if is_eager else self.timing.heartbeat
        return self.timing.backed_off(interval, awake - self._progress_at)
