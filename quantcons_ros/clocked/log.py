"""All that an onlooker heard of one round, with repeats folded away."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from quantcons_ros.clocked.messages import NOBODY, Announcement, Phase, Stage, State, Transfer
from quantcons_ros.protocol.mass import Mass, add, zero
from quantcons_ros.protocol.trace import Move, Row, Trace


class ReportedState(NamedTuple):
    """What an audit needs of a State."""

    mass: Mass
    state: Mass
    to: int
    sent: int
    taken: int


class Carried(NamedTuple):
    """What an audit needs of a Transfer."""

    step: int
    mass: Mass
    total: Mass


class RoundLog:
    """Takes messages in any order. Keeps only what an audit needs: bags hold millions."""

    def __init__(self) -> None:
        self.announcement: Announcement | None = None  # the closing one, if that was heard
        self.inputs: dict[int, Mass] = {}
        self.reports: dict[tuple[int, int], ReportedState] = {}  # by step and agent
        self.finals: dict[int, ReportedState] = {}
        self.transfers: dict[tuple[int, int, int], Carried] = {}  # by sender, receiver, number
        self.contradictions: set[tuple[int, int]] = set()  # a repeat differed: step and agent
        self._masses: dict[Mass, Mass] = {}

    def add(self, message: Announcement | State | Transfer) -> None:
        if isinstance(message, Announcement):
            if self.announcement is None or self.announcement.phase == Phase.OPEN:
                self.announcement = message
        elif isinstance(message, Transfer):
            self._add_transfer(message)
        else:
            self._add_state(message)

    def _add_transfer(self, transfer: Transfer) -> None:
        key = transfer.sender, transfer.receiver, transfer.number
        carried = Carried(transfer.step, self._shared(transfer.mass), self._shared(transfer.total))
        if self.transfers.setdefault(key, carried) != carried:
            self.contradictions.add((transfer.step, transfer.sender))

    def _add_state(self, state: State) -> None:
        agent = state.agent
        if self.inputs.setdefault(agent, state.input) != state.input:
            self.contradictions.add((state.step, agent))
        report = ReportedState(
            self._shared(state.mass), self._shared(state.state), state.to, state.sent, state.taken
        )
        if state.stage == Stage.STEPPED:
            known = self.reports.setdefault((state.step, agent), report)
        elif state.stage == Stage.FINAL:
            known = self.finals.setdefault(agent, report)
        else:
            return
        if known != report:
            self.contradictions.add((state.step, agent))

    def _shared(self, mass: Mass) -> Mass:
        """The one copy that we keep of equal masses."""
        return self._masses.setdefault(mass, mass)

    def moves(self) -> list[Move]:
        return sorted(
            Move(carried.step, sender, receiver, carried.mass)
            for (sender, receiver, _), carried in self.transfers.items()
        )

    def trace(self, is_lockstep: bool) -> Trace:
        if not is_lockstep:
            root = self.announcement.root if self.announcement else NOBODY
            return routed_trace(self.inputs, root, self.moves())
        rows = [Row(0, agent, mass, mass) for agent, mass in self.inputs.items()]
        for (step, agent), report in self.reports.items():
            if step > 0:
                rows.append(Row(step, agent, report.mass, report.state))
        return Trace(sorted(rows), self.moves())


def routed_trace(inputs: Mapping[int, Mass], root: int, moves: Iterable[Move]) -> Trace:
    """Work out a routed round's rows from its transfers, since its agents report no steps.

    An agent's first transfer takes its mass up. All the others are copies of the total.
    """
    masses = dict(inputs)
    states = dict(inputs)
    rows = {(0, agent): Row(0, agent, mass, mass) for agent, mass in inputs.items()}
    marked_moves = []
    sends_copies = {root}
    for move in sorted(moves):
        step, sender, receiver, mass, _ = move
        marked_moves.append(move._replace(is_copy=sender in sends_copies))
        nothing = zero(len(mass) - 1)
        if sender in sends_copies:
            states[receiver] = mass
        else:
            sends_copies.add(sender)
            masses[sender] = nothing
            masses[receiver] = states[receiver] = add(masses.get(receiver, nothing), mass)
        held = masses.get(receiver, nothing)
        rows[step + 1, receiver] = Row(step + 1, receiver, held, states[receiver])
    return Trace(sorted(rows.values()), marked_moves)
