"""Run the fleet, or this host's part of it, on real ROS 2 nodes."""

import math
import os
import signal
import tempfile
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from quantcons_ros.bags.writer import STORAGES
from quantcons_ros.cli import options
from quantcons_ros.cli.output import give_up, note, print_agents, print_result
from quantcons_ros.errors import InputError
from quantcons_ros.host.collector import Collector
from quantcons_ros.host.plan import (
    Options,
    local_agents,
    plan,
    remarks,
    with_local_agents,
    without_remaps,
)
from quantcons_ros.host.refusals import check_ros
from quantcons_ros.host.restart import STOP_SIGNALS
from quantcons_ros.host.supervisor import Exited, Failed, Reported, Restarting, Supervisor
from quantcons_ros.network import discovery
from quantcons_ros.phrases import counted
from quantcons_ros.protocol.result import Result
from quantcons_ros.topology import Topology

_REPEAT_AFTER = 10.0  # many nodes see the same problem, and it is said once


def add_arguments(parser: ArgumentParser) -> None:
    options.add_topology(parser, max_steps=0)
    add = parser.add_argument
    add(
        "--rounds",
        type=options.at_least(0),
        default=1,
        metavar="N",
        help="0 is for ever (default: 1)",
    )
    add("--agents", metavar="A,B", help="the agents of this host; an open fleet takes any name")
    add("--no-clock", action="store_true", help="rely on the clock of another host")
    add(
        "--processes",
        type=options.at_least(1),
        default=0,
        metavar="N",
        help="for the agents to share",
    )
    add(
        "--record",
        default="",
        metavar="DIR",
        help="record a rosbag into this new folder; {time} is filled in",
    )
    add(
        "--record-limit",
        default="",
        metavar="SIZE",
        help="such as 500M: delete the oldest of what was recorded under DIR, to stay within this",
    )
    add("--record-if-possible", action="store_true", help="run even if DIR cannot be written")
    add("--storage", choices=STORAGES, default="mcap", help="the bag's format (default: mcap)")
    add("--timeout", type=options.seconds, default=math.inf, metavar="S", help="give up after this")
    add("--use-sim-time", action="store_true", help="pace the rounds by /clock")
    add("--namespace", default="", metavar="NS", help="goes before all topics and nodes")
    options.add_network(parser)


def main(arguments: Namespace) -> int:
    topology = with_local_agents(options.topology_of(arguments), arguments.agents)
    check_ros("`run`")
    wanted = Options(
        agents=arguments.agents,
        clock=not arguments.no_clock,
        processes=arguments.processes,
        rounds=arguments.rounds,
        max_steps=arguments.max_steps,
        record=arguments.record,
        record_limit=arguments.record_limit,
        record_if_possible=arguments.record_if_possible,
        storage=arguments.storage,
        use_sim_time=arguments.use_sim_time,
        namespace=arguments.namespace,
        network=arguments.network,
    )
    with tempfile.TemporaryDirectory(prefix="quantcons-") as folder:
        # The children read a copy, since the file may be a pipe, or be edited as they start.
        copy = Path(folder, "topology.yaml")
        copy.write_text(topology.to_yaml(), encoding="utf-8")
        processes = plan(topology, str(copy), wanted)
        environment = _environment(wanted, len(processes), Path(folder))
        # One name cannot be given to many nodes.
        ros_arguments = without_remaps(arguments.ros_arguments, "__node", "__name")
        supervisor = Supervisor(environment)
        watch = _Watch(topology, wanted, arguments.json, supervisor)
        handlers = {number: signal.signal(number, watch.interrupt) for number in STOP_SIGNALS}
        try:
            note(
                f"starting {counted(len(watch.local), 'agent')} in ROS domain "
                f"{environment.get('ROS_DOMAIN_ID') or 0}, policy {topology.policy}"
            )
            for text in remarks(topology, wanted, for_ever="--rounds 0"):
                note(text)
            for process in processes:
                supervisor.start(process, ros_arguments)
            code = watch.follow(arguments.timeout)
        finally:
            supervisor.stop()
            for number, handler in handlers.items():
                signal.signal(number, handler)
    if watch.last and not arguments.json:
        print_agents(topology, watch.last)
    return code


def _environment(wanted: Options, processes: int, folder: Path) -> dict[str, str]:
    environment = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "quantcons: {message}", **os.environ}
    is_all_here = wanted.agents is None and wanted.network != "ros"
    if is_all_here and not discovery.has_own_settings(os.environ):
        environment |= discovery.this_machine(processes, folder)
    return environment


class _Watch:
    """Prints what the processes report, and decides when the run is over."""

    def __init__(
        self, topology: Topology, wanted: Options, as_json: bool, fleet: Supervisor
    ) -> None:
        self.local = topology.names(local_agents(topology, wanted.agents))
        self.last: Result | None = None
        self._topology = topology
        self._wanted = wanted
        self._as_json = as_json
        self._fleet = fleet
        self._collector = Collector(self.local)
        self._said_at: dict[str, float] = {}
        self._rounds_left = wanted.rounds or math.inf
        self._has_crashed = False
        self._exit_code: int | None = None

    def interrupt(self, number: int, _: object) -> None:
        self._exit_code = 128 + number

    def follow(self, timeout: float) -> int:
        """Print results until the run is over, and return its exit code."""
        deadline = time.monotonic() + timeout
        while self._exit_code is None and self._rounds_left:
            self._listen()
            reporting_role = "agents" if self.local else "clock"
            is_over = reporting_role not in self._fleet.roles
            for results in self._collector.finished(math.inf if is_over else time.monotonic()):
                self._show(results)
            if self._exit_code is not None or not self._rounds_left:
                break
            if is_over:
                note("no consensus: the processes of this host have ended")
                return 1
            if time.monotonic() >= deadline:
                return self._time_out(timeout)
        self._linger()
        if self._exit_code is not None:
            return self._exit_code
        return 1 if self._has_crashed else 0

    def _linger(self) -> None:
        """Keep running for a while, since other hosts may still need the result from this one."""
        deadline = time.monotonic() + self._topology.failure_timeout
        while self._exit_code is None and time.monotonic() < deadline:
            if self._wanted.agents is None or self._fleet.roles <= {"recorder"}:
                break
            self._listen()

    def _time_out(self, timeout: float) -> int:
        why = f"the timeout of {timeout:g} s has passed"
        if self.last:
            note(f"stopping after round {self.last.round}: {why}")
            return 1
        if self._said_at:
            why += f" (last heard: {max(self._said_at, key=self._said_at.__getitem__)})"
        return give_up(self._topology, why)

    def _listen(self) -> None:
        for event in self._fleet.events(0.1):
            now = time.monotonic()
            if isinstance(event, InputError):
                raise event
            if isinstance(event, Exited):
                self._on_exit(event)
            elif isinstance(event, Reported):
                # A result counts once our agents have published it, not when the clock has it.
                if event.process.role == "agents" or not event.result.converged or not self.local:
                    self._collector.add(event.result, now)
            elif isinstance(event, Failed):
                self._has_crashed = True
                note(event.text)
            elif isinstance(event, Restarting):
                self._collector.forget()
                self._say(event.text, now)
            else:
                self._say(event, now)

    def _say(self, text: str, now: float) -> None:
        """Print a note, unless the same one was printed a moment ago."""
        if text not in self._said_at or now > self._said_at[text] + _REPEAT_AFTER:
            self._said_at = {t: at for t, at in self._said_at.items() if now < at + _REPEAT_AFTER}
            self._said_at[text] = now
            note(text)

    def _show(self, results: list[Result]) -> None:
        """Print the outcomes of one round, and count it if it has an average."""
        if not self._rounds_left or self._exit_code is not None:
            return
        for result in results:
            print_result(result, self._as_json)
            if result.hit_step_limit:
                self._exit_code = give_up(self._topology, result.reason)
            elif self._is_hopeless(result):
                note(f"no consensus: {result.reason}")
                self._exit_code = 1
        if settled := [result for result in results if result.converged]:
            self.last = max(settled, key=lambda result: len(result.members))
            self._rounds_left -= 1

    def _is_hopeless(self, result: Result) -> bool:
        """Whether every further round would have the same values, and so no mean."""
        is_fixed = not result.converged and None not in self._topology.values
        return is_fixed and not result.absent and result.reason == self._topology.lack_of_mean

    def _on_exit(self, exited: Exited) -> None:
        process, code = exited
        if code == 0 or self._exit_code is not None:
            return
        how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        sequel = "stopping" if process.is_vital else "going on without it"
        note(f"the process of {process.label} {how}; {sequel}")
        self._has_crashed = True
        if process.is_vital:
            self._exit_code = 1
