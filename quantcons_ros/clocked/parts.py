"""An agent's part in one round: its policy, joined to the two ends of its edges.

Each transfer carries the edge's running total, and the receiver takes the difference. So a
transfer that is lost, doubled or overtaken can neither create nor destroy mass.
"""

from abc import ABC, abstractmethod
from functools import lru_cache

from quantcons_ros.clocked.algorithms import Algorithm, Lockstep
from quantcons_ros.clocked.messages import NOBODY, Announcement, RoundId, Stage, Step, Transfer
from quantcons_ros.clocked.routed import Routed
from quantcons_ros.protocol.mass import Mass, add, subtract, total, wrap, zero
from quantcons_ros.topology import Topology
from quantcons_ros.topology.trees import Trees


class Outbox:
    def __init__(self, clock: int, round_number: int, agent: int) -> None:
        self.sent = 0
        self._header = clock, round_number, agent
        self._latest: dict[int, Transfer] = {}  # by receiver

    def send(self, receiver: int, step: int, mass: Mass) -> Transfer:
        if before := self._latest.get(receiver):
            number = before.number + 1
            total = wrap(add(before.total, mass))
        else:
            number = 1
            total = mass
        transfer = Transfer(*self._header, receiver, step, number, mass, total)
        self._latest[receiver] = transfer
        self.sent += 1
        return transfer

    def since(self, step: int) -> list[Transfer]:
        """What to resend to make up for any loss from `step` on."""
        return [transfer for transfer in self._latest.values() if transfer.step >= step]


class Inbox:
    def __init__(self) -> None:
        self.taken = 0
        self._latest: dict[int, Transfer] = {}  # by sender
        self._taken_totals: dict[int, Mass] = {}

    def put(self, transfer: Transfer) -> bool:
        """Keep a transfer until it is taken. Returns False for a repeat, or an overtaken one."""
        known = self._latest.get(transfer.sender)
        if known and known.number >= transfer.number:
            return False
        self._latest[transfer.sender] = transfer
        return True

    def has(self, sender: int, step: int) -> bool:
        return sender in self._latest and self._latest[sender].step >= step

    def take(self, sender: int, step: int) -> Mass:
        """The mass sent up to `step` and not yet taken. The sender may be one step ahead."""
        latest = self._latest[sender]
        total = latest.total if latest.step <= step else subtract(latest.total, latest.mass)
        before = self._taken_totals.get(sender)
        self._taken_totals[sender] = total
        self.taken += 1
        return wrap(subtract(total, before) if before else total)


class Part(ABC):
    """The methods return the transfers to send. The attributes are what the agent reports."""

    def __init__(self, agent: int, opening: Announcement, mass: Mass) -> None:
        self.id: RoundId = opening.clock, opening.round
        self.round = opening.round
        self.stage = Stage.JOINED
        self.step = 0
        self.to = NOBODY
        self.input = self.mass = self.state = mass
        self.inbox = Inbox()
        self.outbox = Outbox(opening.clock, opening.round, agent)
        self._agent = agent

    def start(self) -> list[Transfer]:
        return []

    def on_step(self, step: Step) -> list[Transfer]:
        return []

    @abstractmethod
    def on_transfer(self, transfer: Transfer) -> list[Transfer]: ...

    def fits(self, members: tuple[int, ...]) -> bool:
        """Whether our input and state can be those of a round that settled with these members."""
        z = self.state[0]
        gave_value = self.input[0] > 0
        # The masses left are all equal, so the z of each divides the number of values.
        return z > 0 and len(members) % z == 0 and gave_value == (self._agent in members)

    def finish(self, step: int) -> None:
        if self.to != NOBODY:  # the mass that we last reported has gone
            self.mass = zero(len(self.mass) - 1)
        self.stage = Stage.FINAL
        self.step = step
        self.to = NOBODY


class LockstepPart(Part):
    """Takes a step when the clock has asked for it and the transfers it names are in."""

    def __init__(
        self,
        topology: Topology,
        agent: int,
        opening: Announcement,
        mass: Mass,
        algorithm: type[Algorithm],
    ) -> None:
        super().__init__(agent, opening, mass)
        edges = (topology.edges[e] for e in topology.out_edges[agent] if e not in opening.cut)
        usable = [edge for edge in edges if opening.seats[edge.receiver]]
        self._policy = algorithm.start(topology, agent, opening.round, mass, usable)
        self._asked: Step | None = None

    def on_step(self, step: Step) -> list[Transfer]:
        if self.stage == Stage.JOINED or step.step > self.step:
            self._asked = step
        return self._take_step()

    def on_transfer(self, transfer: Transfer) -> list[Transfer]:
        self.inbox.put(transfer)
        return self._take_step()

    def _take_step(self) -> list[Transfer]:
        asked = self._asked
        if asked is None or not all(self.inbox.has(s, asked.step - 1) for s in asked.senders):
            return []
        if asked.senders:
            self._policy.receive(total(self.inbox.take(s, asked.step - 1) for s in asked.senders))
        self._asked = None
        self.stage = Stage.STEPPED
        self.step = asked.step
        self.mass = self._policy.mass
        self.state = self._policy.state
        receiver = None if asked.last else self._policy.transmit(self.step)
        if receiver is None:
            self.to = NOBODY
            return []
        self.to = receiver
        return [self.outbox.send(receiver, self.step, self.mass)]


class RoutedPart(Part):
    """Acts as soon as its masses are in, and reports once it has the total."""

    def __init__(self, topology: Topology, agent: int, opening: Announcement, mass: Mass) -> None:
        super().__init__(agent, opening, mass)
        trees = _trees(topology, tuple(opening.seated), opening.cut, opening.root)
        self._policy = Routed(mass, agent, trees)

    def start(self) -> list[Transfer]:
        return self._send(self._policy.start())

    def on_transfer(self, transfer: Transfer) -> list[Transfer]:
        if self._policy.has_total or not self.inbox.put(transfer):  # what we reported must stand
            return []
        arrived = self.inbox.take(transfer.sender, transfer.step)
        return self._send(self._policy.receive(transfer.sender, arrived, transfer.step))

    def _send(self, masses: list[tuple[int, Mass]]) -> list[Transfer]:
        policy = self._policy
        if policy.has_total:
            self.stage = Stage.STEPPED
            self.step = policy.step
            self.mass = policy.mass
            self.state = policy.state
        return [self.outbox.send(receiver, policy.step, mass) for receiver, mass in masses]


def join(
    topology: Topology, agent: int, opening: Announcement, mass: Mass, lockstep: Lockstep
) -> Part:
    if lockstep:
        return LockstepPart(topology, agent, opening, mass, lockstep)
    return RoutedPart(topology, agent, opening, mass)


@lru_cache(maxsize=8)
def _trees(topology: Topology, agents: tuple[int, ...], cut: tuple[int, ...], root: int) -> Trees:
    """A round's trees. Later rounds, and the other agents of this process, reuse them."""
    return Trees(agents, topology.edges_without(cut), root)
