"""When a robot sends its roster: after a change, and while a robot in range has another.

A fleet that agrees sends none. Its hellos show a robot with another roster that there is more.
"""

import math
import random

from quantcons_ros.mesh.timing import Timing

_DOUBLINGS = 4  # from the first pause to a hello interval


class Gossip:
    def __init__(self, timing: Timing, process: int) -> None:
        self.due = math.inf
        self._timing = timing
        self._random = random.Random(f"gossip/{process}").random
        self._turns = 0  # since the last change or lull
        self._was_spared = False
        self._needed_at = -math.inf
        self._discord_since = math.inf  # we have heard other rosters from then
        self._discord_until = -math.inf

    def note_change(self, now: float) -> None:
        self._discord_until = -math.inf
        self._start_anew()
        self.note_need(now)

    def note_other_roster(self, now: float) -> None:
        if now > self._discord_until + self._timing.failure_timeout:
            self._discord_since = now
        self._discord_until = now
        self.note_need(now)

    def is_unheard(self, now: float) -> bool:
        """Whether some robot keeps another roster, as it would not if it heard ours."""
        timeout = self._timing.failure_timeout
        has_lasted = self._discord_until > self._discord_since + timeout
        return has_lasted and now < self._discord_until + timeout

    def note_need(self, now: float) -> None:
        """Speak soon, at a random time so that one robot is first. The pause doubles each turn."""
        if now > self._needed_at + self._timing.failure_timeout:
            self._start_anew()
        self._needed_at = now
        if self.due == math.inf:
            longest = self._timing.hello_interval / 2 ** max(0, _DOUBLINGS - self._turns)
            self.due = now + longest * self._random()

    def note_same_roster(self) -> None:
        """Another has just said it. Skip a turn, but never two: some may hear only us."""
        if self.due < math.inf and not self._was_spared:
            self._end_turn(was_spared=True)

    def spoke(self) -> None:
        self._end_turn(was_spared=False)

    def _start_anew(self) -> None:
        self._turns = 0
        self._was_spared = False

    def _end_turn(self, was_spared: bool) -> None:
        self.due = math.inf
        self._turns += 1
        self._was_spared = was_spared
