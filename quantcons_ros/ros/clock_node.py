"""The clock as a ROS node."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from rclpy.subscription import Subscription
from std_msgs.msg import Bool, String

from quantcons_ros.clocked.clock import Clock
from quantcons_ros.errors import InputError
from quantcons_ros.health.report import Report
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.machine import Output
from quantcons_ros.protocol.result import Result
from quantcons_ros.ros import qos, steady
from quantcons_ros.ros.machine_node import MachineNode, new_process_id
from quantcons_ros.topology import Topology

_DESCRIBE_PERIOD = 10.0  # so that a later file of a split bag describes itself too
_PROGRESS_PERIOD = 3.0  # between the log's lines about a long round


class ClockNode(MachineNode[Clock]):
    """Add it to an executor. A fleet needs one, and more make it survive the loss of one.

    Other options go to `rclpy.node.Node`.
    """

    def __init__(
        self,
        topology: Topology,
        *,
        name: str = "clock",
        on_result: Callable[[Result], None] | None = None,
        use_sim_time: bool = False,
        max_steps: int = 0,
        ends_with: Iterable[int] = (),
        await_recorder: bool = False,
        **options: Any,
    ) -> None:
        now = steady.now()
        make_clock = policy_of(topology).clock
        if make_clock is None:
            raise InputError(f"policy {topology.policy} has no clock; start only the agents")
        clock = make_clock(
            topology, new_process_id(), now, max_steps=max_steps, ends_with=ends_with
        )
        options.setdefault("namespace", f"/{topology.name}")
        super().__init__(name, clock, on_result, **options)
        if use_sim_time or self.wants_sim_time:
            self._follow_sim_time()
        clock.awaits_recorder = await_recorder

        topics = self._topics
        self._description = self.advertise(String, self.in_fleet(topics.topology), qos.LATCHED)
        self._describe_at = now
        self._progress_at = now
        self._describe()
        self._subscription_of: dict[str, Subscription] = {}
        self._update_subscriptions()
        for topic in topics.spoken_by_clock():
            self._send_on(topic)
        if await_recorder:
            self.listen(Bool, self.in_fleet(topics.recording), self._on_recorder_ready, qos.LATCHED)

    def _update_subscriptions(self) -> None:
        wanted = self._machine.listens_to
        for topic in self._subscription_of.keys() - wanted:
            self.destroy_subscription(self._subscription_of.pop(topic))
        for topic in sorted(wanted - self._subscription_of.keys()):
            self._subscription_of[topic] = self._hear_on(topic)

    def _tick(self, now: float) -> list[Output]:
        outputs = super()._tick(now)
        self._update_subscriptions()  # only from the timer: the executor may be going through them
        return outputs

    def _on_recorder_ready(self, _: Bool) -> None:
        self._machine.awaits_recorder = False

    def _deliver(self, result: Result) -> None:
        self._progress_at = steady.now()
        super()._deliver(result)

    def _describe(self) -> None:
        """Publish the topology, for whoever records the fleet."""
        self._describe_at = steady.now() + _DESCRIBE_PERIOD
        self._description.publish(String(data=self._machine.topology.to_yaml()))

    def _diagnose(self) -> None:
        super()._diagnose()
        now = steady.now()
        if now >= self._describe_at and self._machine.is_leading:
            self._describe()
        self._log_long_round(now)

    def _log_long_round(self, now: float) -> None:
        current = self._machine.round
        if current is None:
            self._progress_at = now
        elif now >= self._progress_at + _PROGRESS_PERIOD:
            self._progress_at = now
            awaited = self._machine.topology.listed(current.awaited) or "step_period"
            self.get_logger().info(
                f"round {current.opening.round} is at step {current.step:,}, waiting for {awaited}"
            )

    def _report(self, now: float) -> Report:
        report = super()._report(now)
        role = "leader" if self._machine.is_leading else "standby"
        own = {"role": role, "names claimed twice": len(self._machine.twins)}
        return replace(report, others={**own, **report.others})
