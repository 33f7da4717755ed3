"""Every interval of `mesh`, in seconds. None of them bears on whether a result is exact."""

import math
import random

from quantcons_ros.mesh.wire import ROOM
from quantcons_ros.topology import Topology

CROWD = 16  # neighbours, whose messages to all fill a channel
_LEAST_HOP = 0.002
_JITTER = 0.02  # of a busy host's timers
_AIRTIME = 0.0003  # of a message on a modest shared radio
_NUMBER_AIRTIME = 64 / 20e6  # of each number in it
_ROUNDS_OF_CAUTION = 100  # after a loss
_RETRIES = 2  # of a route, for long values
_USUAL_NEIGHBOURS = 10  # under `edges: any`
_IDLE_NUMBERS = 100  # a second, that an agent repeats when nobody seems to need them
_HELLOS_HEARD = 1.7  # by each agent in a hello interval, under `edges: any`
_LONGEST_SEARCH = 4  # hello intervals between an agent's hellos, while a robot is absent
_USUAL_STEPS = 4  # of a calm round, where there are no routes to tell


class Timing:
    def __init__(self, topology: Topology, process: int) -> None:
        self.failure_timeout = topology.failure_timeout
        self.hello_interval = min(1, self.failure_timeout / 3)  # also the longest sleep
        # A meeting may be this short, and an alarm that comes later than this shows a freeze.
        self.brief_time = self.hello_interval / 4
        self.steps = _USUAL_STEPS  # of a calm round over listed edges
        self.calm_steps = _USUAL_STEPS  # of the last calm round, over any
        self.hop = _LEAST_HOP
        self._last_delay = 0.0  # of a hop in the last round
        self._last_length = 0.0  # of the last round
        self._drain_time = 0.0  # for what the last round left in the channel
        self._cautious_rounds = 0  # that are left
        self._total_length = 0  # numbers in the news of a round that has all
        self._has_listed_edges = not topology.any_edges
        size = len(topology.agents)
        self._kept_values = size if topology.keeps_values else 0
        self._calm_deliveries = 2 * size
        # In a wave, all speak once.
        self._wave = (len(topology.edges) or size) * _AIRTIME
        self._wave_deliveries = len(topology.edges) or size * min(size, _USUAL_NEIGHBOURS)
        self._longest_pause = min(max(self.brief_time, 8 * self._wave), self.hello_interval)
        self._random = random.Random(process).random

    @property
    def most_retries(self) -> int:
        return _RETRIES if self._total_length > ROOM else 0

    @property
    def should_say_twice(self) -> bool:
        return self._cautious_rounds > 0

    def note_loss(self) -> None:
        """A round needed a retry."""
        self._cautious_rounds = _ROUNDS_OF_CAUTION

    def note_value(self, length: int) -> None:
        if length:
            self._total_length = max(length, self._kept_values * (1 + length))

    def note_round(self, length: float, delay: float) -> None:
        """Learn from a round that is over. One slow round may be a freeze, but two are the link."""
        self.hop = max(_LEAST_HOP, min(self._last_delay, delay))
        self._last_length = length
        self._last_delay = delay
        self._drain_time = 0
        self._cautious_rounds -= 1

    def note_repair(self, neighbours: int, delay: float) -> None:
        """That round was a repair, whose last messages are still queued as the next one opens."""
        self._drain_time = 3 * self.load(2 * self._total_length)
        if self._has_listed_edges:
            self._drain_time += 3 * self._wave
        elif neighbours >= CROWD:  # only then, since robots that move should not wait longer
            self._drain_time += 3 * delay

    def patience(self) -> float:
        """How long a round may stay calm. A quick round shows that slow hops are over."""
        travel = min(
            2 * self.calm_steps * self.hop, 4 * max(self._last_length, self.failure_timeout)
        )
        copies = 2 if self.should_say_twice else 1
        block_airtime = copies * self._total_length * _NUMBER_AIRTIME
        airtime = self._calm_deliveries * (_AIRTIME + 1.5 * block_airtime)
        return _JITTER + min(airtime + self._drain_time, self.failure_timeout) + travel

    def load(self, numbers: int) -> float:
        """How much longer a wave takes, if each message has so many numbers."""
        if numbers <= ROOM:
            return 0
        return min(self._wave_deliveries * numbers * _NUMBER_AIRTIME, self.hello_interval)

    def backlog(self, silence: float) -> float:
        """How long it takes to clear what the fleet said into a stalled channel."""
        share = min(1, 8 * self._wave / self.hello_interval)
        return share * min(silence, 2 * self.hello_interval)

    def timeout(self, delay: float, follows_loss: bool = False) -> float:
        """How long a round waits for the next of those it expects.

        An agent that dies mid-round may be in that round, and so be waited for in the next too.
        The second wait is shorter.
        """
        least = self.failure_timeout / 2 if follows_loss else self.failure_timeout
        return max(least, (self.steps + 2) * max(delay, self._last_delay))

    def silence(self) -> float:
        """How long an edge that should speak may be silent, before the routes avoid it."""
        return self._longest_pause + self.patience()

    def idle_pause(self, numbers: int) -> float:
        """Between two repeats of a long message that nobody seems to need."""
        return max(self.failure_timeout, numbers / _IDLE_NUMBERS)

    def hello_pause(self, neighbours: int, misses_somebody: bool) -> float:
        """Between two hellos that reach all these neighbours."""
        intervals = max(1, neighbours / _HELLOS_HEARD)
        if misses_somebody:
            intervals = min(intervals, _LONGEST_SEARCH)
        return intervals * self.hello_interval

    def first_hello_pause(self, neighbours: int, misses_somebody: bool) -> float:
        """After a repair, in which all spoke at once. It spreads their hellos out."""
        pause = self.hello_pause(neighbours, misses_somebody)
        return max(self.hello_interval, pause * self._random())

    def batch(self) -> float:
        """How long news waits for more."""
        return self._spread(_LEAST_HOP)

    def rest(self, sent: int, lag: float) -> float:
        """The least between two messages. A crowded channel brings news late, in many pieces."""
        sent_too_many = max(0, sent - self.steps / 2)
        crowding = 1.5 ** min(sent_too_many, 50)
        return self._spread(max(min(self._wave * crowding, self._longest_pause), lag))

    def pause(self, repeats: int, lag: float, is_capped: bool) -> float:
        """How long to wait before saying the same again. It doubles each time."""
        pause = (4 * self.hop + 3 * self._wave) * 2.0 ** min(repeats, 40)
        if is_capped:
            pause = min(pause, self._longest_pause)
        return self._spread(max(pause, lag))

    def _spread(self, seconds: float) -> float:
        """From half of it to all of it, so that one speaks first and spares the others."""
        return seconds * (1 - self._random() / 2)


class Repair:
    """When to speak next in a repair: soon after news, and otherwise less and less."""

    def __init__(self, timing: Timing, lag: float, now: float) -> None:
        self.started_at = now
        self.due = now
        self.has_news = True
        self._lag = lag  # to speak again before our own word can be back would only fill queues
        self._timing = timing
        self._sent = 0
        self._repeats = 0  # since the last news
        self._spoke_at = -math.inf
        self._quiet_until = -math.inf  # while the channel carries what has been said
        self._has_heard = False

    def note_news(self, now: float) -> None:
        """News after a long silence ends a fade. Let the queues drain, and the route may do."""
        if not self._has_heard and self._sent > 1:
            self._quiet_until = now + self._timing.backlog(now - self.started_at)
            self.due = max(self.due, self._quiet_until)
        self._has_heard = True

    def note_lag(self, lag: float) -> None:
        self._lag = min(max(self._lag, lag), self._timing.failure_timeout)

    def hurry(self, now: float) -> None:
        """There is news, so speak as soon as we have rested."""
        if not self.has_news:
            rested_at = self._spoke_at + self._timing.rest(self._sent, self._lag)
            self.due = min(self.due, max(rested_at, self._quiet_until, now + self._timing.batch()))
        self.has_news = True
        self._repeats = 0

    def speak_at(self, now: float) -> None:
        self.due = now

    def spoke(self, now: float, numbers: int, seeks_more_agents: bool) -> None:
        self._sent += 1
        self._spoke_at = now
        self._quiet_until = now + self._timing.load(numbers)
        self._lag *= 0.9  # unless it is seen again
        self._pause(now, seeks_more_agents)

    def overheard(self, now: float, seeks_more_agents: bool) -> None:
        """Skip a turn, since another has just said it all."""
        if not self._sent:
            return
        self._pause(now, seeks_more_agents)
        if seeks_more_agents:  # a robot that is in our range alone still gets a hello
            self.due = min(self.due, self._spoke_at + self._timing.hello_interval)

    def _pause(self, now: float, is_capped: bool) -> None:
        pause = self._timing.pause(self._repeats, self._lag, is_capped)
        self.due = now + max(pause, self._timing.rest(self._sent, self._lag))
        self.due = max(self.due, self._quiet_until)
        self.has_news = False
        self._repeats += 1
