"""How long results take to resume, with the paper's 7 agents on three hosts."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from statistics import median, quantiles
from typing import Any

from helpers import hosts
from helpers.graphs import PAPER7

from benchmarks import fleets
from quantcons_ros import Topology, load_topology
from quantcons_ros.cli.output import table
from quantcons_ros.policies import CLOCKED

_POLICIES = "routed", "mesh"
_SHARES = "v1,v2", "v3,v5,v6,v7", "v4"  # the rest stay strongly connected without the first or last
_Results = list[dict[str, Any]]


def recovery(folder: Path) -> None:
    if reason := hosts.unavailable():
        print(f"skipped: {reason}")
        return
    delays: dict[str, dict[str, str]] = {}  # by event, then by policy
    losses, checked = [], 0
    for policy in _POLICIES:
        topology = replace(load_topology(PAPER7, policy=policy), round_period=0.05)
        events, lossy, results = _faults(topology, folder)
        for event, seconds in events.items():
            delays.setdefault(event, {})[policy] = f"{seconds:.1f}"
        losses += [(policy, f"{percent}%", *_pace(rounds)) for percent, rounds in lossy.items()]
        checked += _check(topology, results)
    rows = [(event, *(by.get(policy, "") for policy in _POLICIES)) for event, by in delays.items()]
    print(table(("seconds to the next result after", *_POLICIES), rows), end="\n\n")
    heads = "complete", "median round, s", "90th percentile", "median from result to result"
    print(table(("policy", "loss", *heads), losses))
    print(f"all {checked:,} results were exact")


def _faults(
    topology: Topology, folder: Path
) -> tuple[dict[str, float], dict[int, _Results], _Results]:
    """The delay after each event, one host's results at each rate of loss, and all results."""
    path, events, lossy, robots = fleets.saved(topology, folder), {}, {}, []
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
            events[event] = result["at"] - since
            time.sleep(max(1, since + hold - time.monotonic()))

        first = start(0)
        first.says("waiting for")  # so that a clock here is the oldest, and leads
        watched, last = start(1), start(2)
        watched.next_result(lambda result: result["complete"])
        measure("an agent is killed", lambda: last.child("agents").kill(), 6)
        measure("it is started again", lambda: start(2), 7)
        agent = robots[-1].child("agents")
        measure("an agent is stopped", agent.suspend, 6, hold=30)
        measure("it resumes after 30 s", agent.resume, 7)
        for seconds in (10, 40):
            measure(
                f"a partition of {seconds} s begins",
                lambda: lan.isolate(lan.hosts[0]),
                5,
                hold=seconds,
            )
            measure(f"it heals after {seconds} s", lan.heal, 7)
        if topology.policy in CLOCKED:
            measure("the leading clock is killed", lambda: first.child("clock").kill(), 7)

        for percent in (0, 20):
            lan.lose(percent)
            seen = len(watched.results)
            time.sleep(20)
            lossy[percent] = watched.results[seen:]
    return events, lossy, [result for robot in robots for result in robot.results]


def _pace(results: _Results) -> tuple[str, ...]:
    """A round's time starts at the clock, or on a mesh at each agent. The gaps compare directly."""
    complete = [result for result in results if result["complete"]]
    share = f"{len(complete)} of {len(results)}"
    if len(complete) < 2:
        return share, "", "", ""
    times = [result["seconds"] for result in complete]
    gaps = [later["at"] - earlier["at"] for earlier, later in pairwise(complete)]
    return share, *(f"{s:.3f}" for s in (median(times), quantiles(times, n=10)[-1], median(gaps)))


def _check(topology: Topology, results: _Results) -> int:
    """How many gave an average, each of which must be exact."""
    settled = [result for result in results if result["converged"]]
    for result in settled:
        values = [topology.values[topology.index(name)] or () for name in result["members"]]
        assert Fraction(result["average"][0]) == Fraction(sum(map(sum, values)), len(values))
    return len(settled)
