"""What a fleet costs its host: start-up, idle processor time, and size."""

import contextlib
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

from helpers.graphs import PAPER7
from helpers.processes import quantcons

from benchmarks import fleets
from quantcons_ros.cli.output import table
from quantcons_ros.network import discovery

_BARE = "import rclpy; rclpy.init(); node = rclpy.create_node('bare'); "
_CLOCK = """
from rosgraph_msgs.msg import Clock
import time
outlet, message, start = node.create_publisher(Clock, '/clock', 1), Clock(), time.monotonic()
for tick in range(1, 10**9):
    message.clock.sec, message.clock.nanosec = tick // 1000, tick % 1000 * 10**6
    outlet.publish(message)
    time.sleep(max(0, start + tick / 1000 - time.monotonic()))
"""
_WINDOW = 15.0


def startup(folder: Path) -> None:
    def seconds(commands: list[list[str]]) -> float:
        start = time.perf_counter()
        quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        children = [subprocess.Popen(words, **quiet) for words in commands]
        assert not any([child.wait() for child in children])  # noqa: C419
        return time.perf_counter() - start

    bare = [[sys.executable, "-c", _BARE + "node.destroy_node(); rclpy.shutdown()"]] * 8
    pairs = [(seconds(bare), seconds([quantcons("run", PAPER7)])) for _ in range(7)]
    theirs, ours = (median(column) for column in zip(*pairs, strict=True))
    print(f"8 bare rclpy processes {theirs:.2f} s, `run` {ours:.2f} s: {ours / theirs:.2f} times")


def idle(folder: Path) -> None:
    path = fleets.saved(replace(fleets.generated("random", 10), round_period=1000), folder)
    rows = []
    for name, options in (("real time", []), ("1 kHz /clock", ["--use-sim-time"])):
        with contextlib.ExitStack() as stack:
            parameter = ["--ros-args", "-p", f"use_sim_time:={bool(options)}"]
            words = [sys.executable, "-c", _BARE + "rclpy.spin(node)", *parameter]
            bare = stack.enter_context(fleets.running(words))
            if options:
                stack.enter_context(fleets.running([sys.executable, "-c", _BARE + _CLOCK]))
            fleet = stack.enter_context(fleets.running(fleets.run_words(path, *options)))
            fleet.next_result()
            time.sleep(3)
            agents = [child for child in fleet.family() if "agents" in child.cmdline()]
            *shares, clock, plain = _shares([*agents, fleet.child("clock"), bare.process])
        rows.append((name, *(f"{s:.2%}" for s in (median(shares), max(shares), clock, plain))))
    print(table(("share of a core", "agent", "busiest agent", "clock", "bare rclpy node"), rows))


def _shares(processes: list[Any]) -> list[float]:
    before = [sum(process.cpu_times()[:2]) for process in processes]
    time.sleep(_WINDOW)
    after = [sum(process.cpu_times()[:2]) for process in processes]
    return [(b - a) / _WINDOW for a, b in zip(before, after, strict=True)]


def scale(folder: Path) -> None:
    rows = []
    for size, options in ((40, ["--processes", "40"]), (200, [])):
        topology = replace(fleets.generated("random", size), policy="routed", round_period=1)
        words, start = fleets.run_words(fleets.saved(topology, folder), *options), time.monotonic()
        # Without our settings, `run` sizes discovery by itself.
        defaults = dict.fromkeys([*discovery.USER_SETTINGS, "ROS_AUTOMATIC_DISCOVERY_RANGE"])
        with fleets.running(words, env=defaults) as fleet:
            first = fleet.next_result(lambda result: result["complete"])
            later = [fleet.next_result() for _ in range(5)]
            memory = sum(p.memory_info().rss for p in (fleet.process, *fleet.family()))
            assert all(result["complete"] for result in fleet.results)
            seconds = f"{median(result['seconds'] for result in later):.2f}"
            started = f"{first['at'] - start:.1f}"
            rows.append((size, len(fleet.family()) - 1, started, seconds, f"{memory / 1e9:.2f}"))
    print(table(("agents", "processes", "first result s", "routed round s", "resident GB"), rows))
