"""Every wait of `mesh`, in seconds. None of them bears on whether a result is exact.

They come from two measurements: the time of a hop, and the lag of the queues around us.
"""

import math
import random

from quantcons_ros.mesh.queues import Queues

_LEAST_HOP = 0.002
TIMER_JITTER = 0.02  # of a busy host
_USUAL_STEPS = 4  # of a round: up two levels, and down again
_CROWD = 6  # neighbours
_LEAST_SLOT = 0.003  # of a turn, for each neighbour
_HOP_DECAY = 0.7  # in each round
_HELLOS_HEARD = 1.4  # by each agent in a hello interval, under `edges: any`


class Waits:
    """Those of one process. In an open fleet they outlast each roster."""

    def __init__(self, failure_timeout: float, process: int, now: float) -> None:
        self.failure_timeout = failure_timeout
        self.hello_interval = min(1, failure_timeout / 3)  # also the longest sleep
        self.brief_time = self.hello_interval / 4  # a meeting may be this short
        self.queues = Queues(failure_timeout, self.brief_time, now)
        self.hop = _LEAST_HOP  # the slowest in the fleet of late
        self.steps = _USUAL_STEPS  # of the longest tree so far
        self.sent_to_all_at = -math.inf
        self.random = random.Random(process).random
        self._longest_travel = math.inf
        self._last_sample = 0.0

    def note_hop(self, seconds: float) -> None:
        self.hop = max(self.hop, seconds)

    def note_steps(self, steps: int) -> None:
        self.steps = max(self.steps, steps)

    def note_round(self, interval: float) -> None:
        """A round opens, so long after the last. A quick one shows that slow hops are over."""
        self.hop = max(_LEAST_HOP, min(_HOP_DECAY * self.hop, interval))
        self.queues.note_round()
        self._longest_travel = 4 * max(interval, self.failure_timeout)

    def confirmed(self, sample: float) -> float:
        """The lesser of two samples of a hop in a row: one slow one may be a freeze."""
        if not sample:
            return 0
        previous, self._last_sample = self._last_sample, sample
        return min(previous, sample)

    def travel(self, hops: int, now: float) -> float:
        """For news to come over so many hops. For one, this is the wait for an answer."""
        hop = max(self.hop, self.airtime(now))
        return TIMER_JITTER + min(2 * hops * hop, self._longest_travel) + self.queues.lag(now)

    def airtime(self, now: float) -> float:
        """Roughly that of one message to all, by the queues that such messages have made."""
        return self.queues.peak(now) / (self.queues.neighbours + 4)

    def give_up(self, now: float, follows_loss: bool = False) -> float:
        """For the next of the agents that a round expects.

        An agent that dies mid-round may be in that round, and so be waited for in the next too.
        The second wait is shorter.
        """
        least = self.failure_timeout / 2 if follows_loss else self.failure_timeout
        retries = 6 * self.travel(1, now)
        turns = 4 * self.queues.peak(now)  # in a flood
        return max(least, self.travel(self.steps, now) + retries + turns)

    def is_crowd(self, agents: int) -> bool:
        """Whether we hear most of so many agents ourselves, as behind one access point."""
        return self.queues.neighbours >= max(_CROWD, 2 * agents / 3)

    def shortest_repeat(self, now: float) -> float:
        """Before we send the same to all again. Long enough for the queues to run empty."""
        return 2 * self.hop + max(5 * self.queues.peak(now), self.queues.latest_wait(now))

    def longest_repeat(self, agents: int) -> float:
        """Between two repeats in a flood. A pair repeats often enough for a brief meeting."""
        return min(max(1, agents / 4) * self.brief_time, self.hello_interval)

    def longest_repeat_on_edges(self, agents: int, now: float) -> float:
        """The same over listed edges, where few see a full channel and the hop tells the rest."""
        return max(self.longest_repeat(agents), self.travel(self.steps, now) / 2)

    def hello_pause(self, now: float) -> float:
        """Between two hellos to all in range. The more neighbours share them, the longer."""
        share = max(1, self.queues.neighbours / _HELLOS_HEARD)
        return max(
            share * max(self.hello_interval, 6 * self.travel(1, now)), self.queues.latest_wait(now)
        )


class Turn:
    """When to send a message to all, as in Trickle (RFC 6206).

    The time is random, so that one neighbour is first and may spare the others. The longer the
    queues get while we wait, the later it is, so a full channel makes every agent say less.
    """

    def __init__(self, waits: Waits) -> None:
        self._waits = waits
        self._from = math.inf
        self._draw = 0.0

    @property
    def is_wanted(self) -> bool:
        return self._from < math.inf

    def want(self, earliest: float) -> None:
        if not self.is_wanted:
            self._draw = self._waits.random()
        self._from = min(self._from, earliest)

    def cancel(self) -> None:
        self._from = math.inf

    def take(self, now: float) -> None:
        self._waits.sent_to_all_at = now
        self.cancel()

    def due(self, now: float) -> float:
        if not self.is_wanted:
            return math.inf
        waits = self._waits
        lag, peak = waits.queues.lag(now), waits.queues.peak(now)
        earliest = max(self._from, waits.sent_to_all_at + waits.hop + 2 * peak)
        neighbours = waits.queues.neighbours
        slot = max(_LEAST_SLOT, waits.hop * min(neighbours, 30) / 60)  # a crowd's hop is airtime
        spread = max(peak, neighbours * slot)
        due = earliest + self._draw * spread + (1 + self._draw) * lag
        if lag > waits.failure_timeout:  # rounds end before that, yet the others must hear of it
            return min(due, max(self._from, waits.sent_to_all_at + (4 + 2 * self._draw) * lag))
        return due
