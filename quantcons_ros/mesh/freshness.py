"""How old the values of a round may grow, before it is abandoned for a fresh one.

`max_age` is a limit that the user sets. There is also one that needs no setting: a round that
waited for other robots may hold the value of a sensor that has died since. That one is lifted by a
`min_members` above 2, which asks for values to be carried from one meeting to the next, and
by `trigger: input`, where every value counts.
"""

import math

from quantcons_ros.mesh.blocks import Places
from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.timing import Timing
from quantcons_ros.topology import Topology

_ONE_MEETING = 2  # values


class Freshness:
    def __init__(self, topology: Topology, timing: Timing) -> None:
        self._topology = topology
        self._timing = timing
        self._perishable: Places = 0
        if topology.min_members <= _ONE_MEETING and not topology.is_triggered:
            self._perishable = seating_of(topology).live

    def objection(self, current: Round, previous: Round | None, now: float) -> str:
        """Why the round is too old to go on with, or nothing."""
        if not self._perishable and not self.has_max_age:
            return ""
        age = current.age(now)
        if age > self._topology.max_age:
            return self.over_max_age(current)
        if self._perishable and age > self._built_in_limit(current, previous):
            members = current.members()
            # A lone value does no harm until another joins it.
            if members.places & self._perishable and members.size >= self._topology.min_members:
                return "its values grew old while it waited, so a fresh round follows"
        return ""

    def over_max_age(self, current: Round) -> str:
        least, limit = self._topology.min_members, self._topology.max_age
        if current.members().size < least:
            return f"fewer values than min_members ({least}) came within max_age ({limit:g} s)"
        return f"its values are older than max_age ({limit:g} s)"

    @property
    def has_max_age(self) -> bool:
        return self._topology.max_age < math.inf

    def _built_in_limit(self, current: Round, previous: Round | None) -> float:
        """Long enough to give up on a robot, and for a network that has proved to be slow."""
        limit = self._timing.timeout(current.delay) + self._timing.hello_interval
        if previous is None:
            return min(limit, self._topology.input_timeout)
        return limit + 2 * previous.busy_time
