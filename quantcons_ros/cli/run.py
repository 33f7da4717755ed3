"""Run the fleet, or this host's part of it, on real ROS 2 nodes."""

import math
import os
import signal
from argparse import ArgumentParser, Namespace
from dataclasses import fields
from functools import partial
from pathlib import Path

from quantcons_ros.bags.writer import STORAGES
from quantcons_ros.cli import options
from quantcons_ros.cli.output import labelled, lead, note, print_agents
from quantcons_ros.cli.watch import Average, Watch
from quantcons_ros.host.plan import (
    HELP,
    Options,
    Process,
    plan_average,
    plan_recorder,
    remarks,
    with_local_agents,
    without_remaps,
)
from quantcons_ros.host.refusals import check_ros
from quantcons_ros.host.restart import STOP_SIGNALS
from quantcons_ros.host.supervisor import Supervisor
from quantcons_ros.network import discovery
from quantcons_ros.network.scratch import scratch_folder
from quantcons_ros.phrases import counted
from quantcons_ros.topology import Topology


def add_arguments(parser: ArgumentParser) -> None:
    options.add_topology(parser, max_steps=0, several=True)
    add = parser.add_argument
    add_count = partial(add, metavar="N")
    add_count("--rounds", type=options.at_least(0), default=1, help="0 is for ever (default: 1)")
    add("--agents", metavar="A,B", help="the agents of this host; an open fleet takes any name")
    add("--no-clock", dest="clock", action="store_false", help="rely on the clock of another host")
    add_count("--processes", type=options.at_least(1), default=0, help=HELP["processes"])
    add("--record", default="", metavar="DIR", help=HELP["record"])
    add("--record-limit", default="", metavar="SIZE", help=HELP["record_limit"])
    add("--record-if-possible", action="store_true", help="run even if DIR cannot be written")
    add("--storage", choices=STORAGES, default="mcap", help=HELP["storage"])
    add("--timeout", type=options.seconds, default=math.inf, metavar="S", help="give up after this")
    add("--use-sim-time", action="store_true", help=HELP["use_sim_time"])
    add("--namespace", default="", metavar="NS", help=HELP["namespace"])
    options.add_network(parser)


def main(arguments: Namespace) -> int:
    files = options.load_files(arguments.files, arguments.policy, arguments.seed)
    for path, topology in files.items():
        with options.naming(path, files):
            files[path] = with_local_agents(topology, arguments.agents)
    check_ros("`run`")
    wanted = Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})
    is_on_loopback = _keeps_to_loopback(wanted)
    with scratch_folder(sum(len(each.to_yaml().encode()) for each in files.values())) as folder:
        processes = _plan(files, wanted, folder)
        averages = [
            Average(each, wanted, arguments.json, len(files) > 1) for each in files.values()
        ]
        environment = dict(os.environ)
        if is_on_loopback:
            environment |= discovery.this_machine(len(processes), folder)
        # One name cannot be given to many nodes.
        ros_arguments = without_remaps(arguments.ros_arguments, "__node", "__name")
        supervisor = Supervisor()
        watch = Watch(averages, wanted, supervisor)
        handlers = {number: signal.signal(number, watch.interrupt) for number in STOP_SIGNALS}
        try:
            for average in averages:
                _announce(average, wanted)
            for process in processes:
                start = lead(process.average if len(files) > 1 else "")
                logging = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": start + "{message}"}
                supervisor.start(process, logging | environment, ros_arguments)
            code = watch.follow(arguments.timeout)
        finally:
            supervisor.stop()
            for number, handler in handlers.items():
                signal.signal(number, handler)
    for average in averages:
        if average.last and not arguments.json:
            with labelled(average.label):
                print_agents(average.topology, average.last)
    return code


def _plan(files: dict[str, Topology], wanted: Options, folder: Path) -> list[Process]:
    """The processes read copies, since a file may be a pipe, or be edited as they start."""
    copies: dict[str, Topology] = {}
    processes = []
    for path, topology in files.items():
        copy = folder / f"topology{len(copies) or ''}.yaml"
        copy.write_text(topology.to_yaml(), encoding="utf-8")
        copies[str(copy)] = topology
        with options.naming(path, files):
            processes += plan_average(topology, str(copy), wanted)
    return plan_recorder(copies, wanted) + processes


def _announce(average: Average, wanted: Options) -> None:
    with labelled(average.label):
        note(
            f"starting {counted(len(average.local), 'agent')} in ROS domain "
            f"{os.environ.get('ROS_DOMAIN_ID') or 0}, policy {average.topology.policy}"
        )
        for text in remarks(average.topology, wanted, for_ever="--rounds 0"):
            note(text)


def _keeps_to_loopback(wanted: Options) -> bool:
    is_all_here = wanted.agents is None and wanted.network != "ros"
    if is_all_here and discovery.is_zenoh(os.environ):
        note(
            "Zenoh cannot keep this run to this machine: its results reach all that the router "
            "does. Beside a live fleet, use another ROS_DOMAIN_ID or a --namespace"
        )
        return False
    return is_all_here and not discovery.has_own_settings(os.environ)
