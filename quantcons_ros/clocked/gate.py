"""Whether a new round has to wait.

The first round waits for the whole fleet and its values, and a later one for agents that are just
coming in. Each wait has an end that no flapping sensor or restarting agent can put off.
"""

import math

from quantcons_ros.clocked.messages import Hold
from quantcons_ros.clocked.roster import Roster, View
from quantcons_ros.topology import Topology


class Gate:
    def __init__(self, topology: Topology, roster: Roster, now: float) -> None:
        self._topology, self._roster = topology, roster
        self._started_at = self._grown_at = now
        self._most = 0  # agents and values that were ever in at once
        self._gathering_since = math.inf  # while a round could have opened

    def restart(self, now: float) -> None:
        """Count the start-up from now."""
        self._started_at = self._grown_at = now

    def note_opening(self) -> None:
        self._gathering_since = math.inf

    def hold(self, view: View, files_differ: bool, now: float) -> tuple[Hold, set[int]]:
        """What to wait for, and the agents that a round would do without."""
        everyone = set(range(len(self._topology.agents)))
        missing, valueless = everyone - view.group, everyone - view.offering
        if files_differ and len(missing) >= len(view.group):
            return Hold.FILES_DIFFER, missing

        has_enough = len(view.offering) >= self._topology.min_members
        if view.is_standby:
            self._gathering_since = math.inf
        elif has_enough and view.is_gathering:
            self._gathering_since = min(self._gathering_since, now)
        is_starting = self._roster.highest_round == 0
        if self._awaits_fleet(view, now) if is_starting else self._awaits_newcomers(view, now):
            if absent := everyone - view.present.keys():
                return Hold.AGENTS, absent
            if view.is_gathering:
                return (Hold.EDGES if view.dead else Hold.AGENTS), missing or everyone
            if valueless:
                return Hold.INPUTS, valueless
        return (Hold.NONE, missing) if has_enough else (Hold.TOO_FEW, valueless)

    def _awaits_fleet(self, view: View, now: float) -> bool:
        topology, count = self._topology, len(view.group) + len(view.offering)
        if count > self._most:
            self._most, self._grown_at = count, now
        is_whole = len(view.group) == len(topology.agents)
        lacks_values = len(view.offering) < len(view.group)
        patience = max(topology.failure_timeout, topology.first_value_timeout * lacks_values)
        return now < self._grown_at + patience or (
            not is_whole and now < self._started_at + topology.startup_timeout
        )

    def _awaits_newcomers(self, view: View, now: float) -> bool:
        since = min(self._roster.newcomer_at, self._gathering_since)
        return view.is_gathering and now < since + self._topology.failure_timeout / 2
