"""The simulator and the analysis, which need no ROS."""

import subprocess
import sys
from dataclasses import replace
from itertools import islice
from pathlib import Path
from statistics import median

from helpers.graphs import PAPER7, return_chain
from helpers.processes import quantcons
from helpers.simulated_bags import play, write

from benchmarks import fleets
from examples.rules import Wander
from quantcons_ros import Topology, load_topology, simulate
from quantcons_ros.cli.output import table
from quantcons_ros.topology.generate import generate

# Linux starts a child's peak memory at its parent's, so the parent must be a small process.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(code, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def simulator(folder: Path) -> None:
    policies = {"event_triggered": "event_triggered", "randomized": "randomized", "a rule": Wander}
    rows = []
    for size in (30, 3000):  # the return chain keeps one mass moving for as long as we like
        topologies = {name: return_chain(size, policy=each) for name, each in policies.items()}
        turns = [{name: _step_time(each) for name, each in topologies.items()} for _ in range(5)]
        for name in policies:
            step = median(turn[name] for turn in turns)
            ratio = median(turn[name] / turn["randomized"] for turn in turns)
            rows.append((name, size, f"{step * 1e6:.2f}", f"{ratio:.2f}"))
    print(table(("policy", "agents", "microseconds a step", "times randomized's"), rows))

    costs = []
    for size in (1000, 10_000):
        path = folder / f"random{size}.yaml"
        path.write_text(generate("random", size, degree=5))
        costs.append(cost("simulate", path, "--policy", "routed"))
        print(f"routed, {size:,} agents and {5 * size:,} edges: {shown(costs[-1])}")
    print(f"ten times the fleet costs {costs[1][0] / costs[0][0]:.1f} times the time")


def _step_time(topology: Topology) -> float:
    short, long = (simulate(topology, max_steps=steps) for steps in (100_000, 400_000))
    return (long.seconds - short.seconds) / 300_000


def analysis(folder: Path) -> None:
    bags = {
        "many rounds": load_topology(PAPER7, policy="routed"),
        "50 agents": replace(fleets.generated("random", 50), policy="randomized"),
        "one endless round": return_chain(26),
    }
    for name, topology in bags.items():
        bag = write(folder / name, islice(play(topology), 1_000_000))
        print(f"a million messages, {name}: {shown(cost('analyze', bag))}")


def cost(*words: object) -> tuple[float, float]:
    """The seconds and the peak bytes of a whole command."""
    report = subprocess.check_output([sys.executable, "-Sc", _METER, *quantcons(*words)])
    code, seconds, kilobytes = map(float, report.split())
    assert code in (0, 1)  # an endless round is no consensus
    return seconds, kilobytes * 1024


def shown(spent: tuple[float, float]) -> str:
    return f"{spent[0]:.1f} s, {spent[1] / 1e6:.0f} MB"
