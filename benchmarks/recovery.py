"""How long results take to resume, with the paper's 7 agents on three hosts."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import hosts
from graphs import PAPER7

from benchmarks import fleets
from quantcons_ros import load_topology
from quantcons_ros.cli.output import table

_SHARES = "v1,v2", "v3,v5,v6,v7", "v4"  # the rest stay strongly connected without the first or last


def recovery(folder: Path) -> None:
    if reason := hosts.unavailable():
        print(f"skipped: {reason}")
        return
    topology = replace(load_topology(PAPER7, policy="routed"), round_period=0.05)
    path, rows, robots = fleets.saved(topology, folder), [], []
    with hosts.Lan(3) as lan, contextlib.ExitStack() as stack:

        def start(host: int) -> Any:
            words = lan.hosts[host].command(fleets.run_words(path, "--agents", _SHARES[host]))
            robots.append(stack.enter_context(fleets.running(words, env=lan.environment)))
            return robots[-1]

        def measure(event: str, act: Callable[[], object], members: int, hold: float = 1) -> None:
            """The time from `act` to the first result with that many members."""
            since = time.monotonic()
            act()
            clock = watched.results[-1]["clock"] if "clock" in event else None
            result = watched.next_result(
                lambda r: len(r["members"]) == members and r["clock"] != clock
            )
            rows.append((event, f"{result['at'] - since:.1f}"))
            time.sleep(max(1, since + hold - time.monotonic()))

        first = start(0)
        first.says("waiting for")  # so that its clock is the oldest, and leads
        watched, last = start(1), start(2)
        watched.next_result(lambda result: result["complete"])
        measure("an agent is killed", lambda: last.child("agents").kill(), 6)
        measure("it is started again", lambda: start(2), 7)
        agent = robots[-1].child("agents")
        measure("an agent is stopped", agent.suspend, 6, hold=30)
        measure("it resumes after 30 s", agent.resume, 7)
        for seconds in (10, 40):
            measure("a partition begins", lambda: lan.isolate(lan.hosts[0]), 5, hold=seconds)
            measure(f"it heals after {seconds} s", lan.heal, 7)
        measure("the leading clock is killed", lambda: first.child("clock").kill(), 7)
        print(table(("event", "seconds to the next result"), rows))

        for percent in (0, 20):
            lan.lose(percent)
            seen = len(watched.results)
            time.sleep(20)
            results = watched.results[seen:]
            times = [result["seconds"] for result in results if result["complete"]]
            print(
                f"{percent}% loss: {len(times)} of {len(results)} rounds complete, median "
                f"{median(times):.3f} s, 90th percentile {quantiles(times, n=10)[-1]:.3f} s"
            )
    results = [result for robot in robots for result in robot.results if result["converged"]]
    for result in results:
        values = [topology.values[topology.index(name)] or () for name in result["members"]]
        assert Fraction(result["average"][0]) == Fraction(sum(map(sum, values)), len(values))
    print(f"all {len(results):,} results were exact")
