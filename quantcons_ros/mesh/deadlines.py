"""When a round stops waiting for the agents that it expects, and when its values are too old.

`max_age` is a limit that the user sets. There is also one that needs no setting: a round that
waited for other robots may hold the value of a sensor that has died since. That one is lifted by a
`min_members` above 2, which asks for values to be carried from one meeting to the next, and
by `trigger: input`, where every value counts.
"""

import math

from quantcons_ros.mesh.blocks import Places
from quantcons_ros.mesh.exchange import Exchange
from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.protocol.machine import is_due
from quantcons_ros.topology import Topology

_ONE_MEETING = 2  # values


class Deadlines:
    """An agent that `is_starting` waits for the whole file in its first round."""

    def __init__(self, topology: Topology, waits: Waits, is_starting: bool) -> None:
        self._topology = topology
        self._waits = waits
        self._is_first_round = self._waits_for_all = is_starting
        self._follows_loss = False
        self._busy_time = 0.0  # of the round before
        self._perishable: Places = 0
        if topology.min_members <= _ONE_MEETING and not topology.has_input_trigger:
            self._perishable = seating_of(topology).live

    def note_ended(self, previous: Round) -> None:
        self._is_first_round = self._waits_for_all = False
        self._follows_loss = bool(previous.awaited)
        self._busy_time = previous.busy_time

    def note_other_file(self) -> None:
        """Some robots of ours will never come."""
        self._waits_for_all = False

    def startup_ends_at(self, current: Round) -> float:
        return (
            current.opened_at + self._topology.startup_timeout if self._waits_for_all else -math.inf
        )

    def gives_up_at(self, exchange: Exchange, now: float) -> float:
        current = exchange.round
        if self._topology.has_input_trigger:
            return math.inf  # to go on without one would give the agents differing means
        if current.total and (exchange.waits_for_root or exchange.is_in_crowd):
            return self.startup_ends_at(current)  # a neighbour has given up for us all
        if exchange.waits_for_root:
            return math.inf
        wait = self._waits.failure_timeout / 2  # the least, which spares us working it out
        if is_due(current.progress_at + wait, now):
            wait = self._waits.give_up(now, self._follows_loss)
        return max(self.startup_ends_at(current), current.progress_at + wait)

    def why_too_old(self, current: Round, now: float) -> str:
        """Why the round is too old to go on with, or nothing."""
        if not self._perishable and self._topology.max_age == math.inf:
            return ""
        age = current.age(now)
        if age > self._topology.max_age:
            return over_max_age(self._topology, current)
        if self._perishable and age > self._limit(now):
            members = current.members()
            # A lone value does no harm until another joins it.
            if members.places & self._perishable and members.size >= self._topology.min_members:
                return "its values grew old while it waited, so a fresh round follows"
        return ""

    def _limit(self, now: float) -> float:
        """Long enough to give up on a robot, and for a network that has proved to be slow."""
        waits = self._waits
        time_on_tree = max(waits.hello_interval, 12 * waits.travel(1, now))
        limit = time_on_tree + waits.give_up(now) + 2 * self._busy_time
        return min(limit, self._topology.input_timeout) if self._is_first_round else limit


def over_max_age(topology: Topology, current: Round) -> str:
    least, limit = topology.min_members, topology.max_age
    if current.members().size < least:
        return f"fewer values than min_members ({least}) came within max_age ({limit:g} s)"
    return f"its values are older than max_age ({limit:g} s)"
