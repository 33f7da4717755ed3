"""Every interval of `mesh`, in seconds. None of them bears on whether a result is exact."""

import math
import random

from quantcons_ros.topology import Topology

_LEAST_HOP = 0.002
_JITTER = 0.02  # of a busy host's timers
_AIRTIME = 0.0003  # of a message on a modest shared radio
_USUAL_STEPS = 4  # of a calm round, where there are no routes to tell


class Timing:
    def __init__(self, topology: Topology, process: int) -> None:
        self.failure = topology.failure_timeout
        self.hello = min(1, self.failure / 3)
        self.glance = self.hello / 4  # a meeting can be short
        self.steps, self.hop = _USUAL_STEPS, _LEAST_HOP
        self._delays = 0.0, 0.0  # of a hop, in the last two rounds
        self._length = 0.0  # of the last round
        self._calm = 2 * len(topology.agents) * _AIRTIME
        self._wave = (len(topology.edges) or len(topology.agents)) * _AIRTIME  # all speak once
        self._longest = min(max(self.glance, 8 * self._wave), self.hello)
        self._random = random.Random(process).random

    def note_round(self, length: float, delay: float) -> None:
        """One slow round may be a freeze. Two are the network."""
        self._length, self._delays = length, (self._delays[1], delay)
        self.hop = max(_LEAST_HOP, min(self._delays))

    def patience(self) -> float:
        """How long a round may stay calm. A quick round shows that slow hops are over."""
        travel = min(2 * self.steps * self.hop, 4 * max(self._length, self.failure))
        return _JITTER + self._calm + travel

    def timeout(self, delay: float, follows_loss: bool = False) -> float:
        """How long a round waits for the next of those it expects.

        An agent that dies mid-round may be in it, and so be waited for a second time.
        """
        return max(
            self.failure / (2 if follows_loss else 1),
            (self.steps + 2) * max(delay, self._delays[1]),
        )

    def silence(self) -> float:
        """After which an edge that should have spoken is avoided."""
        return self._longest + self.patience()

    def batch(self) -> float:
        """How long news waits for more."""
        return self._spread(_LEAST_HOP)

    def rest(self, sent: int, lag: float) -> float:
        """The least between two messages. A crowded channel brings news late, in many pieces."""
        crowding = 1.5 ** min(max(0, sent - self.steps / 2), 50)
        return self._spread(max(min(self._wave * crowding, self._longest), lag))

    def pause(self, repeats: int, lag: float, is_capped: bool) -> float:
        """Before saying the same again."""
        pause = (4 * self.hop + 3 * self._wave) * 2.0 ** min(repeats, 40)
        return self._spread(max(min(pause, self._longest) if is_capped else pause, lag))

    def _spread(self, seconds: float) -> float:
        """Or else all would speak at once, and none could spare another the trouble."""
        return seconds * (1 - self._random() / 2)


class Repair:
    """When to speak next in a repair: soon after news, and otherwise less and less."""

    def __init__(self, timing: Timing, lag: float, now: float) -> None:
        self.started_at = self.due = now
        self.has_news = True
        self.lag = lag  # to speak again before our own word can be back would only fill queues
        self._timing = timing
        self._sent = self._repeats = 0
        self._spoke_at = -math.inf

    def hurry(self, now: float) -> None:
        if not self.has_news:
            rested = self._spoke_at + self._timing.rest(self._sent, self.lag)
            self.due = min(self.due, max(rested, now + self._timing.batch()))
        self.has_news, self._repeats = True, 0

    def spoke(self, now: float, is_capped: bool) -> None:
        self._sent, self._spoke_at = self._sent + 1, now
        self.lag *= 0.9  # unless it is seen again
        self._rest(now, is_capped)

    def overheard(self, now: float, is_capped: bool) -> None:
        """Another has just said it all. Who is in our range alone still gets a hello."""
        if self._sent:
            self._rest(now, is_capped)
            if is_capped:
                self.due = min(self.due, self._spoke_at + self._timing.hello)

    def _rest(self, now: float, is_capped: bool) -> None:
        pause = self._timing.pause(self._repeats, self.lag, is_capped)
        self.due = now + max(pause, self._timing.rest(self._sent, self.lag))
        self.has_news, self._repeats = False, self._repeats + 1
