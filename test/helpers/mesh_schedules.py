"""Seeded fault schedules on the real `mesh` machines, through the codec.

Each demands exact results throughout, results from a healthy core while the faults last, a bound
on cost, and once the faults are over, a complete result at every agent and then calm. Some keep a
channel that is too slow for their period. See soak.py for long runs.
"""

import math
import random
from dataclasses import replace
from itertools import pairwise, permutations

from helpers import trigger_schedules
from helpers.checker import Hang, WrongResult
from helpers.mesh_checker import MeshChecker

from quantcons_ros import Contact, Faults, Outage, Result, build_topology
from quantcons_ros.mesh.messages import Kind
from quantcons_ros.mesh.open.messages import OutgoingNews, RosterNews
from quantcons_ros.mesh.sums import sums_of
from quantcons_ros.policies import policy_of, topics_of
from quantcons_ros.sim.network import Network
from quantcons_ros.topology.model import STATISTICS, SUMMED_STATISTICS

STORM = 6.0  # seconds of faults, at a failure timeout of 1
HEALING = 40.0  # after hops of over a second, an agent is slow to give up on another
SLOWEST = 50e3  # bits a second, which carry the repeats of a robot that waits alone
SLOW_HEALING = 300.0  # the queues must drain first
OLDEST = 4.0  # of a result on a quick network, unless values are meant to be carried
CORE_GAP = 4.5  # a period, and a timeout for each of a few losses in a row
MESSAGES_A_ROUND, MESSAGES_A_SECOND = 8, 25  # that the mean agent may send while the faults last


class TooCostly(AssertionError):
    pass


def graph(rng, size, core):
    """Strongly connected, and so is the core by itself."""
    order = rng.sample(range(size), size)
    edges = {pair for ring in (order, core) for pair in zip(ring, ring[1:] + ring[:1], strict=True)}
    edges |= {tuple(rng.sample(order, 2)) for _ in range(int(size * rng.choice([0, 0.5, 2])))}
    if rng.random() < 0.3:
        edges |= {(b, a) for a, b in edges}
    return [(f"a{a}", f"a{b}") for a, b in rng.sample(sorted(edges), len(edges))]


def schedule(rng, most=40):
    """The topology, the faults, and the core that they spare, which may be empty."""
    size = rng.randint(2, rng.choices([6, 12, 40], [12, 5, 1])[0])
    size = min(size, most)
    core = (
        rng.sample(range(size), rng.randint(2, size - 1)) if size > 2 and rng.random() < 0.4 else []
    )
    names, edges = [f"a{agent}" for agent in range(size)], graph(rng, size, core)
    topology = build_topology(
        "any" if size <= 12 and rng.random() < 0.2 else edges,
        dict.fromkeys(names),
        policy="mesh",
        min_members=rng.choice([1, 2, 2, len(core) or size]),
        round_period=rng.choice([0.05, 0.2, 0.5, 1] if size <= 6 else [0.5, 1]),
        failure_timeout=1,
        startup_timeout=1,
        input_timeout=0.6,
    )
    weak = [name for agent, name in enumerate(names) if agent not in core]
    outages = []
    kinds = ["crash", "freeze", "partition", "cut"] + ["fade"] * (not core)
    for kind in rng.choices(kinds, k=rng.randint(0, 5)):
        struck = rng.sample(weak, rng.randint(1, min(len(weak), size - 1)))
        if kind == "cut":
            struck = rng.choice([edge for edge in edges if set(edge) & set(weak)])
        start = rng.choice([rng.uniform(0, 0.03), rng.uniform(0, STORM - 0.1)])
        end = rng.choice([start + rng.uniform(0.001, 0.1), rng.uniform(start + 0.001, STORM)])
        outages.append(Outage(kind, () if kind == "fade" else tuple(struck), start, end))
    faults = Faults(
        loss=rng.choice([0, 0, 0.05, 0.2] + [0.5] * (not core)),
        duplicate=rng.choice([0, 0.1, 0.5]),
        delay=rng.choice([0, 0, 0.005] + [0.05, 0.3, 1.5] * (not core)),
        outages=tuple(outages),
        bandwidth=rng.choice([math.inf, math.inf] + [1e6] * (not core)),
    )
    return topology, faults, core


def span(rng):
    start = rng.uniform(0, STORM - 0.1)
    return start, rng.choice([start + rng.uniform(0.02, 0.3), rng.uniform(start + 0.02, STORM)])


def roaming(rng, names, core):
    """Contacts of a chain whose order changes now and then, until all hear all."""
    times = sorted([0, STORM, *(rng.uniform(0, STORM) for _ in range(rng.randint(0, 4)))])
    contacts = [Contact(0, 1e6, a, b) for a, b in permutations(core, 2)]
    for start, end in pairwise(times):
        for a, b in pairwise(rng.sample(names, len(names))):
            contacts += Contact(start, end, a, b), Contact(start, end, b, a)
    # Half of the fleets stay a chain, where only neighbours learn who has restarted.
    order = rng.sample(names, len(names))
    links = rng.choice([permutations(names, 2), [*pairwise(order), *pairwise(order[::-1])]])
    return (*contacts, *(Contact(STORM, 1e6, a, b) for a, b in links))


def with_habits(rng, topology, faults, core):
    """Adds what robots do beside failing. Returns the topology, the faults, and the goodbyes."""
    weak = [name for agent, name in enumerate(topology.agents) if agent not in core]
    outages, goodbyes = list(faults.outages), []
    for habit in rng.choices(["leave", "suspend"], k=rng.randint(0, 3)):
        name, (start, end) = rng.choice(weak), span(rng)
        if habit == "leave":
            goodbyes.append((start, topology.index(name)))
            outages.append(Outage("crash", (name,), start + 0.01, end))
        else:
            outages += [Outage(kind, (name,), start, end) for kind in ("freeze", "partition")]
    faults = replace(faults, outages=tuple(outages))
    if len(topology.agents) <= 6 and rng.random() < 0.3:
        topology = replace(topology, edges=(), any_edges=True)
        contacts = roaming(rng, list(topology.agents), topology.names(core))
        faults = replace(faults, contacts=contacts)
    if rng.random() < 0.15:
        topology = replace(topology, max_age=rng.choice([0.5, 2]))
    return topology, faults, sorted(goodbyes)


def without_edges(rng, topology, faults, core):
    """The same fleet with learnt trees, mostly as an open one, and mostly in motion."""
    topology = replace(topology, edges=(), any_edges=True)
    if rng.random() < 0.7:
        contacts = roaming(rng, list(topology.agents), topology.names(core))
        faults = replace(faults, contacts=contacts)
    if rng.random() < 0.7:
        room = rng.choice([len(topology.agents), 32])
        forget_after = rng.choice([2 * (topology.round_period + 1), 600])
        topology = replace(topology, any_agents=True, max_agents=room, forget_after=forget_after)
    return topology, faults


class Fleet:
    def __init__(self, seed, has_habits, has_edges=True):
        self.rng = rng = random.Random(seed)
        self.topology, faults, self.core = schedule(rng, most=40 if has_edges else 9)
        self.goodbyes, self.dead_sensors = [], {}
        if has_habits:
            self.topology, faults, self.goodbyes = with_habits(
                rng, self.topology, faults, self.core
            )
            weak = sorted(set(range(len(self.topology.agents))) - set(self.core))
            self.dead_sensors = {agent: span(rng) for agent in weak if rng.random() < 0.2}
        if not has_edges:
            self.topology, faults = without_edges(rng, self.topology, faults, self.core)
        if seed % 3 == 2:
            self.topology = replace(self.topology, statistics=SUMMED_STATISTICS[seed % 4 :])
        if seed % 7 == 4 and seed % 16 != 5 and self.topology.most_agents <= 40 and seed % 8 != 1:
            self.topology = replace(self.topology, statistics=STATISTICS[seed % 6 :])
        self.dimension, self.spread = rng.randint(1, 2), rng.choice([1000, 2**57])
        self.spread = 2 if seed % 12 == 8 else self.spread  # for ties
        if seed % 16 == 5 or (has_habits and seed % 8 == 1 and len(self.topology.agents) <= 6):
            # two blocks no longer fit a frame
            self.dimension = 70
        self.bandwidth = math.inf  # that lasts beyond the faults
        is_patient = self.topology.max_age == math.inf and self.topology.forget_after >= 600
        is_short = len(self.topology.agents) <= 12  # the manual names long chains as a limit
        if is_patient and not self.core and rng.random() < 0.4 and is_short:
            self.bandwidth = max(SLOWEST, rng.choice([2, 5, 20]) * self._bits_of_a_round())
            faults = replace(faults, bandwidth=self.bandwidth)
        self.network = Network(self.topology, faults, seed)
        self.checker = MeshChecker(self.network)
        is_slowed = faults.bandwidth < math.inf or any(o.kind == "fade" for o in faults.outages)
        self.is_quick = faults.delay < 0.01 and faults.loss < 0.1 and not is_slowed
        self.twins = []
        self.is_healing = False
        self.entries = 0  # of an agent into a round
        self.sendings = 0  # each to however many receivers
        self.messages = 0
        self.calls = 0  # floods, calls and rosters, which a calm fleet does without
        self._said = None
        self._complete = {}

    def _bits_of_a_round(self):
        """Roughly, if it is calm."""
        size = len(self.topology.agents)
        numbers = self.dimension * (1 + 2 * len(self.topology.statistics))
        numbers *= size if self.topology.keeps_values else 2
        return 2 * size * 8 * (250 + 8 * numbers)

    def add_twin(self):
        weak = set(range(len(self.topology.agents))) - set(self.core)
        index, topics = self.rng.choice(sorted(weak)), topics_of(self.topology)

        def start(process, now):
            self.twins.append(policy_of(self.topology).agent(self.topology, index, process, now))
            return self.twins[-1]

        self.network.add(index, start, list({*topics.heard_by(index), *topics.spoken_by(index)}))

    def play(self, sensor_failure=0.0):
        """New values for all, then a moment of time. Yields each result with its agent."""
        rng, network = self.rng, self.network
        for twin in self.twins if self.is_healing else ():
            if twin in network.machines:
                network.stop(twin)
        for agent in network.machines:
            dies_at, revives_at = self.dead_sensors.get(agent.index, (0, 0))
            if dies_at <= network.now < revives_at:
                continue
            fails = agent.index not in self.core and rng.random() < sensor_failure
            length = (
                rng.randint(0, 3) if fails and not self.core else 0 if fails else self.dimension
            )
            if not fails or rng.random() < 0.5:  # or else the last value grows old
                value = tuple(rng.randint(-self.spread, self.spread) for _ in range(length))
                self.checker.offer(agent, value, network.now)
        for agent, output in self._run(network.now + rng.uniform(0.01, 0.2)):
            if isinstance(output, OutgoingNews):
                output = output.news
            if isinstance(output, Result):
                self._check(agent, output)
                yield agent.index, output
            elif isinstance(output, RosterNews):
                self.calls += not output.is_for_recorder
                self.sendings += not output.is_for_recorder
            elif output.kind == Kind.SAMPLE:
                self.entries += 1
                [(_, value)] = output.blocks
                value = sums_of(self.topology).total(value)
                self.checker.entered(agent, (0, output.round), value, network.now)
            elif (said := output.blanked()._replace(sent=0, ack=0)) != self._said:
                self._said = said  # the frames of one message count once
                self.sendings += 1
                self.messages += len(output.to)
                self.calls += output.is_flood or (output.is_hello and output.wants_total)

    def _run(self, until):
        network = self.network
        while self.goodbyes and self.goodbyes[0][0] <= until:
            time, index = self.goodbyes.pop(0)
            yield from network.run(time)
            for agent in network.machines:
                if agent.index == index:
                    network.drive(agent, agent.leave)
        yield from network.run(until)

    def _check(self, agent, result):
        self.checker.published(agent, result)
        is_carried = self.topology.min_members > 2
        should_be_fresh = result.converged and self.is_quick and not is_carried
        if should_be_fresh and min(result.age, self.checker.true_age(result)) > OLDEST:
            raise WrongResult(f"it may hold a dead sensor's value: {result}")
        lives = [self.checker.lives((0, result.round), a) for a in range(len(self.topology.agents))]
        if not result.complete or any(len(each) > 1 for each in lives):
            return
        if (
            self._complete.setdefault((result.round, result.members), result.average)
            != result.average
        ):
            raise WrongResult(f"complete results differ: {result}")

    def storm(self):
        network, rng = self.network, self.rng
        twin_at = rng.choice([rng.uniform(0, STORM), math.inf, math.inf, math.inf])
        failure, core = rng.choice([0, 0.05, 0.8]), set(self.topology.names(self.core))
        served_at = dict.fromkeys(self.core, 1.0)
        while network.now < STORM + 0.1:
            if network.now > twin_at:
                twin_at = self.add_twin() or math.inf
            for index, result in self.play(failure):
                if index in self.core and core <= set(result.members):
                    served_at[index] = network.now
            if starved := [a for a, at in served_at.items() if network.now > at + CORE_GAP]:
                raise Hang(f"the healthy core has no results at {starved}")
        assert not any(agent.rejected for agent in network.machines)
        allowed = MESSAGES_A_ROUND * self.entries
        allowed += MESSAGES_A_SECOND * len(self.topology.agents) * network.now
        if self.sendings > allowed:
            raise TooCostly(f"{self.sendings} messages, where {allowed:.0f} should do")
        self.is_healing = True
        network.faults = Faults(latency=network.faults.latency, bandwidth=self.bandwidth)

    def heal(self):
        network, size = self.network, len(self.topology.agents)
        healing = HEALING if self.bandwidth == math.inf else SLOW_HEALING
        # The manual's limit: while a round waits, long values are repeated at 100 numbers a second.
        healing += 2 * size * self.dimension * (1 + 2 * len(self.topology.statistics)) / 100
        deadline, waiting = network.now + healing, set(range(size))
        while waiting:
            if network.now > deadline:
                raise Hang(f"no complete result at {waiting}")
            waiting -= {index for index, result in self.play() if len(result.members) == size}
        costs, calm = [], 0 if self.topology.any_edges else 2 * size - 2
        # On a full channel, a request may still cross the message that it asks for.
        usual = range(calm, calm + 1 if self.bandwidth == math.inf else 3 * calm // 2 + 1)

        def is_calm():
            return len(costs) > 1 and costs[-1] in usual and costs[-2] in usual

        while not is_calm():
            if network.now > deadline:
                raise Hang(f"no calm: {costs[-5:]} messages a result")
            for index, _ in self.play():
                if index == 0 and not is_calm():
                    costs.append(self.calls if self.topology.any_edges else self.messages)
                    self.messages = self.calls = 0


def run(seed, has_habits=True):
    if has_habits and seed % 5 == 4:
        return trigger_schedules.run(seed)
    return play_out(Fleet(seed, has_habits))


def run_without_edges(seed):
    return play_out(Fleet(seed, has_habits=True, has_edges=False))


def play_out(fleet):
    fleet.storm()
    fleet.heal()
    return fleet.checker.tally
