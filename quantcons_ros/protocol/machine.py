"""How a driver sees an agent or a clock: messages and the time go in, and messages come out."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from quantcons_ros.protocol.inputs import Input
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Message, Rejection
from quantcons_ros.topology import Topology

Output = Message | Result

_COMPLAINTS = {
    Rejection.MALFORMED: "ignoring malformed messages on {}",
    Rejection.OTHER_VERSION: "ignoring another wire version on {}; install one release everywhere",
    Rejection.OTHER_TOPOLOGY: "the topology files differ: {} carries another fingerprint; "
    "give every robot the same file, policy and seed",
    Rejection.OTHER_RUN: "ignoring messages of another run on {}",
}


class Machine(ABC):
    """The driver calls `receive` for each message and `tick` at `wake_at`, and sends the output.

    `now` is steady time in seconds. `process` must be positive and differ at each start.
    """

    def __init__(self, topology: Topology, process: int) -> None:
        self.topology = topology
        self.process = process
        self.rejected: Counter[Rejection] = Counter()
        self.done = False  # has finished its rounds, or was told to leave
        self._complaints: dict[Rejection, tuple[str, float]] = {}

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

    def reject(self, rejection: Rejection, topic: str, now: float) -> None:
        """Count a message that was ignored."""
        self.rejected[rejection] += 1
        self._complaints[rejection] = topic, now

    def problems(self, now: float) -> list[str]:
        """What an operator should know at present."""
        return [
            _COMPLAINTS[rejection].format(topic)
            for rejection, (topic, _) in self._complaints.items()
            if self._has_lately(rejection, now)
        ]

    def _has_lately(self, rejection: Rejection, now: float) -> bool:
        complaint = self._complaints.get(rejection)
        return complaint is not None and now - complaint[1] < self.topology.failure_timeout


class AgentMachine(Machine):
    """A machine that gives a value to each round."""

    index: int
    input: Input

    @abstractmethod
    def offer(self, numbers: Iterable[float | Fraction], now: float) -> list[Output]:
        """Take a live value."""
