"""A round step by step, whether simulated or read from a bag."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from quantcons_ros.protocol.mass import Mass


class Row(NamedTuple):
    """An agent at a step, before it transmits."""

    step: int
    agent: int
    mass: Mass
    state: Mass


class Move(NamedTuple):
    step: int
    sender: int
    receiver: int
    mass: Mass
    is_copy: bool = False  # the sender keeps it: all in `mesh`, and the total in `routed`


class Frame(NamedTuple):
    """One step. The two mappings are reused for the next frame."""

    step: int
    masses: Mapping[int, Mass]  # of the agents that hold one
    states: Mapping[int, Mass]
    rows: list[Row]
    moves: list[Move]


@dataclass
class Trace:
    """Holds a row for every agent at step 0, and after that only for those with a part."""

    rows: list[Row] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)
    is_copied: bool = False  # values spread and never leave, so a state's z is how many it holds

    def renumbered(self, number: Sequence[int]) -> "Trace":
        """The same, where each agent has the position that `number` gives for its present one."""
        rows = [row._replace(agent=number[row.agent]) for row in self.rows]
        moves = [
            move._replace(sender=number[move.sender], receiver=number[move.receiver])
            for move in self.moves
        ]
        return Trace(rows, moves, self.is_copied)

    def frames(self) -> Iterator[Frame]:
        """Each step at which anything is known to have happened."""
        rows: dict[int, list[Row]] = defaultdict(list)
        moves: dict[int, list[Move]] = defaultdict(list)
        for row in self.rows:
            rows[row.step].append(row)
        for move in self.moves:
            moves[move.step].append(move)
        masses: dict[int, Mass] = {}
        states: dict[int, Mass] = {}
        for step in sorted(rows.keys() | moves.keys()):
            for _, agent, mass, state in rows[step]:
                states[agent] = state
                if mass[0]:
                    masses[agent] = mass
                else:
                    masses.pop(agent, None)
            yield Frame(step, masses, states, rows[step], moves[step])
            for move in moves[step]:
                if not move.is_copy:
                    masses.pop(move.sender, None)
