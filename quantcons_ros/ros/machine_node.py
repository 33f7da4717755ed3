"""Drives one state machine from topics and a timer, and reports on /diagnostics."""

import math
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription
from rclpy.time import Time
from std_msgs.msg import Int64MultiArray

from quantcons_ros import __version__
from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.health.report import Report
from quantcons_ros.health.results import Health
from quantcons_ros.network import discovery
from quantcons_ros.phrases import quoted
from quantcons_ros.policies import policy_of, topics_of
from quantcons_ros.protocol import wire
from quantcons_ros.protocol.machine import Machine, Output, is_due
from quantcons_ros.protocol.result import Result
from quantcons_ros.ros import cdr, qos, steady
from quantcons_ros.ros.inboxes import Inboxes
from quantcons_ros.ros.lean_node import LeanNode
from quantcons_ros.ros.sim_time import SimTime
from quantcons_ros.topology.settings import settings_of

M = TypeVar("M", bound=Machine)
_DIAGNOSTICS_PERIOD = 1.0
_PROBLEM_CHECK_PERIOD = 0.1  # the shortest, while results come quickly
_SHORTEST_ALARM = 1e-4
_LACKS = Code.NO_VALUE, Code.STARTING, Code.WAITING, Code.TOO_FEW, Code.GOING_ON_WITHOUT


def new_process_id() -> int:
    """Milliseconds since 1970, so that an older process has a lower id, then random bits."""
    milliseconds = time.time_ns() // 10**6 % 2**43
    return (milliseconds << 20) | secrets.randbits(20)


def stamped(result: Result, stamp: float, process: int) -> Result:
    """A copy with these two fields set. `dataclasses.replace` takes seven times as long."""
    copy = object.__new__(Result)
    vars(copy).update(vars(result), stamp=stamp, process=process)
    vars(copy).pop("_json", None)  # the original's, if it was cached
    return copy


class MachineNode(LeanNode, Generic[M]):
    """What agents and clocks share. Every message, alarm and value goes through `_drive`."""

    def __init__(
        self, name: str, machine: M, on_result: Callable[[Result], None] | None, **options: Any
    ) -> None:
        super().__init__(name, **options)
        self.result: Result | None = None  # the latest that settled
        self.on_problem: Callable[[str], object] = self.get_logger().warning
        self._machine = machine
        self._on_result = on_result
        self._topics = topics_of(machine.topology)
        self._wire = policy_of(machine.topology).wire
        self._publisher_of: dict[str, Publisher] = {}  # by the protocol's topic
        self._inboxes = Inboxes(self, most=machine.topology.most_agents)
        self._last_sent = b""
        self._host = f"{socket.gethostname()} (pid {os.getpid()})"
        self._sim_time: SimTime | None = None
        self._lock = threading.RLock()  # the public methods may be called from any thread
        self.show(settings_of(machine.topology))

        now = steady.now()
        question = discovery.question_if_alone(os.environ)
        self._if_alone = question and f"no other ROS process is found; {question}"
        self._discovered_by = now + discovery.TIME
        self._health = Health(machine.topology, now)
        self._problems: list[Problem] = []
        self._problems_checked_at = -math.inf
        self._diagnostics = self.advertise(DiagnosticArray, "/diagnostics", 10)
        self._diagnose_at = now + _DIAGNOSTICS_PERIOD
        self._alarm_at = now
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
        self.show_use_of_sim_time()
        self._sim_time = SimTime(self)
        self._machine.sim_time = 0

    def _known_sim_time(self) -> float | None:
        """None if the fleet runs on real time."""
        if self._sim_time is None:
            return None
        with self._lock:  # reading it spins an executor
            return self._sim_time.now()

    def _send_on(self, topic: str) -> None:
        name = self.in_fleet(topic)
        self._publisher_of[topic] = self.advertise(Int64MultiArray, name, qos.PUBLISH)

    def _hear_on(self, topic: str) -> Subscription:
        on_message = partial(self._on_message, topic)
        is_shared = topic == self._topics.channel or self._topics.is_inbox(topic)
        profile = qos.CROWDED if is_shared else qos.LISTEN
        self.private_topic = name = self.in_fleet(topic)
        return self.listen(Int64MultiArray, name, on_message, profile, raw=True)

    def _on_message(self, topic: str, data: bytes) -> None:
        if data == self._last_sent:
            return  # DDS gives us our own message on a shared topic
        numbers, label, named = cdr.unpacked(data)
        try:
            message = self._wire.decode(numbers, self._machine.topology, named)
        except wire.WireError as error:
            self._reject(error.rejection, topic, label)
            return
        if self._topics.carries(topic, message):
            self._drive(partial(self._receive, message))
        else:
            self._reject(wire.Rejection.WRONG_TOPIC, topic, label)

    def _reject(self, rejection: wire.Rejection, topic: str, label: str) -> None:
        source = self.in_fleet(topic)
        if self._machine.topology.any_edges and label:
            source += f" from {quoted(label)}"  # a shared topic does not say who spoke
        with self._lock:
            self._machine.reject(rejection, source, steady.now())

    def _receive(self, message: wire.Message, now: float) -> list[Output]:
        return self._machine.receive(message, now)

    def _on_alarm(self) -> None:
        self._alarm_at = math.inf
        now = steady.now()
        should_diagnose = is_due(self._diagnose_at, now)
        if should_diagnose:
            self._diagnose_at = now + _DIAGNOSTICS_PERIOD  # before `_drive` sets the next alarm
        self._drive(self._tick)
        if should_diagnose:
            with self._lock:
                self._diagnose()

    def _tick(self, now: float) -> list[Output]:
        if self._sim_time:
            self._machine.sim_time = self._sim_time.now()
        if is_due(self._machine.wake_at, now):
            return self._machine.tick(now)
        return []

    def _drive(self, event: Callable[[float], Iterable[Output]]) -> None:
        """Call `event` with the time, send out what it returns, and set the alarm."""
        with self._lock:
            now = steady.now()
            results = []  # they go last, since the fleet waits for the messages
            for output in event(now):
                if isinstance(output, Result):
                    results.append(output)
                else:
                    self._publish(output)
            for result in results:
                self._deliver(stamped(result, self._stamp(), self._machine.process))
            # Only ever brought forward: an early alarm costs less than resetting at each message.
            wake_at = min(self._machine.wake_at, self._diagnose_at)
            if wake_at < self._alarm_at:
                self._alarm_at = wake_at
                self._alarm.timer_period_ns = int(max(wake_at - now, _SHORTEST_ALARM) * 1e9)
                self._alarm.reset()

    def _publish(self, message: wire.Message) -> None:
        topics = self._topics.of(message)
        numbers = self._wire.encode(message, self._machine.topology)
        data = cdr.packed(numbers, self._label(message, topics), self._wire.named_fields(message))
        for topic in topics:
            publisher = self._publisher_of.get(topic) or self._inboxes.publisher_of(topic)
            self.send(publisher, data)
            if topic == self._topics.channel:
                self._last_sent = data

    def _label(self, message: wire.Message, topics: list[str]) -> str:
        return self._wire.label(message, self._machine.topology)

    def _stamp(self) -> float:
        """ROS time in seconds."""
        sim_time = self._known_sim_time()
        # Real ROS time is the system's, and rclpy's clock takes 60 times as long to read it.
        return time.time() if sim_time is None else sim_time

    def _deliver(self, result: Result) -> None:
        now = steady.now()
        if result.converged:
            self.result = result
        self._health.note(result, now)
        if now > self._problems_checked_at + _PROBLEM_CHECK_PERIOD:
            self._tell_new_problems(now)
        if self._on_result:
            self._on_result(result)

    def _find_problems(self, now: float) -> list[Problem]:
        problems = self._machine.problems(now)
        if self._if_alone and now > self._discovered_by and self._waits_alone(problems):
            problems = [*problems, Problem(Code.ALONE, self._if_alone)]
        return problems + (self._sim_time.problems() if self._sim_time else [])

    def _waits_alone(self, problems: list[Problem]) -> bool:
        """Whether it lacks something, and sees no node beyond those that are spun with it."""
        if not self.executor or all(problem.code not in _LACKS for problem in problems):
            return False
        shown = [name for name in self.get_node_names() if not name.startswith("_")]
        return len(shown) <= len(self.executor.get_nodes())

    def _tell_new_problems(self, now: float) -> None:
        self._problems_checked_at = now
        known = self._problems
        self._problems = self._find_problems(now)
        for problem in self._problems:
            if problem not in known:
                self.on_problem(problem)

    def _diagnose(self) -> None:
        """Publish on /diagnostics. Subclasses add their own chores of once a second."""
        now = steady.now()
        if not self.done:
            self._tell_new_problems(now)
        report = self._report(now)
        status = DiagnosticStatus(
            level=bytes([report.level]),
            name=self.get_fully_qualified_name(),
            message=report.message,
            hardware_id=self.get_namespace().lstrip("/"),
            values=[KeyValue(key=key, value=value) for key, value in report.to_values().items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = Time(nanoseconds=round(self._stamp() * 1e9)).to_msg()
        self._diagnostics.publish(array)

    def _report(self, now: float) -> Report:
        machine = self._machine
        return replace(
            self._health.report(self._problems, now, self._known_sim_time()),
            agents=len(machine.fleet.agents),
            fingerprint=machine.topology.file_fingerprint,
            host=self._host,
            version=__version__,
            others={f"ignored: {each.value}": machine.rejected[each] for each in wire.Rejection},
        )
