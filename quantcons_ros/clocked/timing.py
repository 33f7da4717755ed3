"""How agent and clock keep time."""

from collections import defaultdict, deque
from statistics import median_high

from quantcons_ros.clocked.messages import Message
from quantcons_ros.clocked.topics import ClockedTopics
from quantcons_ros.protocol.machine import Machine
from quantcons_ros.protocol.wire import Rejection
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
        self.doubt = self.timeout / 3  # without progress, after which the edges are probed
        # A standby listens to everyone after this much silence, before the agents give up.
        self.alert = self.timeout / 2
        self.first_chance = self.timeout / 3  # that an older clock has to take an agent in
        # For `wary` seconds after an agent is lost, the next is given only `short_timeout`.
        self.wary = 2 * self.timeout
        self.short_timeout = self.timeout / 3
        self.give_way = 2 * self.timeout  # of too few agents, while another clock leads some

    def backed_off(self, interval: float, waited: float) -> float:
        """The pause before a repeat, which grows with the wait up to a heartbeat.

        Otherwise repeats could fill the very channel that they wait for.
        """
        return min(max(interval, waited / 2), self.heartbeat)


class RoundTrip:
    """Measures the time from a clock's question to the answer of a usual agent.

    A repeat cures a loss, but only adds to a queue. Loss slows some of an agent's answers and a
    queue slows all, so the quickest of its last few tells them apart.
    """

    def __init__(self) -> None:
        self._latest: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=8))
        self._asked_at = 0.0
        self._usual = 0.0

    def note_question(self, now: float) -> None:
        self._asked_at = now

    def note_answer(self, agent: int, now: float) -> None:
        self._latest[agent].append(now - self._asked_at)

    def review(self) -> None:
        if self._latest:  # not the least of all: the clock's own host answers at once
            self._usual = median_high(map(min, self._latest.values()))

    def stretched(self, interval: float) -> float:
        """The interval, or three round trips if that is longer."""
        return max(interval, 3 * self._usual)


class TimedMachine(Machine):
    """What agent and clock share. They set their timers in awake time.

    That is `now` less the machine's own long freezes, so that it never blames a peer for them.
    """

    def __init__(self, topology: Topology, process: int, now: float) -> None:
        super().__init__(topology, process)
        self.timing = Timing(topology)
        self._topics = ClockedTopics(topology)
        self._due = now  # the next tick, in awake time
        self._last_called_at = now
        self._asleep = 0.0

    @property
    def wake_at(self) -> float:
        return self._due + self._asleep

    def _wake_by(self, awake: float) -> None:
        self._due = min(self._due, awake)

    def _awake_time(self, now: float) -> float:
        """Convert `now`. What a gap between calls lasts beyond three heartbeats is a freeze."""
        self._asleep += max(0.0, now - self._last_called_at - 3 * self.timing.heartbeat)
        self._last_called_at = now
        return now - self._asleep

    def _ignore(self, message: Message, rejection: Rejection, now: float) -> None:
        [topic] = self._topics.of(message)
        self.reject(rejection, topic, now)


class Pacer:
    """The least time between two rounds, or two steps."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._last: float | None = None

    def delay(self, now: float, sim_time: float | None) -> float:
        """Real seconds to wait before asking again, or 0 to go ahead."""
        time = now if sim_time is None else sim_time
        if self._last is None or time < self._last:  # simulated time can be rewound
            return 0
        left = self._last + self._period - time
        if sim_time is None:
            return left if left > 1e-6 else 0
        is_paused = time == self._last  # which holds back even a period of 0
        if left <= 0 and not is_paused:
            return 0
        return max(0.02, left / 10)  # simulated time may run fast

    def mark(self, now: float, sim_time: float | None) -> None:
        """Start the period anew."""
        self._last = now if sim_time is None else sim_time
