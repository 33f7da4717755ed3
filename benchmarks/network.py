"""Two robots on a bad network, with our DDS settings and with those of ROS."""

import contextlib
import random
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from helpers import hosts
from helpers.processes import until

from benchmarks import fleets
from quantcons_ros.cli.output import table

_POLICIES = "routed", "mesh"
_SETTINGS = {"ours": {}, "ROS's": {"FASTDDS_BUILTIN_TRANSPORTS": "DEFAULT"}}  # which turns ours off
_PERIOD, _WINDOW = 0.05, 8.0
_PAIRS, _MEETING = 6, 2.0


def network(folder: Path) -> None:
    if reason := hosts.unavailable():
        print(f"skipped: {reason}")
        return
    rates(folder)
    rejoining(folder)
    meetings(folder)


def _file(folder: Path, policy: str) -> Path:
    path = folder / f"pair-{policy}.yaml"
    path.write_text(
        f"policy: {policy}\nagents: {{a: 1, b: 3}}\nedges: [a <-> b]\nround_period: {_PERIOD}"
    )
    return path


@contextlib.contextmanager
def _robots(path: Path, places: Any, environment: dict[str, Any]) -> Iterator[list[Any]]:
    with contextlib.ExitStack() as stack:
        yield [
            stack.enter_context(
                fleets.running(
                    host.command(fleets.run_words(path, "--agents", name)), env=environment
                )
            )
            for name, host in zip("ab", places, strict=True)
        ]


def _is_whole(result: dict[str, Any]) -> bool:
    return bool(result["complete"])


def rates(folder: Path) -> None:
    cases = {
        "50 static peers off": {"off": 50},
        "a static peer behind 64 kbit/s": {"slow": "peer"},
        "a listener behind 64 kbit/s": {"slow": "listener"},
        "the same, with a and b on one host": {"slow": "listener", "together": True},
    }
    columns = []
    for policy in _POLICIES:
        path = _file(folder, policy)
        usual = _rate(path, {})
        print(f"{policy} on a good network: {usual:.1f} results a second")
        for extra in _SETTINGS.values():
            columns.append([f"{_rate(path, extra, **c) / usual:.0%}" for c in cases.values()])
    heading = "share of that rate", *(f"{p}, {s}" for p in _POLICIES for s in _SETTINGS)
    print(table(heading, list(zip(cases, *columns, strict=True))))


def _rate(path: Path, extra: dict[str, str], **case: Any) -> float:
    with hosts.Lan(3 if "slow" in case else 2, case.get("off", 0)) as lan:
        places = [lan.hosts[0], lan.hosts[0 if "together" in case else 1]]
        with contextlib.ExitStack() as stack:
            a, _ = stack.enter_context(_robots(path, places, lan.environment | extra))
            with contextlib.suppress(AssertionError):  # then the rate is 0
                until(lambda: any(map(_is_whole, a.results)), patience=10)
            if case.get("slow") == "listener":
                words = lan.hosts[2].command([sys.executable, hosts.LISTENER])
                stack.enter_context(fleets.running(words, env=lan.environment)).says("heard")
            if "slow" in case:
                lan.throttle(lan.hosts[2], "64kbit")
            since = time.monotonic() + (_WINDOW if "slow" in case else 1)  # for queues to fill
            time.sleep(since + _WINDOW - time.monotonic())
            return sum(_is_whole(r) and r["at"] > since for r in a.results) / _WINDOW


def rejoining(folder: Path) -> None:
    columns = []
    for policy in _POLICIES:
        with hosts.Lan(2) as lan:
            host, delays = lan.hosts[1], []
            host.shell("ip address flush dev eth0")
            with _robots(_file(folder, policy), lan.hosts, lan.environment) as robots:
                for robot in robots:
                    robot.says("waiting for")
                for address in (host.address, "10.77.0.200"):
                    host.move(address)
                    moved_at = time.monotonic()
                    time.sleep(0.3)  # for the results that were on their way
                    last = max(robot.next_result(_is_whole)["at"] for robot in robots[::-1])
                    delays.append(f"{last - moved_at:.1f}")
        columns.append(delays)
    events = "the network comes after the robot", "a new address"
    print(
        "\n" + table(("s until both agree", *_POLICIES), list(zip(events, *columns, strict=True)))
    )


def meetings(folder: Path) -> None:
    path = folder / "meeting.yaml"
    path.write_text("policy: mesh\nagents: {a: 1, b: 3}\nedges: any")
    rows, chance = [], random.Random(0)
    for name, extra in _SETTINGS.items():
        delays = sorted(_meeting(path, extra, chance.uniform(1, 4)) for _ in range(_PAIRS))
        in_time = f"{sum(delay < _MEETING for delay in delays)} of {_PAIRS}"
        figures = delays[0], median(delays), delays[-1]
        rows.append((name, in_time, *(f"{s:.2f}" if s < _MEETING else "none" for s in figures)))
    heading = f"a first meeting of {_MEETING:g} s", "both have the average", "least s", "median"
    print("\n" + table((*heading, "most"), rows))


def _meeting(path: Path, extra: dict[str, str], wait: float) -> float:
    """From coming into range until both have a result; infinite if they part before."""
    with hosts.Lan(2) as lan:
        lan.link([])
        with _robots(path, lan.hosts, lan.environment | extra) as robots:
            for robot in robots:
                robot.says("waiting for")
            time.sleep(wait)  # so that they meet at any phase of their timers
            lan.link([lan.hosts])
            met_at = time.monotonic()
            time.sleep(_MEETING)
            lan.link([])
            return float(max(r.results[0]["at"] if r.results else 1e999 for r in robots) - met_at)
