"""Seeded fault schedules on the real state machines: safety under faults, then progress.

CI runs a few hundred. For more: python test/fault_schedules.py COUNT [FIRST_SEED]
"""

import random
import sys
from collections import Counter, defaultdict
from fractions import Fraction

from graphs import random_edges

from quantcons_ros import Faults, Outage, Result, build_topology
from quantcons_ros.clocked.agent import Agent
from quantcons_ros.clocked.messages import Announcement, Cause, State
from quantcons_ros.policies import CLOCKED
from quantcons_ros.sim.network import Network

STORM = 3.0  # seconds of faults, at a failure timeout of 1
HEALING = 10.0
SLICE = 0.25


class WrongResult(AssertionError):
    pass


class NotConserved(AssertionError):
    """The protocol's own last check fired. No result came out, but no fault may cause this."""


class Hang(AssertionError):
    pass


class Checker:
    """Knows what the sensors gave, and holds every published result against that."""

    def __init__(self, topology):
        self.topology = topology
        self.offered = defaultdict(set)
        self.inputs = defaultdict(dict)
        self.tally = Counter()

    def see(self, machine, output):
        if isinstance(output, State) and output.round:
            entry = output.process, output.input
            known = self.inputs[output.clock, output.round].setdefault(output.agent, entry)
            z, *value = output.input
            if known != entry or (z and tuple(value) not in self.offered[output.process]):
                raise WrongResult(f"an input that was never given: {output}")
        elif isinstance(output, Announcement) and output.cause == Cause.NOT_CONSERVED:
            raise NotConserved(output)
        elif isinstance(output, Result) and isinstance(machine, Agent):
            self._check(output)

    def _check(self, result):
        if not result.converged:
            self.tally["abandoned"] += 1
            if "conserved" in result.reason:
                raise NotConserved(result)
            return
        inputs = self.inputs[result.clock, result.round]
        masses = [inputs[self.topology.index(name)][1] for name in result.members]
        z, *sums = map(sum, zip(*masses, strict=True))
        is_exact = result.average == tuple(Fraction(y, len(masses)) for y in sums)
        if not is_exact or z != len(masses) or z < self.topology.min_members:
            raise WrongResult(f"{result}, from {masses}")
        self.tally["full" if result.complete else "partial"] += 1


def schedule(rng):
    size = rng.randint(2, 6)
    names, edges = [f"a{agent}" for agent in range(size)], random_edges(rng, size)
    topology = build_topology(
        edges,
        dict.fromkeys(names),
        policy=rng.choice(CLOCKED),
        seed=rng.randrange(1000),
        min_members=rng.choice([1, 1, 2]),
        round_period=rng.choice([0.2, 0.5, 1]),
        failure_timeout=1,
        startup_timeout=1,
        input_timeout=0.6,
    )
    outages = []
    for kind in rng.choices(["crash", "freeze", "partition", "cut"], k=rng.randint(0, 3)):
        struck = rng.choice(edges) if kind == "cut" else rng.sample(names, rng.randint(1, size - 1))
        start = rng.choice([rng.uniform(0, 0.03), rng.uniform(0, STORM - 0.1)])
        outages.append(Outage(kind, tuple(struck), start, rng.uniform(start + 0.001, STORM)))
    faults = Faults(
        loss=rng.choice([0, 0.05, 0.2, 0.4]),
        duplicate=rng.choice([0, 0.1, 0.5]),
        delay=rng.choice([0, 0.005, 0.005, 0.05, 0.05, 0.3, 1.5]),
        outages=tuple(outages),
    )
    return topology, faults, rng.sample(range(size), rng.randint(1, min(size, 3)))


def run(seed):
    """Raises if a result is wrong, or if the healed fleet gives no full result to everyone."""
    rng = random.Random(seed)
    topology, faults, clock_hosts = schedule(rng)
    network, checker = Network(topology, faults, seed, clock_hosts), Checker(topology)
    dimension, spread = rng.randint(1, 2), rng.choice([2, 1000, 2**60])

    def play(seconds, sensor_failure):
        for machine in network.machines:
            if isinstance(machine, Agent):
                length = rng.randint(0, 3) if rng.random() < sensor_failure else dimension
                value = tuple(rng.randint(-spread, spread) for _ in range(length))
                checker.offered[machine.process].add(value)
                machine.input.offer(value, network.now)
        for machine, output in network.run(network.now + seconds):
            checker.see(machine, output)
            if isinstance(machine, Agent) and isinstance(output, Result) and output.complete:
                yield machine.index

    def storm_end():  # outages count from the first round, which heavy faults can put off
        return STORM + (network.first_opened_at or STORM)

    while network.now < storm_end():
        list(play(SLICE, sensor_failure=0.05))
    network.faults = Faults()
    waiting = set(range(len(topology.agents)))
    while waiting:
        if network.now > storm_end() + HEALING:
            raise Hang(f"seed {seed}: no full result at {waiting}")
        waiting -= set(play(SLICE, sensor_failure=0))
    return checker.tally


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    tally = Counter()
    for seed in range(first, first + count):
        try:
            tally += run(seed)
        except Exception as error:
            tally["FAILED"] += 1
            print(f"seed {seed}: {error!r}", flush=True)
    print(f"{count:,} schedules: {dict(tally)}")
    sys.exit(bool(tally["FAILED"]))
