"""How a node judges its own results, for its report."""

import math
from dataclasses import replace

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.health.report import ERROR, OK, WARN, Report
from quantcons_ros.phrases import seconds_text
from quantcons_ros.protocol.result import Result
from quantcons_ros.topology import Topology


class Health:
    """`now` is steady time. `sim_time` is None if the fleet runs on real time."""

    def __init__(self, topology: Topology, now: float) -> None:
        self._longest_gap = topology.round_period + 3 * topology.failure_timeout  # between results
        self._oldest_current = min(topology.max_age, self._longest_gap)
        if topology.has_input_trigger:  # the user sets the pace, so no result is out of date
            self._oldest_current = math.inf
        self._result: Result | None = None  # the latest that settled
        self._result_at = now
        self._why_abandoned = ""  # of the last round; empty if it settled

    def note(self, result: Result, now: float) -> None:
        self._why_abandoned = result.reason
        if result.converged:
            self._result = result
            self._result_at = now

    def report(self, problems: list[Problem], now: float, sim_time: float | None) -> Report:
        """Its message has the average only while that is current."""
        if not problems and self._why_abandoned:
            problems = [Problem(Code.NO_RESULT, f"no result: {self._why_abandoned}")]
        level = ERROR if problems and now > self._result_at + self._longest_gap else WARN
        report = Report(OK, "ready")
        if result := self._result:
            age = (result.age or 0) + self._time_since(result, now, sim_time)
            report = Report(
                OK if result.complete else WARN,
                str(replace(result, age=age)),
                round=result.round,
                members=len(result.members),
                age=float(age),
                fresh=age <= self._oldest_current,
            )
            if not report.fresh:
                text = f"the last average is out of date: {seconds_text(age)} old"
                problems = [*problems, Problem(Code.OUT_OF_DATE, text)]
        if not problems:
            return report
        return replace(report, level=level, message="; ".join(problems), problems=tuple(problems))

    def _time_since(self, result: Result, now: float, sim_time: float | None) -> float:
        """Seconds since it was published: simulated ones, unless those were rewound."""
        if sim_time is not None and result.stamp is not None and sim_time >= result.stamp:
            return sim_time - result.stamp
        return now - self._result_at
