"""Seeded fault schedules on the real clocked machines, through the codec.

Each demands exact results with honest ages throughout, results from a healthy core while others
come and go, and once the faults are over, a complete result at every agent. See soak.py for long
runs.
"""

import math
import random
from collections import defaultdict
from dataclasses import replace

from helpers.checker import Checker, Hang
from helpers.graphs import random_edges

from quantcons_ros import Faults, Outage, Result, build_topology
from quantcons_ros.clocked.agent import Agent
from quantcons_ros.clocked.messages import Announcement, Phase
from quantcons_ros.policies import CLOCKED
from quantcons_ros.sim.network import Network

STORM = 3.0  # seconds of faults, at a failure timeout of 1
CHURN = 8.0  # seconds in which agents die more often than once a timeout
HEALING = 10.0
CORE_GAP = 3.5  # the first loss takes a timeout, and a round may be struck by each of a few more
NARROW = 40e3  # bits a second for each pair of agents: a few times what heartbeats take


class NotConserved(AssertionError):
    """The protocol's own last check fired. No result came out, but no fault may cause this."""


class WrongAge(AssertionError):
    pass


class AgeChecker:
    """Holds each age between two of the simulator's true times, with no allowance for transit."""

    ROUNDING = 2e-6

    def __init__(self, topology):
        self._topology = topology
        self._opened_at, self._closed_at = {}, {}
        self._entered_at = defaultdict(dict)  # by round, then by agent

    def announced(self, news, now):
        times = self._opened_at if news.phase == Phase.OPEN else self._closed_at
        times.setdefault((news.clock, news.round), now)

    def entered(self, index, round_id, now):
        self._entered_at[round_id][index] = now

    def published(self, machine, result, now):
        round_id = result.clock, result.round
        entered_at, opened_at = self._entered_at[round_id], self._opened_at[round_id]
        most = now - opened_at
        if result.converged:
            least = now - min(entered_at[self._topology.index(name)] for name in result.members)
        elif isinstance(machine, Agent):
            least = now - entered_at[machine.index]
        else:
            least = most
        if isinstance(machine, Agent):  # it may count twice the time from its entry to the closing
            most += max(0, self._closed_at.get(round_id, opened_at) - entered_at[machine.index])
        if result.age < least - self.ROUNDING:
            raise WrongAge(f"understated, for it is {least:.6f} s old: {result!r}")
        if result.age > most + self.ROUNDING:
            raise WrongAge(f"overstated, for {most:.6f} s is the most: {result!r}")


def fleet_of(rng, names, edges, **settings):
    settings.setdefault("round_period", rng.choice([0.2, 0.5, 1]))
    return build_topology(
        edges,
        dict.fromkeys(names),
        policy=rng.choice(CLOCKED),
        seed=rng.randrange(1000),
        failure_timeout=1,
        startup_timeout=1,
        input_timeout=0.6,
        **settings,
    )


def schedule(rng):
    """The topology, faults of every kind, and the hosts of the clocks."""
    size = rng.randint(2, 6)
    names, edges = [f"a{agent}" for agent in range(size)], random_edges(rng, size)
    topology = fleet_of(rng, names, edges, min_members=rng.choice([1, 1, 2, size]))
    outages = []
    for kind in rng.choices(["crash", "freeze", "partition", "cut", "fade"], k=rng.randint(0, 3)):
        struck = rng.choice(edges) if kind == "cut" else rng.sample(names, rng.randint(1, size - 1))
        start = rng.choice([rng.uniform(0, 0.03), rng.uniform(0, STORM - 0.1)])
        end = rng.uniform(start + 0.001, STORM)
        outages.append(Outage(kind, () if kind == "fade" else tuple(struck), start, end))
    faults = Faults(
        loss=rng.choice([0, 0.05, 0.2, 0.4]),
        duplicate=rng.choice([0, 0.1, 0.5]),
        delay=rng.choice([0, 0.005, 0.005, 0.05, 0.05, 0.3, 1.5]),
        outages=tuple(outages),
        bandwidth=rng.choice([math.inf, math.inf, NARROW * (size + 2) ** 2]),
    )
    return topology, faults, rng.sample(range(size), rng.randint(1, size))


def churn_schedule(rng):
    """The same, and a core with the oldest clock. The others, each joined to it, die in turn."""
    core, size = range(rng.randint(2, 3)), rng.randint(6, 7)
    names, edges = [f"a{agent}" for agent in range(size)], random_edges(rng, len(core))
    weak = names[len(core) :]
    for name in weak:
        edges += (name, names[rng.choice(core)]), (names[rng.choice(core)], name)
    topology = fleet_of(rng, names, edges, min_members=2, round_period=rng.choice([0.1, 0.2]))
    pause, outages = rng.uniform(0.7, 1), []
    for turn in range(int(CHURN / pause)):
        kind, start = rng.choice(["crash", "freeze", "partition"]), (turn + 0.1) * pause
        outages.append(Outage(kind, (weak[turn % len(weak)],), start, start + rng.uniform(1.2, 2)))
    faults = Faults(duplicate=rng.choice([0, 0.1]), outages=tuple(outages))
    return topology, faults, [0, *rng.sample(range(1, size), rng.randint(0, 3))], core


class Fleet:
    def __init__(self, seed, rule=None):
        self.rng = rng = random.Random(seed)
        drawn = churn_schedule(rng) if rng.random() < 0.1 else (*schedule(rng), ())
        self.topology, faults, clock_hosts, self.core = drawn
        if rule:
            self.topology = replace(self.topology, policy=f"tests:{rule.__name__}", rule=rule)
        self.network = Network(self.topology, faults, seed, clock_hosts)
        self.network.on_delivery = self._on_delivery
        self.checker = Checker(self.topology)
        self.ages = AgeChecker(self.topology)
        self.dimension, self.spread = rng.randint(1, 2), rng.choice([2, 1000, 1000, 2**60])
        self._receiving = None

    def _on_delivery(self, machine, _):
        self._note_entry()
        if isinstance(machine, Agent):
            self._receiving = machine, machine._part, self.network.now

    def _note_entry(self):
        """An agent of `routed` may enter a round without a word, so look after each delivery."""
        if self._receiving:
            (agent, before, at), self._receiving = self._receiving, None
            if agent._part is not before:
                z, *value = agent._part.input
                claimed = tuple(value) if z else ()
                self.checker.entered(agent, agent._part.id, claimed, at, len(value))
                self.ages.entered(agent.index, agent._part.id, at)

    def play(self, sensor_failure=0.0):
        """New values for all, then a moment of time. Yields each result with its agent."""
        rng, network = self.rng, self.network
        for agent in (machine for machine in network.machines if isinstance(machine, Agent)):
            fails = agent.index not in self.core and rng.random() < sensor_failure
            length = self.dimension if not fails else 0 if self.core else rng.randint(0, 3)
            if not fails or sensor_failure < 1:  # or else the last value grows old
                value = tuple(rng.randint(-self.spread, self.spread) for _ in range(length))
                self.checker.offer(agent, value, network.now)
        for machine, output in network.run(network.now + rng.uniform(0.01, 0.2)):
            if isinstance(output, Announcement):
                self.ages.announced(output, network.now)
            elif isinstance(output, Result):
                self._note_entry()
                if "conserved" in output.reason:
                    raise NotConserved(output)
                self.ages.published(machine, output, network.now)
                if isinstance(machine, Agent):
                    self.checker.published(machine, output)
                    yield machine.index, output
        self._note_entry()

    def storm(self):
        network, core = self.network, set(self.topology.names(self.core))
        failure, length = self.rng.choice([0, 0.05, 0.3]), CHURN + 2 if core else STORM
        mute_at = self.rng.choice([self.rng.uniform(0, STORM), math.inf, math.inf])
        served_at = dict.fromkeys(self.core, 1.0)
        # Outages count from the first round, which heavy faults can put off.
        while network.now < length + (network.first_opened_at or STORM):
            for index, result in self.play(1 if 0 < network.now - mute_at < 1 else failure):
                if index in self.core and core <= set(result.members):
                    served_at[index] = network.now
            if starved := [a for a, at in served_at.items() if network.now > at + CORE_GAP]:
                raise Hang(f"the healthy core has no results at {starved}")
        network.faults = replace(Faults(), bandwidth=network.faults.bandwidth)  # it stays narrow

    def heal(self):
        network = self.network
        calm_at = max(network.now, (network.first_opened_at or network.now) + STORM)
        waiting = set(range(len(self.topology.agents)))
        while waiting:
            if network.now > calm_at + HEALING:
                raise Hang(f"no complete result at {waiting}")
            waiting -= {index for index, result in self.play() if result.complete}


def run(seed):
    fleet = Fleet(seed)
    fleet.storm()
    fleet.heal()
    return fleet.checker.tally
