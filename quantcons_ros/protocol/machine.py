"""What agent and clock have in common: how they are driven, and how they keep time."""

from abc import ABC, abstractmethod
from collections import Counter

from quantcons_ros.protocol.messages import Message
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Rejection
from quantcons_ros.topology import Topology

Output = Message | Result

_COMPLAINTS = {
    Rejection.MALFORMED: "ignoring malformed messages on {}",
    Rejection.OTHER_VERSION: "ignoring another wire version on {}; install one release everywhere",
    Rejection.OTHER_TOPOLOGY: "the topology files differ: {} carries another fingerprint; "
    "give every robot the same file, policy and seed",
    Rejection.OTHER_RUN: "ignoring messages of another run on {}",
}


class Timing:
    """Every interval of the protocol, in seconds."""

    def __init__(self, topology: Topology) -> None:
        self.timeout = topology.failure_timeout
        self.heartbeat = self.timeout / 10
        # A resend costs a message or two an agent, so a bigger fleet waits longer for it.
        self.resend = min(0.03 + 0.003 * len(topology.agents), self.heartbeat)
        self.eager_heartbeat = min(2 * self.resend, self.heartbeat)
        self.batch = self.resend / 10  # lets a burst of news go out as one message


class Machine(ABC):
    """The driver calls `receive` for each message and `tick` at `wake_at`, and sends the output.

    `now` is steady time in seconds. `process` must be positive and differ at each start.
    """

    def __init__(self, topology: Topology, process: int, now: float) -> None:
        self.topology = topology
        self.process = process
        self.timing = Timing(topology)
        self.rejected: Counter[Rejection] = Counter()
        self.done = False  # has finished its rounds, or was told to leave
        self._complaints: dict[Rejection, tuple[str, float]] = {}
        self._due = self._last_awake = now
        self._asleep = 0.0

    @abstractmethod
    def receive(self, message: Message, now: float) -> list[Output]: ...

    @abstractmethod
    def tick(self, now: float) -> list[Output]: ...

    @abstractmethod
    def leave(self, now: float) -> list[Output]:
        """Say goodbye, which spares the others a timeout."""

    @property
    def wake_at(self) -> float:
        return self._due + self._asleep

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
        return complaint is not None and now - complaint[1] < self.timing.timeout

    def _awake_time(self, now: float) -> float:
        """Time less our own long freezes, so that we never blame a peer for them."""
        self._asleep += max(0.0, now - self._last_awake - 3 * self.timing.heartbeat)
        self._last_awake = now
        return now - self._asleep
