"""What the checker adds for `mesh`: each result's age and lives, by the simulator's true times."""

import math
from collections import defaultdict

from helpers.checker import Checker, WrongResult

from quantcons_ros.mesh.messages import CLOCK_DRIFT
from quantcons_ros.mesh.open.messages import RosterNews, UndecodedNews
from quantcons_ros.mesh.open.wire import decode_for

ROUNDING = 0.001  # of an age, at each hop


class MeshChecker(Checker):
    def __init__(self, network):
        super().__init__(network.topology)
        self._network = network
        network.on_delivery = self._delivered
        self._entered_at = defaultdict(dict)  # by round, then by process
        self._quickest = {}  # by sending and receiving process: the trip, and when it ended
        # By round and receiver: the most that no stamp could show, and that outside its freezes.
        self._unmeasurable = defaultdict(dict)
        self._outages = network.faults.outages
        self._publisher = None

    def entered(self, agent, round_id, claimed, now, length=0):
        super().entered(agent, round_id, claimed, now, length)
        self._entered_at[round_id][agent.process] = now

    def lives(self, round_id, index):
        """An agent must not publish what an earlier life of its own gave, after round 1."""
        lives, agent = super().lives(round_id, index), self._publisher
        if agent is None or index != agent.index or round_id == (0, 1):
            return lives
        started_at = self._network.started_at(agent)
        too_early = started_at - self._in_transit(agent, round_id[1])
        return {p: y for p, y in lives.items() if self._entered_at[round_id][p] >= too_early}

    def published(self, agent, result):
        self._publisher = agent
        super().published(agent, result)
        self._publisher = None
        if result.converged:
            self._check_age(agent, result)

    def true_age(self, result):
        round_id = 0, result.round
        # Of a member with several lives in the round, the latest may be the one that counts.
        oldest = min(
            max(self._entered_at[round_id][process] for process in self.lives(round_id, index))
            for index in map(self.topology.index, result.members)
        )
        return self._network.now - oldest

    def _check_age(self, agent, result):
        now, entered_at = self._network.now, self._entered_at[0, result.round]
        least = self.true_age(result) - self._in_transit(agent, result.round)
        most = now - min(entered_at.values()) + ROUNDING * len(self._network.machines)
        if self._froze_after(agent, 0):
            most = math.inf
        if not least <= result.age <= min(most, self.topology.max_age):
            raise WrongResult(f"an age of {result.age}, not {least} to {most}: {result}")

    def _in_transit(self, agent, number):
        """What an age may lack: at each hop, the quickest trip that the link has shown so far."""
        trips = {process: trip for process, (trip, _) in self._unmeasurable[number].items()}
        # An agent must count its own freeze, unless that was too short to notice. If it was in the
        # round before it froze, the age has the whole freeze, and that is enough.
        entered_at = self._entered_at[0, number].get(agent.process, math.inf)
        if agent.process in trips and not self._froze_after(agent, entered_at):
            _, awake = self._unmeasurable[number][agent.process]
            unnoticed = self.topology.failure_timeout / 2
            trips[agent.process] = min(trips[agent.process], awake + unnoticed)
        hops = max(len(self._entered_at[0, number]), len(self._network.machines))
        return hops * (max(trips.values(), default=0) + ROUNDING)

    def _froze_after(self, agent, time):
        name = self.topology.agents[agent.index]
        freezes = (o for o in self._outages if o.kind == "freeze" and name in o.agents)
        return any(time <= freeze.start <= self._network.now for freeze in freezes)

    def _delivered(self, agent, news):
        delivery, now = self._network.delivery, self._network.now
        link, trip = (news.process, agent.process), now - delivery.sent_at
        quickest, at = self._quickest.get(link, (math.inf, now))
        quickest = min(trip, quickest + CLOCK_DRIFT * (now - at))
        if news.sent:
            self._quickest[link] = quickest, now
        if isinstance(news, RosterNews):
            return
        if isinstance(news, UndecodedNews):
            fleets = agent.fleet, agent.topology.with_agents(agent.roster.names)
            readers = [fleet for fleet in fleets if fleet.fingerprint == news.fingerprint]
            if not readers:
                return
            news = decode_for(news, readers[0])
        awake = min(quickest, delivery.arrives_at - delivery.sent_at)
        for number in (news.round, news.round - 1) if news.previous_blocks else (news.round,):
            known = self._unmeasurable[number].get(agent.process, (0, 0))
            self._unmeasurable[number][agent.process] = (
                max(known[0], quickest),
                max(known[1], awake),
            )
