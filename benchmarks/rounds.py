"""Rounds and steps on real processes, against the baselines."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from statistics import linear_regression, median
from typing import Any

from helpers.graphs import PAPER7

from benchmarks import baselines, fleets
from quantcons_ros import Faults, Result, Topology, load_topology
from quantcons_ros.cli.output import table
from quantcons_ros.sim.network import Network

_REPEATS = 7
_LEAN = ", our executor"
_HEADING = "method", "messages", "bytes", "ms", "times mesh's", "range"


def graphs() -> dict[str, Topology]:
    return {"paper 7": load_topology(PAPER7), "random 20": fleets.generated("random", 20)}


def against_baselines(folder: Path) -> None:
    _compare(
        graphs(),
        ["mesh", "routed", *baselines.KINDS, *(kind + _LEAN for kind in baselines.KINDS)],
        folder,
    )


def against_release(folder: Path) -> None:
    """The same fleets on this tree and on the release, by turns."""
    rows = []
    for name, graph in graphs().items():
        topology, old = replace(graph, policy="mesh"), fleets.release(folder)
        turns = [
            (
                _pace(fleets.results(topology, folder, 3)),
                _pace(fleets.results(topology, folder, 3, old)),
            )
            for _ in range(_REPEATS)
        ]
        rows.append((name, *_two_times_and_their_ratio(turns)))
    print(table(("graph", "ms", f"ms at {fleets.RELEASE}", "times ours", "range"), rows))


def any_edges_against_one_topic(folder: Path) -> None:
    rows = []
    for size, repeats in ((7, 3), (20, 3), (40, 3)):
        graph = fleets.generated("random", size)
        topology = replace(graph, policy="mesh", edges=(), any_edges=True)
        turns = [
            (
                _pace(fleets.results(topology, folder, 3)),
                _measure("one topic" + _LEAN, graph, folder)[0],
            )
            for _ in range(repeats)
        ]
        rows.append((size, *_two_times_and_their_ratio(turns)))
    print(table(("robots", "ms", "one topic, ms", "times ours", "range"), rows))


def _pace(results: list[dict[str, Any]]) -> float:
    """Seconds from one result to the next."""
    assert all(result["complete"] for result in results), [r for r in results if not r["complete"]]
    return float(results[-1]["at"] - results[0]["at"]) / (len(results) - 1)


def _two_times_and_their_ratio(turns: list[tuple[float, float]]) -> tuple[str, ...]:
    ratios = sorted(theirs / ours for ours, theirs in turns)
    times = (f"{median(column) * 1e3:.1f}" for column in zip(*turns, strict=True))
    return *times, f"{median(ratios):.2f}", f"{ratios[0]:.2f} to {ratios[-1]:.2f}"


def papers_policies(folder: Path) -> None:
    _compare(graphs(), ["mesh", "event_triggered", "randomized"], folder)


def sparse_graphs(folder: Path) -> None:
    sparse = {"grid 16": fleets.generated("grid", 16), "ring 12": fleets.generated("ring", 12)}
    _compare(sparse, ["mesh", "routed", *baselines.KINDS], folder)


def _compare(topologies: dict[str, Topology], methods: list[str], folder: Path) -> None:
    """The methods take turns, so that a slow spell of the machine falls on all of them."""
    print(f"From one result to the next: medians of {_REPEATS} turns, each of its mean.")
    for name, topology in topologies.items():
        turns = [{m: _measure(m, topology, folder) for m in methods} for _ in range(_REPEATS)]
        rows = []
        for method in methods:
            seconds, messages, size = map(median, zip(*(t[method] for t in turns), strict=True))
            ratios = sorted(turn[method][0] / turn["mesh"][0] for turn in turns)
            figures = f"{seconds * 1e3:.1f}", f"{median(ratios):.1f}"
            spread = f"{ratios[0]:.1f} to {ratios[-1]:.1f}"
            rows.append((method, f"{messages:,.0f}", f"{size:,.0f}", *figures, spread))
        print(f"\n{name}, {len(topology.edges)} edges\n{table(_HEADING, rows)}")


def _measure(method: str, topology: Topology, folder: Path) -> tuple[float, float, float]:
    """The seconds, messages and bytes of one result."""
    truth = baselines.true_average(topology)
    if (kind := method.removesuffix(_LEAN)) in baselines.KINDS:
        steps, spinner = (
            baselines.steps_needed(kind, topology),
            "rclpy" if kind == method else "lean",
        )
        peers = fleets.baseline(kind, topology, folder, steps, spinner)
        assert max(abs(peer["estimate"] - truth) for peer in peers) <= baselines.TOLERANCE * 1.001
        sizes = [size for peer in peers for size in peer["sizes"]]
        return median(peer["seconds"] for peer in peers), len(sizes), sum(sizes)
    topology = replace(topology, policy=method)
    results = fleets.results(topology, folder, 4)
    assert {float(Fraction(result["average"][0])) for result in results} == {truth}
    return _pace(results), *traffic(topology)


def traffic(topology: Topology, clock_hosts: Iterable[int] = (0,)) -> tuple[float, float]:
    """The deliveries and bytes of a result. Simulated, since a listener would slow real nodes."""
    network, marks = Network(topology, Faults(), 0, clock_hosts), []
    for machine, output in network.run(math.inf):
        if isinstance(output, Result) and machine is network.machines[0]:
            marks.append((network.deliveries, network.bytes))
            if len(marks) == 12:
                break
    return (marks[11][0] - marks[1][0]) / 10, (marks[11][1] - marks[1][1]) / 10


def iterations(folder: Path) -> None:
    paper = load_topology(PAPER7, policy="mesh")
    live = replace(paper, values=(None,) * 7, dimension=2, resolution=Fraction(1, 10**9))
    steps = baselines.steps_needed("push-sum", paper)
    methods = {
        "mesh": ("mesh", replace(live, trigger="input"), folder, 0, "lean"),
        "push-sum": ("push-sum", paper, folder, steps, "rclpy"),
        "push-sum" + _LEAN: ("push-sum", paper, folder, steps, "lean"),
    }
    rates: dict[str, list[float]] = {method: [] for method in methods}
    for _ in range(_REPEATS):
        for method, words in methods.items():
            peers = fleets.baseline(*words, module="descent")
            assert all(abs(peer["estimate"] - 3) < 0.01 for peer in peers), peers
            rates[method].append(1 / median(peer["seconds"] for peer in peers))
    rows = []
    for method, own in rates.items():
        ratios = sorted(ours / theirs for ours, theirs in zip(rates["mesh"], own, strict=True))
        leads = ratios[0], median(ratios), ratios[-1]
        rows.append((method, f"{median(own):.0f}", *(f"{lead:.1f}" for lead in leads)))
    print(table(("method", "iterations a second", "mesh's lead: least", "median", "most"), rows))


def step_against_hop(folder: Path) -> None:
    """With one value there is one mass, and its walk takes a different time in each round."""
    rows = []
    for name, topology in graphs().items():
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
