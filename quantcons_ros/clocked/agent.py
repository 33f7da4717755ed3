"""The agent: follows a clock, plays its part in each round, and publishes the result.

It follows the oldest clock that invites it. It joins a round only if the round seats this very
process and has a higher number than any it has joined, so its value enters no round twice.
"""

from quantcons_ros.clocked import parts
from quantcons_ros.clocked.algorithms import Lockstep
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
from quantcons_ros.clocked.outcome import result_of
from quantcons_ros.clocked.status import fleet_problems
from quantcons_ros.clocked.timing import TimedMachine
from quantcons_ros.clocked.topics import ClockedTopics
from quantcons_ros.protocol.inputs import Input, Offer
from quantcons_ros.protocol.machine import AgentMachine, Output
from quantcons_ros.protocol.mass import initial
from quantcons_ros.protocol.wire import Rejection
from quantcons_ros.topology import Topology


class Agent(TimedMachine, AgentMachine):
    """After `rounds` results it leaves. With 0 it never does."""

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
        self._lockstep, self._topics = lockstep, ClockedTopics(topology)
        self.index = index
        self.input = Input(topology, index)
        self.results = 0
        self._rounds = rounds
        self._in_edges = {topology.edges[e].sender: e for e in topology.in_edges[index]}
        self._clocks: dict[int, tuple[Announcement, float]] = {}  # the latest of each, and when
        self._leader: Announcement | None = None
        self._probed: dict[int, float] = {}
        self._early: dict[int, Transfer] = {}  # a transfer can overtake its round's opening
        self._part: parts.Part | None = None
        self._opening: Announcement | None = None  # while the round is open
        self._joined_at = now
        self._acted_at = now  # when we last did something that the round could not settle without
        self._serial = 0
        self._reported: tuple[object, ...] = ()
        self._offered = 0
        self._changed_at = now

    def offer(self, numbers: Offer, now: float) -> list[Output]:
        self.input.offer(numbers, now)
        return self.tick(now) if self._offer(now) != self._offered else []

    def receive(self, message: Message, now: float) -> list[Output]:
        awake = self._awake_time(now)
        out: list[Output] = []
        if isinstance(message, Announcement):
            out += self._on_announcement(message, now, awake)
        elif isinstance(message, State) or not self._is_for_us(message):
            self.reject(Rejection.MALFORMED, self._topics.of(message)[0], now)
        elif isinstance(message, Probe):
            edge = self._in_edges[message.sender]
            if edge not in self._probed:  # a repeat can wait for the heartbeat
                self._due = min(self._due, awake + self.timing.batch)
            self._probed[edge] = awake
        else:
            out += self._on_traffic(message, now)
        if self._progress() != self._reported:
            out.append(self._report(now, awake))
        return out

    def tick(self, now: float) -> list[Output]:
        awake = self._awake_time(now)
        self._choose_leader(awake)
        return [self._report(now, awake)]

    def leave(self, now: float) -> list[Output]:
        self.done = True
        return self.tick(now)

    def problems(self, now: float) -> list[str]:
        name, leader = self.topology.agents[self.index], self._leader
        problems = super().problems(now)
        dimension = leader.dimension if leader else 0
        problems += self.input.problems(now, dimension)
        if leader is None:
            return [*problems, "waiting for a clock"]
        if not leader.hold and self.index in leader.awaited and self.index not in leader.twins:
            problems.append(f"{name} is left out: no working edges join it to the others both ways")
        return problems + fleet_problems(self.topology, leader)

    def _on_announcement(self, news: Announcement, now: float, awake: float) -> list[Output]:
        known = self._clocks.get(news.clock)
        if known and known[0].serial >= news.serial:
            return []
        self._clocks[news.clock] = news, awake
        self._choose_leader(awake)

        out: list[Output] = []
        part = self._part
        if part and part.id == (news.clock, news.round):
            out += self._follow_round(part, news, now)
        if news is self._leader and not self.done:
            self.input.note_sim_time(news.sim_time / 1e9 if news.sim_time >= 0 else None, now)
            is_new = news.phase == Phase.OPEN and (part is None or news.round > part.id[1])
            if is_new and news.seats[self.index] == self.process:
                out += self._join(news, now)
            edges = (self.topology.edges[edge] for edge in news.probe)
            out += [Probe(self.index, edge.receiver) for edge in edges if edge.sender == self.index]
        return out

    def _choose_leader(self, awake: float) -> None:
        oldest = awake - self.timing.timeout
        self._clocks = {clock: heard for clock, heard in self._clocks.items() if heard[1] > oldest}
        inviting = (
            news
            for news, _ in self._clocks.values()
            if self.process in news.invited and not news.leaving
        )
        self._leader = min(inviting, default=None)  # clocks' ids grow with their start time

    def _join(self, opening: Announcement, now: float) -> list[Output]:
        out: list[Output] = []
        if self._opening:
            given_up = self._opening._replace(phase=Phase.ABANDONED, cause=Cause.NONE)
            out += self._close(given_up, now)
        mass = initial(self.input.sample(now, opening.dimension), opening.dimension)
        self._opening = opening
        self._joined_at = self._acted_at = now
        self._part = parts.join(self.topology, self.index, opening, mass, self._lockstep)
        out += self._part.start()
        early, self._early = self._early, {}
        for transfer in early.values():
            out += self._on_traffic(transfer, now)
        # In `routed`, the first report that the clock needs is the one with the total.
        if not self._lockstep and self._part.stage == Stage.JOINED:
            self._reported = self._progress()
        return out

    def _follow_round(self, part: parts.Part, news: Announcement, now: float) -> list[Output]:
        if news.resend and part.step >= news.step:
            self._reported = ()
        if self._opening is None:
            return []
        if news.phase != Phase.OPEN:
            return self._close(news, now)
        return list(part.outbox.since(news.step - 1)) if news.resend else []

    def _close(self, closing: Announcement, now: float) -> list[Output]:
        assert self._part
        part, self._opening = self._part, None
        if closing.phase == Phase.SETTLED:
            z = part.state[0]
            is_member = self.index in closing.members
            if z <= 0 or len(closing.members) % z or is_member != bool(part.input[0]):
                closing = closing._replace(
                    phase=Phase.ABANDONED,
                    cause=Cause.NOT_CONSERVED,
                    members=(),
                    blamed=(self.index,),
                )
            else:
                part.finish(closing.step)
                self.results += not self.topology.quantity.lack(part.state)
                self.done |= 0 < self.results == self._rounds
        return [
            result_of(self.topology, closing, {self.index: part.state}, self._age(closing, now))
        ]

    def _age(self, closing: Announcement, now: float) -> float:
        """The most that the round's oldest value can have aged, in seconds.

        The closing says how long the round was open, but not how long ago it closed: we may be
        hearing a repeat, or have been frozen. It cannot have settled before we last acted in it.
        """
        since_opening = closing.seconds + (now - self._acted_at)
        since_our_value = now - self._joined_at  # can be longer, if the round was abandoned
        return round(max(since_opening, since_our_value), 6)

    def _on_traffic(self, message: Step | Transfer, now: float) -> list[Transfer]:
        part = self._part
        if part and part.id == (message.clock, message.round):
            if self._opening is None:
                return []
            if isinstance(message, Step) or len(message.mass) == len(part.input):
                return self._play(part, message, now)
            self.reject(Rejection.MALFORMED, self._topics.of(message)[0], now)
        elif message.clock not in self._clocks:
            self.reject(Rejection.OTHER_RUN, self._topics.of(message)[0], now)
        elif isinstance(message, Transfer) and (part is None or message.round > part.id[1]):
            self._early[message.sender] = message
        return []

    def _play(self, part: parts.Part, message: Step | Transfer, now: float) -> list[Transfer]:
        before = part.stage, part.step
        sent = part.on_step(message) if isinstance(message, Step) else part.on_transfer(message)
        if (part.stage, part.step) != before:
            self._acted_at = now
        return sent

    def _is_for_us(self, message: Step | Transfer | Probe) -> bool:
        if isinstance(message, Step):
            return message.agent == self.index
        return message.receiver == self.index and message.sender in self._in_edges

    def _offer(self, now: float) -> int:
        return len(self.input.sample(now) or ())

    def _progress(self) -> tuple[object, ...]:
        """What the clock must hear of at once when it changes."""
        leader, part = self._leader and self._leader.clock, self._part
        return (leader, part.id, part.stage, part.step) if part else (leader,)

    def _report(self, now: float, awake: float) -> State:
        timing, part = self.timing, self._part
        self._serial += 1
        if (progress := self._progress()) != self._reported:
            self._changed_at = awake
        self._reported, self._offered = progress, self._offer(now)
        is_eager = part is None or self.done or self._leader is None
        interval = timing.eager_heartbeat if is_eager else timing.heartbeat
        self._due = awake + timing.backed_off(interval, awake - self._changed_at)
        if self._probed:
            oldest = awake - 2 * timing.heartbeat
            self._probed = {edge: at for edge, at in self._probed.items() if at > oldest}
        leader = self._leader.clock if self._leader else 0
        presence = self.index, self.process, self._serial, leader, int(self.done), self._offered
        if part is None:
            return State(*presence, tuple(self._probed))
        return State(
            *presence,
            tuple(self._probed),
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
