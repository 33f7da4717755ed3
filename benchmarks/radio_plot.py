"""Results and deliveries against loss and bandwidth, beside two baselines on the same channel."""

import heapq
import itertools
import math
import random
from collections.abc import Callable
from functools import partial
from pathlib import Path

from helpers.graphs import ROOT
from helpers.mesh_fleet import generated
from matplotlib.figure import Figure

from benchmarks.radio import WINDOW, Case, network_of
from quantcons_ros import Result
from quantcons_ros.protocol.wire import serialized_size
from quantcons_ros.sim.radio import Channel

PICTURE = ROOT / "docs/images/radio.png"
_LOSSES = 0, 0.01, 0.02, 0.05, 0.1, 0.2
_BANDWIDTHS = 100e3, 250e3, 500e3, 1e6, 2e6, 6e6, 54e6
_SEEDS = range(3)
_LATENCY, _BATCH = 0.001, 0.002
_OLDEST = 10  # seconds. A later result of a baseline is of no use, and ours would be abandoned


def _mesh(layout: str, case: Case, seed: int) -> tuple[float, float]:
    """The mean robot's results over all robots, and its deliveries a second."""
    network = network_of(case._replace(layout=layout), seed)
    list(network.run(case.start))
    before = network.deliveries
    outputs = (output for _, output in network.run(case.start + WINDOW))
    results = sum(isinstance(o, Result) and len(o.members) == case.robots for o in outputs)
    return results / case.robots, (network.deliveries - before) / WINDOW / case.robots


def _baseline(floods: bool, case: Case, seed: int) -> tuple[float, float]:
    """Once a second, each robot sends its value to all, or floods it over the listed edges."""
    robots, channel, draw = range(case.robots), Channel(), random.Random(seed).random
    edges = [edge[:2] for edge in generated("random", case.robots).edges]
    links = edges if floods else list(itertools.permutations(robots, 2))
    receivers = [[b for a, b in links if a == robot] for robot in robots]
    held: dict[tuple[int, int], set[int]] = {}  # by robot and round
    unsent: dict[tuple[int, int], set[int]] = {}
    order = itertools.count()
    # An event brings values to a robot. One with none tells it to send.
    events = [
        (number + draw() / 100, next(order), robot, number, {robot})
        for number in range(case.start + WINDOW)
        for robot in robots
    ]
    heapq.heapify(events)
    results = deliveries = 0
    while events and events[0][0] < case.start + WINDOW:
        now, _, robot, number, values = heapq.heappop(events)
        if not values:
            values = unsent.pop((robot, number))
            size = serialized_size(1 + 2 * len(values), "")
            for receiver in receivers[robot]:
                deliveries += now >= case.start
                at = channel.carry(robot, size, case.bandwidth, now) + _LATENCY
                if at < math.inf and draw() >= case.loss:
                    heapq.heappush(events, (at, next(order), receiver, number, values))
        elif new := values - held.setdefault((robot, number), set()):
            held[robot, number] |= new
            is_whole = len(held[robot, number]) == case.robots
            results += is_whole and case.start <= now < number + _OLDEST
            if floods or new == {robot}:
                if (robot, number) not in unsent:
                    heapq.heappush(events, (now + _BATCH, next(order), robot, number, set()))
                unsent.setdefault((robot, number), set()).update(new)
    return results / case.robots, deliveries / WINDOW / case.robots


_METHODS: dict[str, tuple[Callable[[Case, int], tuple[float, float]], str]] = {
    "mesh, open, all hear all": (partial(_mesh, "all hear all"), "o-"),
    "mesh, listed edges": (partial(_mesh, "listed edges"), "s-"),
    "one topic, all hear all": (partial(_baseline, False), "^--"),
    "flooding, listed edges": (partial(_baseline, True), "v--"),
}


def plot(_: Path) -> None:
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots(2, 2, sharex="col", sharey="row")
    by_loss = {100 * loss: Case(loss=loss) for loss in _LOSSES}
    by_bandwidth = {b / 1e6: Case(bandwidth=b, start=200 if b < 5e5 else 40) for b in _BANDWIDTHS}
    for column, cases in enumerate((by_loss, by_bandwidth)):
        for name, (measure, style) in _METHODS.items():
            runs = [[measure(case, seed) for seed in _SEEDS] for case in cases.values()]
            for row in range(2):
                means = [sum(run[row] for run in each) / len(each) for each in runs]
                axes[row][column].plot(list(cases), means, style, label=name)
                print(name, [f"{x:g}: {y:.1f}" for x, y in zip(cases, means, strict=True)])
    axes[0][0].set(ylabel=f"whole results, of {WINDOW}", ylim=(-1, WINDOW + 2))
    axes[1][0].set(ylabel="deliveries a second and a robot", yscale="log")
    axes[1][0].set(xlabel="loss in %, on 6 Mbit/s")
    axes[1][1].set(xlabel="Mbit/s, with 5% loss", xscale="log")
    axes[1][1].xaxis.set_major_formatter("{x:g}")
    axes[1][0].yaxis.set_major_formatter("{x:g}")
    for each in axes.flat:
        each.grid(alpha=0.3)
    figure.legend(*axes[0][0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(PICTURE, dpi=100)
    print(f"wrote {PICTURE}")
