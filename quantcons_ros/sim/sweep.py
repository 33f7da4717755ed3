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
from quantcons_ros.topology import Topology


def sweep(
    topologies: Sequence[Topology],
    runs: int,
    faults: Faults,
    duration: float | None,
    max_steps: int,
) -> Iterator[tuple[int, Result]]:
    """Each seed, counting up from the topology's, with its result. In order, one after another."""
    jobs = [(topology, topology.seed + run) for topology in topologies for run in range(runs)]
    run = partial(_run, faults, duration, max_steps)
    yield run(jobs[0])  # here, so that bad input is met before any worker starts
    workers = os.cpu_count() or 1
    with multiprocessing.Pool(workers, _leave_signals_to_the_parent) as pool:
        yield from pool.imap(run, jobs[1:], chunksize=min(64, 1 + len(jobs) // (20 * workers)))


def percentiles(numbers: Sequence[float]) -> dict[int, float]:
    """By nearest rank, so each is a value that occurred."""
    ordered = sorted(numbers)
    ranks = {
        percent: math.ceil(len(ordered) * percent / 100) for percent in (0, 10, 50, 90, 99, 100)
    }
    return {percent: ordered[max(rank, 1) - 1] for percent, rank in ranks.items()}


def _run(
    faults: Faults, duration: float | None, max_steps: int, job: tuple[Topology, int]
) -> tuple[int, Result]:
    topology, seed = job
    return seed, simulate(
        replace(topology, seed=seed), faults=faults, duration=duration, max_steps=max_steps
    )


def _leave_signals_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
