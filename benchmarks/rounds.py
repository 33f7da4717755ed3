"""Rounds and steps on real processes, against the baselines."""

from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from statistics import linear_regression, median

from graphs import PAPER7
from simulated_bags import rounds, serialized

from benchmarks import baselines, fleets
from quantcons_ros import Topology, load_topology
from quantcons_ros.cli.output import table
from quantcons_ros.clocked.messages import Announcement, State, Step, Transfer
from quantcons_ros.policies import CLOCKED

_HEADING = "method steps messages bytes control control_bytes ms speed-up cycle_ms speed-up"


def graphs() -> dict[str, Topology]:
    return {
        "paper 7": load_topology(PAPER7),
        "random 20": fleets.generated("random", 20),
        "grid 16": fleets.generated("grid", 16),
        "ring 12": fleets.generated("ring", 12),
    }


def against_baselines(folder: Path) -> None:
    print("Medians. `ms` is a round's `seconds`; a cycle is from one result to the next.")
    print("Control is the clock's and the states' messages, counted at each receiver.")
    for name, topology in graphs().items():
        rows = [_baseline(kind, topology, folder) for kind in baselines.KINDS]
        rows += [_ours(replace(topology, policy=policy), folder) for policy in CLOCKED]
        push_sum = rows[0][-1]
        cells = [
            (
                method,
                *(f"{count:,.0f}" for count in counts),
                *(
                    cell
                    for t in (seconds, cycle)
                    for cell in (f"{t * 1e3:.1f}", f"{push_sum / t:.1f}")
                ),
            )
            for method, counts, seconds, cycle in rows
        ]
        print(f"\n{name}, {len(topology.edges)} edges\n{table(_HEADING.split(), cells)}")


def _baseline(kind: str, topology: Topology, folder: Path) -> tuple[str, list[float], float, float]:
    steps = baselines.steps_needed(kind, topology)
    peers = fleets.baseline(kind, topology, folder, steps)
    errors = (abs(peer["estimate"] - baselines.true_average(topology)) for peer in peers)
    assert max(errors) <= baselines.TOLERANCE * 1.001
    sizes = [size for peer in peers for size in peer["sizes"]]
    seconds = median(peer["seconds"] for peer in peers)
    return kind, [steps, len(sizes), sum(sizes), 0, 0], seconds, seconds


def _ours(topology: Topology, folder: Path) -> tuple[str, list[float], float, float]:
    results = fleets.results(topology, folder, 4)
    assert {float(Fraction(r["average"][0])) for r in results} == {baselines.true_average(topology)}
    traffic = _traffic(topology, results[-1]["round"])
    for result in results:
        result.update(traffic[result["round"]])
    keys = "steps", "messages", "bytes", "control", "control_bytes", "seconds"
    *counts, seconds = (median(result[key] for result in results) for key in keys)
    cycle = median(b["at"] - a["at"] for a, b in pairwise(results))
    return topology.policy, counts, seconds, cycle


def _traffic(topology: Topology, count: int) -> dict[int, Counter[str]]:
    """Of the same rounds in the simulator, since a listener would slow the real ones."""
    tallies: dict[int, Counter[str]] = defaultdict(Counter)
    for entry in rounds(topology, count):
        message, size = entry.content, len(serialized(entry)[-1])
        if isinstance(message, Transfer):
            tallies[message.round].update(bytes=size)
        elif isinstance(message, Announcement | State | Step):
            copies = len(topology.agents) if isinstance(message, Announcement) else 1
            tallies[message.round].update(control=copies, control_bytes=copies * size)
    return tallies


def step_against_hop(folder: Path) -> None:
    """With one value there is one mass, and its walk takes a different time in each round."""
    rows = []
    for name, topology in list(graphs().items())[:2]:
        size = len(topology.agents)
        laps = fleets.baseline("hop", fleets.generated("ring", size), folder, 0)
        hop = median(peer["seconds"] for peer in laps) / size
        restless = tuple(edge._replace(weight=Fraction(10**9)) for edge in topology.edges)
        values = ((1,), *[None] * (size - 1))
        walk = replace(topology, policy="randomized", edges=restless, values=values)
        results = fleets.results(walk, folder, 10)
        step = linear_regression(*([r[k] for r in results] for k in ("steps", "seconds"))).slope
        rows.append((name, f"{hop * 1e3:.2f}", f"{step * 1e3:.2f}", f"{step / hop:.1f}"))
    print(table(("graph", "bare hop ms", "step ms", "hops a step"), rows))
