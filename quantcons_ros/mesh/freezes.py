"""An agent that runs late was frozen: stopped, starved of processor time, or suspended."""

import math

from quantcons_ros.mesh.messages import UNTIMED, News


class Freezes:
    """`brief` is how late an alarm may be, and how long a full queue takes to read."""

    def __init__(self, brief: float, now: float) -> None:
        self._brief = brief
        self._ran_at = now
        self._frozen_since = now
        self._queue_read_at = -math.inf

    def has_thawed(self, alarm: float, now: float) -> bool:
        """Call it each time that the agent runs."""
        is_late = now > alarm + self._brief
        if is_late:
            if self._ran_at >= self._queue_read_at:  # or else news from the last freeze is left
                self._frozen_since = self._ran_at
            self._queue_read_at = now + self._brief
        self._ran_at = now
        return is_late

    def marked(self, news: News, now: float) -> News:
        """News that comes just after a freeze may have waited all of it out in our queue."""
        if now >= self._queue_read_at:
            return news
        return news._replace(hops=UNTIMED, queued=now - self._frozen_since)
