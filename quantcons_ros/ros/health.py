"""What a node says of its results on /diagnostics."""

from diagnostic_msgs.msg import DiagnosticStatus

from quantcons_ros.protocol.result import Result
from quantcons_ros.topology import Topology


class Health:
    def __init__(self, topology: Topology, now: float) -> None:
        self._longest_gap = topology.round_period + 3 * topology.failure_timeout  # between results
        self._result: Result | None = None  # the latest that settled
        self._result_at = now
        self._why_abandoned = ""  # of the last round; empty if it settled

    def note(self, result: Result, now: float) -> None:
        self._why_abandoned = result.reason
        if result.converged:
            self._result = result
            self._result_at = now

    def status(self, problems: list[str], now: float) -> tuple[bytes, str]:
        """The level and the message."""
        if not problems and self._why_abandoned:
            problems = [f"no result: {self._why_abandoned}"]
        if problems:
            is_overdue = now > self._result_at + self._longest_gap
            level = DiagnosticStatus.ERROR if is_overdue else DiagnosticStatus.WARN
            return level, "; ".join(problems)
        if self._result is None:
            return DiagnosticStatus.OK, "ready"
        level = DiagnosticStatus.OK if self._result.complete else DiagnosticStatus.WARN
        return level, str(self._result)

    def facts(self) -> dict[str, object]:
        if self._result is None:
            return {}
        return {"round": self._result.round, "members": len(self._result.members)}
