"""Who and what is alive, as one clock sees it.

An agent is present while exactly one process under its name follows this clock. An edge works
once a probe has crossed it. A round that stalls puts every edge in doubt, and an edge that no
probe clears in time is dead until one does.

If agents die more often than once a timeout, every round seats one that is not yet missed. So for a
while after each loss, a much shorter silence keeps an agent out.
"""

import math
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from quantcons_ros.clocked.messages import State
from quantcons_ros.clocked.timing import Timing
from quantcons_ros.topology import Topology
from quantcons_ros.topology.graph import largest_group
from quantcons_ros.topology.trees import best_root


class View(NamedTuple):
    """The fleet at one moment."""

    present: dict[int, State]  # each agent's latest report
    invited: tuple[int, ...]  # the processes that follow no better clock
    twins: tuple[int, ...]
    probe: tuple[int, ...]  # unproven edges between present agents
    dead: tuple[int, ...]  # those of them that a round may not use
    group: frozenset[int]  # the largest strongly connected group of the present
    dimension: int
    is_standby: bool  # everyone we hear follows a better clock
    is_gathering: bool  # someone we hear is not in yet

    @property
    def offering(self) -> set[int]:
        """The agents of the group that have a value of the usual length."""
        return {agent for agent in self.group if self.present[agent].offer == self.dimension}


class _Sighting(NamedTuple):
    """One process: its latest report, and when it was first and last heard."""

    state: State
    first: float
    last: float


class Roster:
    def __init__(self, topology: Topology, clock: int, now: float) -> None:
        self.highest_round = 0  # that a follower has joined
        self.newcomer_at = now
        self._topology = topology
        self._clock = clock
        self._timing = Timing(topology)
        self._sightings: dict[tuple[int, int], _Sighting] = {}  # by agent and process
        # The edges in doubt, and until when each may still be used. At first, none is proven.
        self._doubts = dict.fromkeys(range(len(topology.edges)), -math.inf)
        self._left: set[int] = set()  # said goodbye; a long round can outlast their sightings
        self._processes: dict[int, int] = {}  # of the agents that were present at the last view
        self._wary_until = -math.inf
        self._dimension = topology.width or 1

    def hear(self, state: State, now: float) -> bool:
        """Take a report in. Returns whether the view may have changed."""
        key = state.agent, state.process
        known = self._sightings.get(key)
        if known and known.state.serial >= state.serial:
            return False
        self._sightings[key] = _Sighting(state, known.first if known else now, now)
        was_invited = known is not None and self._is_invited(known.state)
        if self._is_invited(state) and not was_invited:
            self.newcomer_at = now
        if state.leaving:
            self._left.add(state.agent)
        else:
            self._left.discard(state.agent)

        has_proven_edge = False
        if state.leader == self._clock:
            self.highest_round = max(self.highest_round, state.round)
            for edge in state.heard:
                if edge in self._doubts:
                    del self._doubts[edge]
                    has_proven_edge = True
        if known is None or has_proven_edge:
            return True
        was_kept_out = now < self._wary_until and known.last <= now - self._timing.short_timeout
        return was_kept_out or _standing(known.state) != _standing(state)

    def doubt_edges(self, now: float) -> None:
        """Have every edge probed. One that no probe crosses in time will count as dead."""
        for edge in range(len(self._topology.edges)):
            self._doubts.setdefault(edge, now + self._timing.timeout * 2 / 3)

    def has_left(self, agents: frozenset[int]) -> bool:
        """Whether some of `agents` have said goodbye, and none of them is still at work."""
        if agents.isdisjoint(self._left):
            return False
        return all(s.state.leaving for s in self._sightings.values() if s.state.agent in agents)

    def view(self, now: float) -> View:
        timing = self._timing
        self._forget_the_silent(now)
        known = [s for s in self._sightings.values() if not s.state.leaving]
        patience = timing.short_timeout if now < self._wary_until else timing.timeout
        staying = [s for s in known if s.last > now - patience]
        claims = self._followers_by_agent(staying)
        present = {agent: claim[0].state for agent, claim in claims.items() if len(claim) == 1}
        self._doubt_edges_of_the_gone(present)

        probe = self._doubted_edges_between(present)
        dead = tuple(edge for edge in probe if self._doubts[edge] <= now)
        group = _group(self._topology, frozenset(present), dead)
        invited = tuple(s.state.process for s in known if self._is_invited(s.state))
        return View(
            present=present,
            invited=invited,
            twins=tuple(agent for agent, claim in claims.items() if _are_twins(claim)),
            probe=probe,
            dead=dead,
            group=group,
            dimension=self._usual_length([present[agent].offer for agent in sorted(group)]),
            is_standby=bool(self._sightings) and not invited,
            is_gathering=bool(dead) or len(staying) > len(present),
        )

    def _followers_by_agent(self, sightings: list[_Sighting]) -> dict[int, list[_Sighting]]:
        followers: dict[int, list[_Sighting]] = {}
        for sighting in sightings:
            if sighting.state.leader == self._clock:
                followers.setdefault(sighting.state.agent, []).append(sighting)
        return followers

    def _doubted_edges_between(self, present: dict[int, State]) -> tuple[int, ...]:
        ends = self._topology.edges
        return tuple(
            edge
            for edge in sorted(self._doubts)
            if ends[edge].sender in present and ends[edge].receiver in present
        )

    def _forget_the_silent(self, now: float) -> None:
        oldest = now - self._timing.timeout
        for key in [key for key, s in self._sightings.items() if s.last <= oldest]:
            state = self._sightings.pop(key).state
            if state.leader == self._clock and not state.leaving:
                self._wary_until = now + self._timing.wary

    def _is_invited(self, state: State) -> bool:
        """Whether it follows no clock that is older than ours."""
        return state.leader == 0 or state.leader >= self._clock

    def _doubt_edges_of_the_gone(self, present: dict[int, State]) -> None:
        """Count a gone process's edges as dead, so that whoever comes back has to prove them."""
        topology = self._topology
        processes = {agent: state.process for agent, state in present.items()}
        for agent, _ in self._processes.items() - processes.items():
            for edge in topology.in_edges[agent] + topology.out_edges[agent]:
                self._doubts[edge] = -math.inf
        self._processes = processes

    def _usual_length(self, offers: list[int]) -> int:
        """Unless the file fixes it, the length most values have. A tie keeps it as it is."""
        votes = Counter(offer for offer in offers if offer)
        if votes and not self._topology.width:
            self._dimension = max(votes, key=lambda n: (votes[n], n == self._dimension))
        return self._dimension


def _standing(state: State) -> tuple[int, int, int]:
    return state.leader, state.leaving, state.offer


def _are_twins(claims: list[_Sighting]) -> bool:
    """Whether they spoke at one time. After a restart, the old one is silent instead."""
    return len(claims) > 1 and min(s.last for s in claims) > max(s.first for s in claims)


@lru_cache(maxsize=8)
def _group(topology: Topology, agents: frozenset[int], dead: tuple[int, ...]) -> frozenset[int]:
    return largest_group(sorted(agents), topology.edges_without(dead))


@lru_cache(maxsize=8)
def root_of(topology: Topology, agents: frozenset[int], cut: tuple[int, ...]) -> int:
    return best_root(agents, topology.edges_without(cut))
