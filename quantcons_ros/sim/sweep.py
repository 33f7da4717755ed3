"""Many seeded runs, on all cores."""

import math
import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from quantcons_ros.protocol.result import Result
from quantcons_ros.sim.faults import Faults
from quantcons_ros.sim.simulate import simulate
from quantcons_ros.sim.values import with_random_values
from quantcons_ros.topology import Topology


def sweep(
    topologies: Sequence[Topology],
    runs: int,
    faults: Faults,
    duration: float | None,
    max_steps: int,
    draws_values: bool = False,
) -> Iterator[tuple[int, Result]]:
    """Yield each seed with its result: `runs` for each topology, counting up from its own seed."""
    jobs = [(topology, topology.seed + run) for topology in topologies for run in range(runs)]
    run = partial(_run, faults, duration, max_steps, draws_values)
    yield run(jobs[0])  # here, so that bad input is met before any worker starts
    workers = os.cpu_count() or 1
    chunk = min(64, 1 + len(jobs) // (20 * workers))  # small, so that progress shows
    with multiprocessing.Pool(workers, _leave_signals_to_the_parent) as pool:
        yield from pool.imap(run, jobs[1:], chunksize=chunk)


def percentiles(numbers: Sequence[float]) -> dict[int, float]:
    """The usual percentiles, by nearest rank, so that each is a value that occurred."""
    ordered = sorted(numbers)
    found = {}
    for percent in (0, 10, 50, 90, 99, 100):
        rank = max(1, math.ceil(len(ordered) * percent / 100))
        found[percent] = ordered[rank - 1]
    return found


def _run(
    faults: Faults,
    duration: float | None,
    max_steps: int,
    draws_values: bool,
    job: tuple[Topology, int],
) -> tuple[int, Result]:
    topology, seed = job
    topology = replace(topology, seed=seed)
    if draws_values:
        topology = with_random_values(topology)
    return seed, simulate(topology, faults=faults, duration=duration, max_steps=max_steps)


def _leave_signals_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
