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
        self._topology = topology
        self._roster = roster
        self._started_at = self._grown_at = now
        self._most_in = 0  # the most agents and values that were ever in at once
        self._gathering_since = math.inf  # while a round could have opened

    def restart(self, now: float) -> None:
        """Count the start-up from now."""
        self._started_at = self._grown_at = now

    def note_opening(self) -> None:
        self._gathering_since = math.inf

    def hold(self, view: View, files_differ: bool, now: float) -> tuple[Hold, set[int]]:
        """What to wait for, and the agents that a round would do without."""
        everyone = set(range(len(self._topology.agents)))
        missing = everyone - view.group
        valueless = everyone - view.offering
        if files_differ and len(missing) >= len(view.group):
            return Hold.FILES_DIFFER, missing

        has_enough = len(view.offering) >= self._topology.min_members
        if view.is_standby:
            self._gathering_since = math.inf
        elif has_enough and view.is_gathering:
            self._gathering_since = min(self._gathering_since, now)

        if self._roster.highest_round == 0:
            is_patient = self._awaits_fleet(view, now)
        else:
            is_patient = self._awaits_newcomers(view, now)
        if is_patient:
            if absent := everyone - view.present.keys():
                return Hold.AGENTS, absent
            if view.is_gathering:
                hold = Hold.EDGES if view.dead else Hold.AGENTS
                return hold, missing or everyone
            if valueless:
                return Hold.INPUTS, valueless
        if not has_enough:
            return Hold.TOO_FEW, valueless
        return Hold.NONE, missing

    def _awaits_fleet(self, view: View, now: float) -> bool:
        """Whether the first round still waits: the fleet has grown lately, or has time to start."""
        topology = self._topology
        now_in = len(view.group) + len(view.offering)
        if now_in > self._most_in:
            self._most_in = now_in
            self._grown_at = now
        patience = topology.failure_timeout
        if len(view.offering) < len(view.group):
            patience = max(patience, topology.first_value_timeout)
        if now < self._grown_at + patience:
            return True
        lacks_agents = len(view.group) < len(topology.agents)
        return lacks_agents and now < self._started_at + topology.startup_timeout

    def _awaits_newcomers(self, view: View, now: float) -> bool:
        """Whether a later round still waits for agents that are heard and not yet in."""
        since = min(self._roster.newcomer_at, self._gathering_since)
        return view.is_gathering and now < since + self._topology.failure_timeout / 2
