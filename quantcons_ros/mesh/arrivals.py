"""Adds to the age of news the time that it has waited in queues."""

import math

from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.topology import Topology

_LEAST_WAIT = 1e-3  # seconds that are worth adding


class Arrivals:
    def __init__(self, topology: Topology, waits: Waits) -> None:
        self._period = topology.round_period
        self._keeps_backlog = topology.has_input_trigger  # every round counts, however late
        self._waits = waits
        self.long_wait_at = -math.inf  # when news last waited for much of a period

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
            self.long_wait_at = now
        if queues.is_backlog(news.process, queued + unmeasured, now) and not self._keeps_backlog:
            return None
        return news.older_by(queued)

    def _has_our_value(self, news: News, current: Round, now: float) -> bool:
        """If so, it was sent after we entered. An older round may have an earlier life's."""
        lived = self._waits.queues.since(0, now)
        is_of_this_life = news.opened_at(now) > now - lived + 2 * self._waits.failure_timeout
        return is_of_this_life and current.is_own_echo(news)
