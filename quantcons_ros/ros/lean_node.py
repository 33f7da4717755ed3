"""A node without the extras that cost time at every message or in discovery."""

from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


class LeanNode(Node):
    """Its `use_sim_time` is noted in `wants_sim_time` and then turned off.

    rclpy would wake the node for every /clock message; see `SimTime` for what we do instead.
    """

    def __init__(self, name: str, **options: Any) -> None:
        overrides = [Parameter("start_type_description_service", value=False)]
        overrides += options.pop("parameter_overrides", None) or []
        options.setdefault("start_parameter_services", False)
        super().__init__(name, parameter_overrides=overrides, **options)
        self.wants_sim_time = self.get_parameter("use_sim_time").value is True
        if self.wants_sim_time:
            self.set_parameters([Parameter("use_sim_time", value=False)])

    # The executor looks at every event handler on every wake-up, so we go without the defaults.
    def advertise(self, kind: Any, topic: str, qos: Any) -> Any:
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, topic, qos, event_callbacks=events)

    def listen(
        self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Any, raw: bool = False
    ) -> Any:
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.create_subscription(kind, topic, callback, qos, event_callbacks=events, raw=raw)

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer that no change of the system time or of simulated time can stall."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
