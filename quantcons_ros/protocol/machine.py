"""How a driver sees an agent or a clock: messages and the time go in, and messages come out."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from typing import Any

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.phrases import listed
from quantcons_ros.protocol.inputs import Input, Offer
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Message, Rejection
from quantcons_ros.topology import Topology

Output = Message | Result

_MOST_TOPICS = 20
_COMPLAINTS = {
    Rejection.MALFORMED: "ignoring malformed messages on {}",
    Rejection.OTHER_VERSION: "ignoring another wire version on {}; install one release everywhere",
    Rejection.OTHER_TOPOLOGY: "the topology files differ: {} carries another fingerprint; "
    "give every robot the same file, policy and seed, or if these are two averages, give one a "
    "`name`; `quantcons status` names the difference",
    Rejection.WRONG_TOPIC: "ignoring messages on {} that belong on another topic",
    Rejection.OTHER_RUN: "ignoring messages of another run on {}",
    Rejection.BAD_NAME: "ignoring a roster with an invalid, repeated or overlong name on {}",
    Rejection.OVER_MAX_AGENTS: "refusing more robots than `max_agents` on {}; to take them, raise "
    "it on every robot",
}


def is_due(time: float, now: float) -> bool:
    """A timer may fire a little early."""
    return now >= time - 1e-4


class Machine(ABC):
    """The driver calls `receive` for each message and `tick` at `wake_at`, and sends the output.

    `now` is steady time in seconds. `process` must be positive and differ at each start.
    """

    def __init__(self, topology: Topology, process: int) -> None:
        self.topology = topology
        self.process = process
        self.rejected: Counter[Rejection] = Counter()
        self.done = False  # has finished its rounds, or was told to leave
        self.sim_time: float | None = None  # if it paces rounds, the driver keeps this fresh
        self.awaits_recorder = False
        self._complaints: dict[Rejection, dict[str, float]] = {}  # the topics, and when

    @abstractmethod
    def receive(self, message: Any, now: float) -> list[Output]: ...

    @abstractmethod
    def tick(self, now: float) -> list[Output]: ...

    @abstractmethod
    def leave(self, now: float) -> list[Output]:
        """Say goodbye, which spares the others a timeout."""

    @property
    @abstractmethod
    def wake_at(self) -> float: ...

    @property
    def fleet(self) -> Topology:
        """The topology of its rounds. In an open fleet that follows the roster."""
        return self.topology

    def reject(self, rejection: Rejection, topic: str, now: float) -> None:
        """Count a message that was ignored."""
        self.rejected[rejection] += 1
        lately = self._lately(rejection, now)[:_MOST_TOPICS]
        self._complaints[rejection] = {t: self._complaints[rejection][t] for t in lately} | {
            topic: now
        }

    def problems(self, now: float) -> list[Problem]:
        """What an operator should know at present."""
        return [
            Problem(
                Code.OTHER_FILE if rejection is Rejection.OTHER_TOPOLOGY else Code.IGNORED_MESSAGES,
                _COMPLAINTS[rejection].format(listed(topics, 3)),
            )
            for rejection in self._complaints
            if (topics := self._lately(rejection, now))
        ]

    def _lately(self, rejection: Rejection, now: float) -> list[str]:
        oldest = now - self.topology.failure_timeout
        return sorted(t for t, at in self._complaints.get(rejection, {}).items() if at > oldest)


class AgentMachine(Machine):
    """A machine that gives a value to each round."""

    index: int
    input: Input

    @abstractmethod
    def offer(self, numbers: Offer, now: float) -> list[Output]:
        """Take a live value."""

    def note_other_file(self, namespace: str, now: float) -> None:
        """The robot that claims this namespace has spoken under another file."""

    def await_robots(self, names: Iterable[str]) -> None:
        """Have the first round wait for these, as it does anyway for those that a file lists."""
