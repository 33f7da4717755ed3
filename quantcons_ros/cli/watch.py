"""Print what the processes of `run` report, and decide when the run is over."""

import json
import math
import time

from quantcons_ros.cli.output import give_up, labelled, note, print_result
from quantcons_ros.errors import InputError
from quantcons_ros.host.collector import Collector
from quantcons_ros.host.plan import Options, Process, local_agents
from quantcons_ros.host.supervisor import Kind, Supervisor
from quantcons_ros.protocol.result import Result, within_steps
from quantcons_ros.topology import Topology

_REPEAT_AFTER = 10.0  # many nodes see the same problem, and it is said once


class _Notes:
    def __init__(self, label: str) -> None:
        self.latest = ""
        self.label = label
        self._said_at: dict[str, float] = {}

    def say(self, text: str) -> None:
        """Print a note, unless the same one was printed a moment ago."""
        now = time.monotonic()
        self._said_at = {t: at for t, at in self._said_at.items() if now < at + _REPEAT_AFTER}
        if text not in self._said_at:
            self._said_at[text] = now
            self.latest = text
            note(text, self.label)


class Average:
    """The results of one file. If it is `one_of_several`, each line has its name."""

    def __init__(
        self, topology: Topology, wanted: Options, as_json: bool, one_of_several: bool
    ) -> None:
        self.topology = topology
        self.label = topology.name if one_of_several else ""
        self.local = topology.names(local_agents(topology, wanted.agents))
        self.notes = _Notes(self.label)
        self.collector = Collector(self.local)
        self.last: Result | None = None
        self.rounds_left = wanted.rounds or math.inf
        self.has_failed = False
        self._as_json = as_json
        self._max_steps = wanted.max_steps

    def add(self, result: Result, role: str) -> None:
        # A result counts once our agents have published it, not when the clock has it.
        if role == "agents" or not result.converged or not self.local:
            self.collector.add(result, time.monotonic())

    def show_finished(self, running: list[Process]) -> None:
        """Print the rounds that are over. It has failed if too few can follow."""
        reporter = self.topology.name, "agents" if self.local else "clock"
        is_over = all((process.average, process.role) != reporter for process in running)
        for results in self.collector.finished(math.inf if is_over else time.monotonic()):
            if self.rounds_left and not self.has_failed:
                self._show([within_steps(each, self._max_steps) for each in results])
        if is_over and self.rounds_left and not self.has_failed:
            self.notes.say("no consensus: the processes of this host have ended")
            self.has_failed = True

    def time_out(self, timeout: float) -> None:
        why = f"the timeout of {timeout:g} s has passed"
        with labelled(self.label):
            if self.last:
                note(f"stopping after round {self.last.round}: {why}")
            elif self.notes.latest:
                give_up(self.topology, f"{why} (last heard: {self.notes.latest})")
            else:
                give_up(self.topology, why)

    def _show(self, results: list[Result]) -> None:
        """Print the outcomes of one round, and count it if it has an average."""
        for result in results:
            is_named_json = self._as_json and self.label
            if is_named_json:
                print(json.dumps({"name": self.label} | result.to_dict()), flush=True)
            with labelled(self.label):
                if not is_named_json:
                    print_result(result, self._as_json)
                if result.hit_step_limit:
                    give_up(self.topology, result.reason)
                    self.has_failed = True
                elif self._is_hopeless(result):
                    note(f"no consensus: {result.reason}")
                    self.has_failed = True
        if settled := [result for result in results if result.converged]:
            self.last = max(settled, key=lambda result: len(result.members))
            self.rounds_left -= 1

    def _is_hopeless(self, result: Result) -> bool:
        """Whether every further round would have the same values, and so no mean."""
        return result.has_no_mean and not result.absent and None not in self.topology.values


class Watch:
    """The run is over when every average has had its rounds, or when any has failed."""

    def __init__(self, averages: list[Average], wanted: Options, fleet: Supervisor) -> None:
        self._averages = {average.topology.name: average for average in averages}
        self._wanted = wanted
        self._fleet = fleet
        self._recorder_notes = averages[0].notes if len(averages) == 1 else _Notes("")
        self._has_crashed = False
        self._exit_code: int | None = None

    def interrupt(self, number: int, _: object) -> None:
        self._exit_code = 128 + number

    def follow(self, timeout: float) -> int:
        """Print results until the run is over, and return its exit code."""
        deadline = time.monotonic() + timeout
        while self._exit_code is None and (unfinished := self._unfinished()):
            if time.monotonic() >= deadline:
                for average in unfinished:
                    average.time_out(timeout)
                return 1
            self._listen()
            if self._exit_code is None:
                for average in self._averages.values():
                    average.show_finished(self._fleet.running)
                if any(average.has_failed for average in unfinished):
                    return 1
        self._linger()
        if self._exit_code is not None:
            return self._exit_code
        return 1 if self._has_crashed else 0

    def _unfinished(self) -> list[Average]:
        return [average for average in self._averages.values() if average.rounds_left]

    def _linger(self) -> None:
        """Keep running for a while, since other hosts may still need the result from this one."""
        longest = max(average.topology.failure_timeout for average in self._averages.values())
        deadline = time.monotonic() + longest
        while self._exit_code is None and time.monotonic() < deadline:
            is_idle = all(process.role == "recorder" for process in self._fleet.running)
            if self._wanted.agents is None or is_idle:
                break
            self._listen()

    def _listen(self) -> None:
        for process, event in self._fleet.events(0.1):
            average = self._averages.get(process.average)
            notes = average.notes if average else self._recorder_notes
            match event:
                case int(code):
                    self._on_exit(process, code, notes)
                case Kind.RESULT, text:
                    self._averages[process.average].add(Result.from_json(text), process.role)
                case Kind.ERROR, text:
                    raise InputError(f"{notes.label}: {text}" if notes.label else text)
                case Kind.FAILURE, text:
                    self._has_crashed = True
                    note(text)
                case kind, text:
                    if kind is Kind.RESTART and average:
                        average.collector.forget()
                    notes.say(text)

    def _on_exit(self, process: Process, code: int, notes: _Notes) -> None:
        if code == 0 or self._exit_code is not None:
            return
        how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        sequel = "stopping" if process.is_vital else "going on without it"
        notes.say(f"the process of {process.label} {how}; {sequel}")
        self._has_crashed = True
        if process.is_vital:
            self._exit_code = 1
