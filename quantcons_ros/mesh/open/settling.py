"""When a roster counts as settled. A round over each step of a change would only fill the air."""

import math

from quantcons_ros.mesh.waits import Waits


class Settling:
    def __init__(self, waits: Waits, has_few_rounds: bool, now: float) -> None:
        self._waits = waits
        # A robot that ends after a few results should not spend them on the first that it finds.
        self._first_lull = waits.failure_timeout if has_few_rounds else waits.hello_interval
        self._changed_at = now
        self._outdated_since = math.inf  # the fleet that is running

    def note_change(self, outdates_fleet: bool, now: float) -> None:
        self._changed_at = now
        self._outdated_since = min(self._outdated_since, now) if outdates_fleet else math.inf

    def note_new_fleet(self) -> None:
        self._outdated_since = math.inf

    def first_fleet_at(self, now: float) -> float:
        return self._changed_at + self._first_lull + self._time_to_answer(now)

    def next_fleet_at(self, now: float) -> float:
        """Soon after the last change, but changes that keep coming do not put it off for long."""
        if self._outdated_since == math.inf:
            return math.inf
        latest = self._outdated_since + self._waits.hello_interval
        return min(self._changed_at + self._waits.brief_time, latest) + self._time_to_answer(now)

    def _time_to_answer(self, now: float) -> float:
        """On a full channel, news of more robots may still be on its way."""
        return 4 * self._waits.queues.lag(now)
