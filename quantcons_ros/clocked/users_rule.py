"""A user's `Rule` as an algorithm. It only chooses, so it cannot make an average wrong."""

import reprlib
from collections.abc import Sequence

from quantcons_ros.clocked.algorithms import Algorithm, random_of
from quantcons_ros.errors import InputError
from quantcons_ros.phrases import listed
from quantcons_ros.protocol.mass import Mass, add
from quantcons_ros.protocol.result import Pair
from quantcons_ros.topology import Edge, Topology
from quantcons_ros.topology.rule import users_traceback


class OrderedPair(Pair):
    """Compares as in the paper: by z, and then by y."""

    __slots__ = ()

    def __lt__(self, other: tuple[object, ...]) -> bool:
        return (self.z, self.y) < (other[1], other[0])

    def __le__(self, other: tuple[object, ...]) -> bool:
        return (self.z, self.y) <= (other[1], other[0])

    def __gt__(self, other: tuple[object, ...]) -> bool:
        return (self.z, self.y) > (other[1], other[0])

    def __ge__(self, other: tuple[object, ...]) -> bool:
        return self is other or (self.z, self.y) >= (other[1], other[0])


class UsersRule(Algorithm):
    is_restless = True

    def __init__(
        self, topology: Topology, agent: int, round_number: int, mass: Mass, edges: Sequence[Edge]
    ) -> None:
        if topology.rule is None:
            raise InputError(f"policy {topology.policy} runs only from a file that you give")
        super().__init__(mass)
        self._place = f"the rule {topology.policy} failed at {topology.agents[agent]}"
        self._receivers = {topology.agents[edge.receiver]: edge.receiver for edge in edges}
        self._mass_pair = self._state_pair = OrderedPair(mass[1:], mass[0])
        self._has_arrival = True
        rule = self._rule = topology.rule.__new__(topology.rule)
        rule.agent = topology.agents[agent]
        rule.out_neighbours = tuple(self._receivers)
        rule.random = random_of(topology, agent, round_number)
        rule.options = dict(topology.policy_options)
        try:
            topology.rule.__init__(rule)
        except Exception as error:
            raise self._failure(0, users_traceback(error)) from error

    @classmethod
    def start(
        cls, topology: Topology, agent: int, round_number: int, mass: Mass, edges: Sequence[Edge]
    ) -> "UsersRule":
        return cls(topology, agent, round_number, mass, edges)

    def receive(self, arrived: Mass) -> None:
        mass = self.mass = add(self.mass, arrived) if self.mass[0] else arrived
        self._mass_pair = tuple.__new__(OrderedPair, (mass[1:], mass[0]))  # twice as fast
        self._has_arrival = True
        if mass >= self.state:
            self.state, self._state_pair = mass, self._mass_pair

    def transmit(self, step: int) -> int | None:
        if not (self.mass[0] and self._receivers):
            return None
        try:
            name = self._rule.choose(step, self._mass_pair, self._state_pair, self._has_arrival)
        except Exception as error:
            raise self._failure(step, users_traceback(error)) from error
        self._has_arrival = False
        if name is None:
            return None
        if not (isinstance(name, str) and name in self._receivers):
            known = listed(self._receivers)
            raise self._failure(
                step, f"it chose {reprlib.repr(name)}, and not None or one of {known}"
            )
        self.mass = self._nothing
        return self._receivers[name]

    def _failure(self, step: int, why: str) -> InputError:
        return InputError(f"{self._place}, in step {step}:\n{why}")
