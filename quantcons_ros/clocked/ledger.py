"""The proof that a lockstep round has settled.

Mass is conserved. So once all the masses left are one pair, that pair's y/z is the average, and
once every state is that pair too, every agent holds it. This covers partial summation, where
several equal masses circle for ever and z never reaches n.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from quantcons_ros.protocol.mass import Mass, add


class Ledger:
    """Where the masses are and what the states are. A step costs what moves in it."""

    def __init__(self, inputs: Mapping[int, Mass]) -> None:
        self.masses = {agent: mass for agent, mass in inputs.items() if mass[0]}
        self.states = dict(inputs)
        self._holders_of_state = Counter(inputs.values())

    def move(self, moves: Sequence[tuple[int, int]]) -> dict[int, Mass]:
        """Carry out one step's (sender, receiver) moves at once. Returns what each received."""
        masses = self.masses
        if len(moves) == 1:  # as in most steps, since masses soon merge
            [(sender, receiver)] = moves
            mass = masses.pop(sender)
            masses[receiver] = add(masses[receiver], mass) if receiver in masses else mass
            return {receiver: mass}
        arrived: dict[int, Mass] = {}
        for sender, receiver in moves:
            mass = masses.pop(sender)
            arrived[receiver] = add(arrived[receiver], mass) if receiver in arrived else mass
        for receiver, mass in arrived.items():
            masses[receiver] = add(masses[receiver], mass) if receiver in masses else mass
        return arrived

    def set_state(self, agent: int, state: Mass) -> None:
        self._holders_of_state[self.states[agent]] -= 1
        self._holders_of_state[state] += 1
        self.states[agent] = state

    def is_settling(self) -> bool:
        """Whether the round is settled once the agents have taken in the last move.

        Equal masses are greater than any earlier state, so each holder adopts its own. Knowing
        this a step ahead keeps a needless last transfer off the edges.
        """
        pair = None
        agreeing = 0
        for agent, mass in self.masses.items():
            if pair is None:
                pair = mass
                agreeing = self._holders_of_state.get(pair, 0)
            elif mass != pair:
                return False
            if self.states[agent] != pair:
                agreeing += 1  # it is about to adopt its mass
        return agreeing == len(self.states)
