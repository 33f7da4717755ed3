"""An open fleet at 1 Hz on the simulated radio, with loss, slow channels and motion."""

import cmath
import math
import random
import statistics
from collections import Counter
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from helpers.mesh_fleet import field, generated, in_range, open_fleet

from quantcons_ros import Contact, Faults, Outage, Result
from quantcons_ros.cli.output import table
from quantcons_ros.sim.network import Network

SEEDS = range(5)
WINDOW = 40  # seconds that are measured


class Case(NamedTuple):
    robots: int = 30
    bandwidth: float = 6e6
    loss: float = 0.05
    layout: str = "all hear all"  # or "field", or "listed edges"
    speed: float = 0  # in a field, in radio ranges a second
    going_off: int = 0  # at 10 s
    start: int = 40  # of the window


CASES = [
    *(Case(loss=loss) for loss in (0, 0.01, 0.05, 0.2)),
    Case(bandwidth=54e6),
    Case(layout="field"),
    Case(layout="listed edges"),
    Case(bandwidth=500e3),
    Case(bandwidth=100e3, start=200),
    Case(robots=100, loss=0.02),
    Case(robots=100, loss=0, going_off=10),
    Case(layout="field", speed=0.01),
    Case(layout="field", speed=0.03),
]


class Figures(NamedTuple):
    results: int  # in the window, that every running robot has, over all of them
    deliveries: float  # a second and a robot, in the window
    steady_at: float  # from when no gap between such results exceeds three seconds


def measure(case: Case, seed: int) -> Figures:
    network, running = network_of(case, seed), case.robots - case.going_off
    enough = 0.9 * running if case.speed else running  # in motion, some are out of everyone's range
    holders: Counter[int] = Counter()  # by round
    times = []
    for until in (case.start, case.start + WINDOW):
        deliveries = network.deliveries
        for _, output in network.run(until):
            if isinstance(output, Result) and len(output.members) >= enough:
                holders[output.round] += 1
                if holders[output.round] == math.ceil(enough):
                    times.append(network.now)
    after_gaps = [b for a, b in zip([-math.inf, *times], times, strict=False) if b - a > 3]
    return Figures(
        results=min(WINDOW, sum(time >= case.start for time in times)),
        deliveries=(network.deliveries - deliveries) / WINDOW / running,
        steady_at=max(after_gaps, default=math.inf),
    )


def network_of(case: Case, seed: int) -> Network:
    topology = open_fleet([f"r{n:02}" for n in range(case.robots)], max_agents=128)
    faults = Faults(loss=case.loss, bandwidth=case.bandwidth)
    if case.layout == "listed edges":
        topology = generated("random", case.robots)
    elif case.speed:
        faults = replace(faults, contacts=_wandering(topology.agents, case, seed))
    elif case.layout == "field":
        faults = replace(faults, contacts=field(topology.agents, 100 * seed))
    if case.going_off:
        off = Outage("crash", topology.agents[: case.going_off], 10)
        faults = replace(faults, outages=(off,))
    return Network(topology, faults, seed, first_process=1 + 1000 * seed)


def _wandering(names: tuple[str, ...], case: Case, seed: int) -> tuple[Contact, ...]:
    """Each robot drives to one random point after another, in a square as dense as `field`."""
    rng, side, tick = random.Random(seed), math.sqrt(math.pi * len(names) / 11), 0.25

    def point() -> complex:
        return complex(rng.uniform(0, side), rng.uniform(0, side))

    at, goals = {name: point() for name in names}, {name: point() for name in names}
    contacts: list[Contact] = []
    for step in range(round((case.start + WINDOW) / tick)):
        pairs = [(a, b) for a, b in combinations(names, 2) if abs(at[a] - at[b]) <= 1]
        contacts += in_range(step * tick, (step + 1) * tick, *pairs)
        for name in names:
            if abs(goals[name] - at[name]) < case.speed * tick:
                goals[name] = point()
            at[name] += cmath.rect(case.speed * tick, cmath.phase(goals[name] - at[name]))
    return tuple(contacts)


def row(case: Case, seeds: range = SEEDS) -> tuple[object, ...]:
    results, deliveries, steady = zip(*(measure(case, seed) for seed in seeds), strict=True)
    fleet = f"{case.robots}, {case.layout}"
    fleet += f", at speed {case.speed}" if case.speed else ""
    fleet += f", {case.going_off} go off" if case.going_off else ""
    return (
        fleet,
        f"{case.bandwidth / 1e6:g}",
        f"{case.loss:.0%}",
        f"{statistics.mean(results):.1f} ({min(results)})",
        f"{statistics.mean(deliveries):.1f} ({max(deliveries):.1f})",
        f"{max(steady):.0f}",
    )


def radio(_: Path) -> None:
    print(f"Means over {len(SEEDS)} seeds, and the worst.")
    heads = "robots", "Mbit/s", "loss", f"results of {WINDOW}", "deliveries", "steady from"
    print(table(heads, [row(case) for case in CASES]))
