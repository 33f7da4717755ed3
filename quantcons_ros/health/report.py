"""What a node says of its results on /diagnostics."""

import math
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticStatus

from quantcons_ros.phrases import seconds_text
from quantcons_ros.protocol.result import Result
from quantcons_ros.topology import Topology


class Health:
    """`now` is steady time. `sim_time` is None if the fleet runs on real time."""

    def __init__(self, topology: Topology, now: float) -> None:
        self._longest_gap = topology.round_period + 3 * topology.failure_timeout  # between results
        self._oldest_current = min(topology.max_age, self._longest_gap)
        if topology.is_triggered:  # the user sets the pace, so no result is out of date
            self._oldest_current = math.inf
        self._result: Result | None = None  # the latest that settled
        self._result_at = now
        self._why_abandoned = ""  # of the last round; empty if it settled

    def note(self, result: Result, now: float) -> None:
        self._why_abandoned = result.reason
        if result.converged:
            self._result = result
            self._result_at = now

    def status(self, problems: list[str], now: float, sim_time: float | None) -> tuple[bytes, str]:
        """The level and the message. The message has the average only while that is current."""
        if not problems and self._why_abandoned:
            problems = [f"no result: {self._why_abandoned}"]
        level = DiagnosticStatus.WARN
        if problems and now > self._result_at + self._longest_gap:
            level = DiagnosticStatus.ERROR

        result = self._result
        if result is None:
            return (level, "; ".join(problems)) if problems else (DiagnosticStatus.OK, "ready")
        age = self._age(result, now, sim_time)
        if age > self._oldest_current:
            problems = [*problems, f"the last average is out of date: {seconds_text(age)} old"]
        if problems:
            return level, "; ".join(problems)
        if result.complete:
            level = DiagnosticStatus.OK
        return level, str(replace(result, age=age))

    def facts(self, now: float, sim_time: float | None) -> dict[str, object]:
        result = self._result
        if result is None:
            return {}
        age = self._age(result, now, sim_time)
        return {
            "round": result.round,
            "members": len(result.members),
            "age": f"{age:.3f}",
            "fresh": "yes" if age <= self._oldest_current else "no",
        }

    def _age(self, result: Result, now: float, sim_time: float | None) -> float:
        """How old the result's oldest value is now."""
        return (result.age or 0) + self._time_since(result, now, sim_time)

    def _time_since(self, result: Result, now: float, sim_time: float | None) -> float:
        """Seconds since it was published: simulated ones, unless those were rewound."""
        if sim_time is not None and result.stamp is not None and sim_time >= result.stamp:
            return sim_time - result.stamp
        return now - self._result_at
