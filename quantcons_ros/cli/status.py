"""Listen to a running fleet, and say who is in it and why the others are not."""

import contextlib
import importlib.util
import os
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator

from quantcons_ros.cli import options
from quantcons_ros.cli.output import note
from quantcons_ros.errors import InputError
from quantcons_ros.health.survey import Fleet, survey
from quantcons_ros.host.refusals import check_ros, explaining_refusals
from quantcons_ros.network import discovery
from quantcons_ros.topology.load import read_topology
from quantcons_ros.topology.names import read_prefix

Listen = Callable[[float], list[Fleet]]  # listens for so many seconds more

_SECONDS = 4.0
_WATCH_PERIOD = 1.0


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="FILE", nargs="*", help="the fleets' files (default: every fleet heard)")
    add("--watch", action="store_true", help="keep it current, until Ctrl-C")
    add("--json", action="store_true", help="print one JSON line a robot")
    text = f"how long to listen (default: {_SECONDS:g})"
    add("--seconds", type=options.seconds, default=_SECONDS, metavar="S", help=text)
    add("--policy", help="if the fleet runs with another than the file's")
    add("--seed", metavar="N", help="likewise")
    add("--namespace", default="", metavar="NS", help="that the file's fleet runs under")
    options.add_network(parser)


def main(arguments: Namespace) -> int:
    if importlib.util.find_spec("rich") is None:
        raise InputError("`status` needs the Python package rich: `apt install python3-rich`")
    from rich.console import Console
    from rich.live import Live

    from quantcons_ros.health.table import json_lines, tables

    if arguments.json:
        _reserve_stdout()
    console = Console()
    if not console.is_terminal:
        console.width = 1000  # so that a robot is one line, for grep
    with _listening(arguments) as listen:
        if arguments.watch and console.is_terminal and not arguments.json:
            with Live(console=console, auto_refresh=False) as live:
                while True:
                    fleets = listen(_WATCH_PERIOD)
                    live.update(tables(fleets) if fleets else _nobody_heard(), refresh=True)
        fleets = listen(arguments.seconds)
        while True:
            if arguments.json:
                for line in json_lines(fleets):
                    print(line, flush=True)
            else:
                with console.capture() as captured:
                    console.print(tables(fleets))
                print(*map(str.rstrip, captured.get().splitlines()), sep="\n", flush=True)
            if not any(robot.is_heard for fleet in fleets for robot in fleet.robots):
                note(_nobody_heard())
            if not arguments.watch:
                return 0 if fleets and all(fleet.is_healthy for fleet in fleets) else 1
            fleets = listen(_WATCH_PERIOD)


def _nobody_heard() -> str:
    question = discovery.question_if_alone(os.environ)
    return (
        f"no robot is heard in ROS domain {os.environ.get('ROS_DOMAIN_ID') or 0}; give this "
        "machine the robots' ROS_DOMAIN_ID and discovery settings, and any --namespace"
    ) + (question and f"; {question}")


def _reserve_stdout() -> None:
    """Middleware logs to descriptor 1, even at exit. Make that stderr, and print to a copy."""
    if sys.stdout is sys.__stdout__:
        sys.stdout = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)


@contextlib.contextmanager
def _listening(arguments: Namespace) -> Iterator[Listen]:
    by_path = options.load_files(arguments.files, arguments.policy, arguments.seed, read_topology)
    files = list(by_path.values())
    prefix = read_prefix(arguments.namespace)
    check_ros("`status`")
    from rclpy.executors import SingleThreadedExecutor

    from quantcons_ros.host.context import ros_context
    from quantcons_ros.network.middleware import open_network
    from quantcons_ros.ros.status_listener import Listener

    network = open_network(note, is_roaming=False, choice=arguments.network)
    with explaining_refusals(), ros_context(arguments.ros_arguments, network):
        listener = Listener(files)
        executor = SingleThreadedExecutor()  # ours takes no answers from services
        executor.add_node(listener)

        def listen(seconds: float) -> list[Fleet]:
            end = time.monotonic() + seconds
            while time.monotonic() < end:
                executor.spin_once(timeout_sec=0.1)
            return survey(listener.heard(), time.monotonic(), files, prefix)

        yield listen
