"""Drives one state machine from topics and a timer, and reports on /diagnostics."""

import math
import secrets
import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Generic, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.time import Time
from std_msgs.msg import Int64MultiArray

from quantcons_ros.phrases import quoted
from quantcons_ros.policies import policy_of, topics_of
from quantcons_ros.protocol import wire
from quantcons_ros.protocol.machine import Machine, Output, is_due
from quantcons_ros.protocol.result import Result
from quantcons_ros.ros.settings import settings_of
from quantcons_ros.runtime import cdr, qos
from quantcons_ros.runtime.lean_node import LeanNode
from quantcons_ros.runtime.sim_time import SimTime

M = TypeVar("M", bound=Machine)
_DIAGNOSTICS_PERIOD = 1.0


def new_process_id() -> int:
    """Milliseconds since 1970, so that an older process has a lower id, then random bits."""
    return (time.time_ns() // 10**6 % 2**43) << 20 | secrets.randbits(20)


class MachineNode(LeanNode, Generic[M]):
    def __init__(
        self, name: str, machine: M, on_result: Callable[[Result], None] | None, **options: Any
    ) -> None:
        super().__init__(name, **options)
        self.result: Result | None = None  # the latest that settled
        self.on_problem: Callable[[str], object] = self.get_logger().warning
        self._machine, self._on_result = machine, on_result
        self._topics, self._wire = topics_of(machine.topology), policy_of(machine.topology).wire
        self._outlets: dict[str, Any] = {}
        self._sim_time: SimTime | None = None
        self._lock = threading.RLock()  # the public methods may be called from any thread
        self._problems: list[str] = []
        self._noted_at = -math.inf
        self._result_at, self._failure = time.monotonic(), ""  # of the last round
        self.show(settings_of(machine.topology))
        self._diagnostics = self.advertise(DiagnosticArray, "/diagnostics", 10)
        self._diagnose_at = time.monotonic() + _DIAGNOSTICS_PERIOD
        self._alarm_at = time.monotonic()
        self._alarm = self.every(0.001, self._on_alarm)

    @property
    def done(self) -> bool:
        """Whether it has finished its rounds."""
        return self._machine.done

    def leave(self) -> None:
        """Tell the fleet that this node is going, so that nobody waits for it."""
        self._drive(self._machine.leave)

    def destroy_node(self) -> None:
        if self._sim_time:
            self._sim_time.destroy()
        super().destroy_node()

    def _follow_sim_time(self) -> None:
        self._sim_time, self._machine.sim_time = SimTime(self), 0

    def _send_on(self, topic: str) -> None:
        self._outlets[topic] = self.advertise(Int64MultiArray, self.in_fleet(topic), qos.PUBLISH)

    def _hear_on(self, topic: str) -> Any:
        return self.listen(
            Int64MultiArray,
            self.in_fleet(topic),
            partial(self._on_message, topic),
            qos.LISTEN,
            raw=True,
        )

    def _on_message(self, topic: str, data: bytes) -> None:
        numbers, label = cdr.unpacked(data)
        try:
            message = self._wire.decode(numbers, self._machine.topology)
            if not self._topics.carries(topic, message):
                raise wire.WireError(wire.Rejection.WRONG_TOPIC)
        except wire.WireError as error:
            # A shared topic does not say who spoke, but the label does.
            is_named = self._machine.topology.any_edges and label
            place = self.in_fleet(topic) + (f" from {quoted(label)}" if is_named else "")
            self._machine.reject(error.rejection, place, time.monotonic())
        else:
            self._drive(partial(self._receive, message))

    def _receive(self, message: wire.Message, now: float) -> list[Output]:
        return self._machine.receive(message, now)

    def _on_alarm(self) -> None:
        self._alarm_at = math.inf
        if is_time := is_due(self._diagnose_at, time.monotonic()):
            self._diagnose_at = time.monotonic() + _DIAGNOSTICS_PERIOD
        self._drive(self._tick)
        if is_time:
            self._diagnose()

    def _tick(self, now: float) -> list[Output]:
        if self._sim_time:
            self._machine.sim_time = self._sim_time.now()
        return self._machine.tick(now) if is_due(self._machine.wake_at, now) else []

    def _drive(self, event: Callable[[float], Iterable[Output]]) -> None:
        with self._lock:
            now = time.monotonic()
            for output in event(now):
                if isinstance(output, Result):
                    self._deliver(output)
                else:
                    self._publish(output)
            # Only ever brought forward: an early alarm costs less than resetting at each message.
            if (wake_at := min(self._machine.wake_at, self._diagnose_at)) < self._alarm_at:
                self._alarm_at = wake_at
                self._alarm.timer_period_ns = int(max(self._alarm_at - now, 1e-4) * 1e9)
                self._alarm.reset()

    def _publish(self, output: wire.Message) -> None:
        topology = self._machine.topology
        data = cdr.packed(self._wire.encode(output, topology), self._wire.label(output, topology))
        for topic in self._topics.of(output):
            self._outlets[topic].publish(data)

    def _deliver(self, result: Result) -> None:
        if result.converged:
            self.result, self._result_at = result, time.monotonic()
        self._failure = result.reason
        if time.monotonic() > self._noted_at + _DIAGNOSTICS_PERIOD / 10:
            self._note_problems()
        if self._on_result:
            self._on_result(result)

    def _find_problems(self, now: float) -> list[str]:
        return self._machine.problems(now)

    def _note_problems(self) -> None:
        self._noted_at = time.monotonic()
        before, self._problems = self._problems, self._find_problems(self._noted_at)
        for problem in self._problems:
            if problem not in before:
                self.on_problem(problem)

    def _diagnose(self) -> None:
        if not self.done:
            self._note_problems()
        result, rejected = self.result, self._machine.rejected
        facts = self._facts() | {f"ignored: {why.value}": rejected[why] for why in wire.Rejection}
        if result:
            facts |= {"round": result.round, "members": len(result.members)}
        troubles = self._problems or [f"no result: {self._failure}"] * bool(self._failure)
        status = DiagnosticStatus(
            level=self._level(bool(troubles)),
            name=self.get_fully_qualified_name(),
            message="; ".join(troubles) or str(result or "ready"),
            hardware_id=self.get_namespace().lstrip("/"),
            values=[KeyValue(key=key, value=str(value)) for key, value in facts.items()],
        )
        report = DiagnosticArray(status=[status])
        sim_time = self._known_sim_time()
        now = (
            self.get_clock().now() if sim_time is None else Time(nanoseconds=round(sim_time * 1e9))
        )
        report.header.stamp = now.to_msg()
        self._diagnostics.publish(report)

    def _level(self, has_trouble: bool) -> Any:
        if not has_trouble:
            is_whole = self.result is None or self.result.complete
            return DiagnosticStatus.OK if is_whole else DiagnosticStatus.WARN
        topology = self._machine.topology
        is_late = (
            time.monotonic()
            > self._result_at + topology.round_period + 3 * topology.failure_timeout
        )
        return DiagnosticStatus.ERROR if is_late else DiagnosticStatus.WARN

    def _known_sim_time(self) -> float | None:
        return self._machine.sim_time

    def _facts(self) -> dict[str, object]:
        topology = self._machine.topology
        return {"agents": len(topology.agents), "fingerprint": topology.fingerprint}
