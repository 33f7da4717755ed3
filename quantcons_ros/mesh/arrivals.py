"""Adds to the age of news the time that it has waited in queues, and notices a slow channel."""

import math

from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.topology import Topology

_LEAST_WAIT = 1e-3  # seconds that are worth adding
_MEMORY = 20  # failure timeouts for which a long wait explains slow rounds


class Arrivals:
    def __init__(self, topology: Topology, waits: Waits) -> None:
        self._period = topology.round_period
        self._keeps_backlog = topology.is_triggered  # every round counts, however late
        self._waits = waits
        self._slow_rounds = 0  # in a row
        self._long_wait_at = -math.inf

    def aged(self, news: News, current: Round | None, now: float) -> News | None:
        """None if it is the backlog of an outage. Give no round that a twin may share."""
        queues = self._waits.queues
        queued = queues.measure(news.process, news.sent, now)
        if unmeasured := queues.unmeasured(news.process, news.sent, now):
            news = news._replace(unmeasured=unmeasured)
        elif queued < _LEAST_WAIT:
            return news
        too_long = queued - (now - current.entered_at) if current else 0
        if current and too_long > 0 and self._has_our_value(news.older_by(queued), current, now):
            queues.note_too_long(news.process, too_long)
            queued -= too_long
        if queued > self._period / 4:
            self._long_wait_at = now
        if queues.is_backlog(news.process, queued + unmeasured, now) and not self._keeps_backlog:
            return None
        return news.older_by(queued)

    def _has_our_value(self, news: News, current: Round, now: float) -> bool:
        """If so, it was sent after we entered. An older round may have an earlier life's."""
        lived = self._waits.queues.since(0, now)
        is_of_this_life = news.origin(now) > now - lived + 2 * self._waits.failure_timeout
        return is_of_this_life and current.is_own_echo(news)

    def note_ended(self, previous: Round, now: float) -> None:
        is_slow = 0 < self._period < previous.age(min(now, previous.closed_at))
        self._slow_rounds = self._slow_rounds + 1 if is_slow else 0

    def is_channel_too_slow(self, now: float) -> bool:
        """Whether rounds outlast the period because of queues. Distance alone is no fault."""
        has_queues = now < self._long_wait_at + _MEMORY * self._waits.failure_timeout
        return has_queues and self._slow_rounds >= 2
