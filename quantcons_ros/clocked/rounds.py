"""One round as the clock sees it: whose report is awaited, and what the reports prove."""

import statistics
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from quantcons_ros.clocked.algorithms import Lockstep
from quantcons_ros.clocked.ledger import Ledger
from quantcons_ros.clocked.messages import NOBODY, Announcement, Cause, Phase, Stage, State, Step
from quantcons_ros.protocol.mass import Mass, same_mean, total
from quantcons_ros.topology import Topology


class Verdict(NamedTuple):
    cause: Cause  # NONE if the round has settled
    blamed: Iterable[int] = ()  # agents, or for EDGE_DEAD, edges


def verdict_on_states(inputs: Mapping[int, Mass], states: Mapping[int, Mass]) -> Verdict:
    common = statistics.mode(sorted(states.values()))
    is_right = same_mean(common, total(inputs.values()))
    wrong = [agent for agent, state in states.items() if state != common or not is_right]
    return Verdict(Cause.NOT_CONSERVED, wrong) if wrong else Verdict(Cause.NONE)


class RoundAtClock(ABC):
    """When nobody is `awaited`, the clock asks `is_over`, then calls `verdict` or `next_step`."""

    def __init__(self, topology: Topology, opening: Announcement, max_steps: int) -> None:
        self.topology = topology
        self.opening = opening
        self.phase = Phase.OPEN
        self.awaited = set(opening.seated)
        self.step = 0
        self.messages = 0
        self.states: dict[int, Mass] = {}
        self._inputs: dict[int, Mass] = {}
        self._asked: dict[int, Step] = {}
        self._max_steps = max_steps  # 0 is no limit
        self._at_odds: list[int] = []  # the agents that reported a mass unlike the ledger's

    def take(self, state: State) -> bool:
        """Take an agent's report in. Returns whether it is progress."""
        opening = self.opening
        if (
            state.agent not in self.awaited
            or (state.clock, state.round) != (opening.clock, opening.round)
            or state.process != opening.seats[state.agent]
            or len(state.input) != opening.dimension + 1
        ):
            return False
        if self.phase == Phase.OPEN:
            return self._take(state)
        if state.stage != Stage.FINAL:
            return False
        self.awaited.remove(state.agent)
        return True

    @abstractmethod
    def _take(self, state: State) -> bool: ...

    def is_over(self) -> bool:
        return True

    def next_step(self) -> list[Step]:
        return []

    def unanswered_steps(self) -> list[Step]:
        return [step for agent, step in self._asked.items() if agent in self.awaited]

    def stop_awaiting(self, agents: Iterable[int]) -> None:
        self.awaited = self.awaited.difference(agents)

    @property
    def members(self) -> tuple[int, ...]:
        return tuple(sorted(agent for agent, mass in self._inputs.items() if mass[0]))

    def verdict(self) -> Verdict:
        """Settled only if every agent reported one state, with the mean of the inputs."""
        if len(self.members) < self.topology.min_members:
            relays = [agent for agent, mass in self._inputs.items() if not mass[0]]
            return Verdict(Cause.TOO_FEW, relays)
        if self._at_odds:
            return Verdict(Cause.NOT_CONSERVED, self._at_odds)
        if self._is_past_limit():
            return Verdict(Cause.STEP_LIMIT)
        return verdict_on_states(self._inputs, self.states)

    @abstractmethod
    def _is_past_limit(self) -> bool: ...

    def settle(self) -> None:
        """From here on, wait for each agent to confirm that it has published the result."""
        self.phase = Phase.SETTLED
        self.awaited = set(self.opening.seated)
        self._asked = {}


class LockstepRound(RoundAtClock):
    """First every agent joins. Then each step wakes only the agents that have a part in it."""

    def __init__(
        self, topology: Topology, opening: Announcement, max_steps: int, is_restless: bool
    ) -> None:
        super().__init__(topology, opening, max_steps)
        self._is_restless = is_restless
        self._ledger: Ledger | None = None  # once every agent has joined
        self._moves: list[tuple[int, int]] = []  # of this step: sender and receiver
        self._is_settling = False
        self._is_last = False

    def _take(self, state: State) -> bool:
        agent = state.agent
        ledger = self._ledger
        if ledger is None:
            self._inputs[agent] = state.input
        elif state.stage != Stage.STEPPED or state.step != self.step:
            return False
        elif state.mass != ledger.masses[agent]:
            self._at_odds.append(agent)
        else:
            ledger.set_state(agent, state.state)
            if state.to != NOBODY and self.opening.seats[state.to]:
                self._moves.append((agent, state.to))
        self.states[agent] = state.state
        self.awaited.remove(agent)
        return True

    def is_over(self) -> bool:
        if self._ledger is None:
            return len(self.members) < self.topology.min_members
        is_stuck = not self._moves and not self._is_restless
        return self._is_last or is_stuck or bool(self._at_odds)

    def next_step(self) -> list[Step]:
        """Book the moves of the step that is done, and ask for the next."""
        senders_to: dict[int, list[int]] = {}
        if self._ledger is None:
            self._ledger = Ledger(self._inputs)
        else:
            self._ledger.move(self._moves)
            for sender, receiver in self._moves:
                senders_to.setdefault(receiver, []).append(sender)
            self.step += 1
            self.messages += len(self._moves)
            self._moves = []
        self._is_settling = self._ledger.is_settling()
        self._is_last = self._is_settling or 0 < self._max_steps <= self.step
        if self._is_restless or not senders_to:
            self.awaited = set(self._ledger.masses)
        else:
            self.awaited = set(senders_to)
        opening = self.opening
        self._asked = {}
        for agent in self.awaited:
            senders = tuple(senders_to.get(agent, ()))
            self._asked[agent] = Step(
                opening.clock, opening.round, agent, self.step, int(self._is_last), senders
            )
        return list(self._asked.values())

    def _is_past_limit(self) -> bool:
        return self._is_last and not self._is_settling


class RoutedRound(RoundAtClock):
    """Needs no steps: it is over when every agent has reported the total."""

    def __init__(self, topology: Topology, opening: Announcement, max_steps: int) -> None:
        super().__init__(topology, opening, max_steps)
        self._taken: dict[int, int] = {}  # how many transfers each agent has reported so far
        self._hops = 0  # the longest chain of transfers

    def _take(self, state: State) -> bool:
        agent = state.agent
        if state.stage != Stage.STEPPED:
            is_progress = state.taken > self._taken.get(agent, -1)
            if is_progress:
                self._taken[agent] = state.taken
            return is_progress
        self._inputs[agent] = state.input
        self.states[agent] = state.state
        self._hops = max(self._hops, state.step)
        self.messages += state.sent
        self.awaited.remove(agent)
        if not self.awaited:  # not sooner: agents resend what they sent from the step announced
            self.step = min(self._hops, self._max_steps) if self._max_steps else self._hops
        return True

    def _is_past_limit(self) -> bool:
        return self.step < self._hops


def open_round(
    topology: Topology, opening: Announcement, max_steps: int, lockstep: Lockstep
) -> RoundAtClock:
    if lockstep:
        return LockstepRound(topology, opening, max_steps, lockstep.is_restless)
    return RoutedRound(topology, opening, max_steps)
