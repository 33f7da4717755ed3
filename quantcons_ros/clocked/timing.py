"""How agent and clock keep time."""

from quantcons_ros.protocol.machine import Machine
from quantcons_ros.topology import Topology


class Timing:
    """Every interval of the protocol, in seconds."""

    def __init__(self, topology: Topology) -> None:
        self.timeout = topology.failure_timeout
        self.heartbeat = self.timeout / 10
        # A resend costs a message or two an agent, so a bigger fleet waits longer for it.
        self.resend = min(0.03 + 0.003 * len(topology.agents), self.heartbeat)
        self.eager_heartbeat = min(2 * self.resend, self.heartbeat)
        self.batch = self.resend / 10  # lets a burst of news go out as one message


class TimedMachine(Machine):
    """Sets `_due` in awake time."""

    def __init__(self, topology: Topology, process: int, now: float) -> None:
        super().__init__(topology, process)
        self.timing = Timing(topology)
        self._due = self._last_awake = now
        self._asleep = 0.0

    @property
    def wake_at(self) -> float:
        return self._due + self._asleep

    def _awake_time(self, now: float) -> float:
        """Time less our own long freezes, so that we never blame a peer for them."""
        self._asleep += max(0.0, now - self._last_awake - 3 * self.timing.heartbeat)
        self._last_awake = now
        return now - self._asleep
