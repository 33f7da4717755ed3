"""All that an onlooker heard of one round, with repeats folded away."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from quantcons_ros.clocked.messages import Announcement, Phase, Stage, State, Transfer
from quantcons_ros.protocol.mass import Mass, add, zero
from quantcons_ros.protocol.trace import Move, Row, Trace


class Report(NamedTuple):
    mass: Mass
    state: Mass
    to: int
    sent: int
    taken: int


class Carried(NamedTuple):
    step: int
    mass: Mass
    total: Mass


class RoundLog:
    """Takes messages in any order. Keeps only what an audit needs: bags hold millions."""

    def __init__(self) -> None:
        self.announcement: Announcement | None = None  # the closing one, if that was heard
        self.inputs: dict[int, Mass] = {}
        self.reports: dict[tuple[int, int], Report] = {}  # by step and agent
        self.finals: dict[int, Report] = {}
        self.transfers: dict[tuple[int, int, int], Carried] = {}  # by sender, receiver, number
        self.contradictions: set[tuple[int, int]] = set()  # a repeat differed: step and agent
        self._masses: dict[Mass, Mass] = {}

    def add(self, message: Announcement | State | Transfer) -> None:
        if isinstance(message, Announcement):
            if self.announcement is None or self.announcement.phase == Phase.OPEN:
                self.announcement = message
        elif isinstance(message, Transfer):
            edge = message.sender, message.receiver, message.number
            carried = Carried(message.step, self._shared(message.mass), self._shared(message.total))
            if self.transfers.setdefault(edge, carried) != carried:
                self.contradictions.add((message.step, message.sender))
        else:
            self._add_state(message)

    def _add_state(self, state: State) -> None:
        agent = state.agent
        if self.inputs.setdefault(agent, state.input) != state.input:
            self.contradictions.add((state.step, agent))
        mass, pair = self._shared(state.mass), self._shared(state.state)
        report = known = Report(mass, pair, state.to, state.sent, state.taken)
        if state.stage == Stage.STEPPED:
            known = self.reports.setdefault((state.step, agent), report)
        elif state.stage == Stage.FINAL:
            known = self.finals.setdefault(agent, report)
        if known != report:
            self.contradictions.add((state.step, agent))

    def _shared(self, mass: Mass) -> Mass:
        return self._masses.setdefault(mass, mass)

    def moves(self) -> list[Move]:
        carried = self.transfers.items()
        return sorted(Move(c.step, sender, to, c.mass) for (sender, to, _), c in carried)

    def trace(self, is_lockstep: bool) -> Trace:
        if not is_lockstep:
            root = self.announcement.root if self.announcement else -1
            return routed_trace(self.inputs, root, self.moves())
        rows = [Row(0, agent, mass, mass) for agent, mass in self.inputs.items()]
        rows += [Row(*key, r.mass, r.state) for key, r in self.reports.items() if key[0]]
        return Trace(sorted(rows), self.moves())


def routed_trace(inputs: Mapping[int, Mass], root: int, moves: Iterable[Move]) -> Trace:
    """Routed agents report no steps, so their rows follow from the transfers.

    An agent's first transfer takes its mass up. All the others are copies of the total.
    """
    masses, states = dict(inputs), dict(inputs)
    rows = {(0, agent): Row(0, agent, mass, mass) for agent, mass in inputs.items()}
    marked, has_sent = [], {root}
    for move in sorted(moves):
        step, sender, receiver, mass, _ = move
        marked.append(move._replace(is_copy=sender in has_sent))
        nothing = zero(len(mass) - 1)
        if sender in has_sent:
            states[receiver] = mass
        else:
            has_sent.add(sender)
            masses[sender] = nothing
            masses[receiver] = states[receiver] = add(masses.get(receiver, nothing), mass)
        held = masses.get(receiver, nothing)
        rows[step + 1, receiver] = Row(step + 1, receiver, held, states[receiver])
    return Trace(sorted(rows.values()), marked)
