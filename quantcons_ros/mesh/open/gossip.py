"""When a robot sends its roster: after a change, and while a robot in range has another.

A fleet that agrees sends none. Its hellos show a robot with another roster that there is more.
"""

import math

from quantcons_ros.mesh.waits import Turn, Waits

_DOUBLINGS = 4  # from the first pause to a hello interval


class Gossip:
    def __init__(self, waits: Waits) -> None:
        self._waits = waits
        self._turn = Turn(waits)
        self._has_sent = False
        self._turns = 0  # since the last change or lull
        self._needed_at = -math.inf
        self._discord_since = math.inf  # we have heard other rosters from then
        self._discord_until = -math.inf

    def due(self, now: float) -> float:
        """A robot's first roster has little but its own name, and nobody can say that for it."""
        return self._turn.due(now) if self._has_sent else now

    def note_change(self, now: float) -> None:
        self._discord_until = -math.inf
        self._turns = 0
        self.note_need(now)

    def note_other_roster(self, now: float) -> None:
        if now > self._discord_until + self._waits.failure_timeout:
            self._discord_since = now
        self._discord_until = now
        self.note_need(now)

    def is_unheard(self, now: float) -> bool:
        """Whether some robot keeps another roster, as it would not if it heard ours."""
        timeout = self._waits.give_up(now)
        has_lasted = self._discord_until > self._discord_since + timeout
        return has_lasted and now < self._discord_until + timeout

    def note_need(self, now: float) -> None:
        """Speak soon. The pause doubles with each turn."""
        if now > self._needed_at + self._waits.failure_timeout:
            self._turns = 0
        self._needed_at = now
        if not self._turn.is_wanted:
            longest = self._waits.hello_interval / 2 ** max(0, _DOUBLINGS - self._turns)
            self._turn.want(now + longest * self._waits.random())

    def note_sent(self, now: float) -> None:
        self._has_sent = True
        self.end_turn()
        self._turn.take(now)

    def end_turn(self) -> None:
        """We have sent it, or another has. Who hears only us will show that it has another."""
        if self._turn.is_wanted:
            self._turn.cancel()
            self._turns += 1
