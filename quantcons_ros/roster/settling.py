"""When a roster counts as settled. A round over each step of a change would only fill the air."""

import math

from quantcons_ros.mesh.timing import Timing


class Settling:
    def __init__(self, timing: Timing, has_few_rounds: bool, now: float) -> None:
        self._timing = timing
        # A robot that ends after a few results should not spend them on the first that it finds.
        self._first_lull = timing.failure_timeout if has_few_rounds else timing.hello_interval
        self._changed_at = now
        self._outdated_since = math.inf  # the fleet that is running

    def note_change(self, outdates_fleet: bool, now: float) -> None:
        self._changed_at = now
        self._outdated_since = min(self._outdated_since, now) if outdates_fleet else math.inf

    def note_new_fleet(self) -> None:
        self._outdated_since = math.inf

    def first_fleet_at(self) -> float:
        return self._changed_at + self._first_lull

    def next_fleet_at(self) -> float:
        """Soon after the last change, but changes that keep coming do not put it off for long."""
        if self._outdated_since == math.inf:
            return math.inf
        latest = self._outdated_since + self._timing.hello_interval
        return min(self._changed_at + self._timing.brief_time, latest)
