"""A node without the extras that cost time at every message or in discovery."""

from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from quantcons_ros.topology.names import read_prefix

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


class LeanNode(Node):
    """`prefix` goes before its namespace, and before the fleet's topics.

    Its `use_sim_time` is noted in `wants_sim_time` and kept from rclpy's clock, which would wake
    the node for every /clock message. See `SimTime` for what we do instead.
    """

    def __init__(self, name: str, *, prefix: str = "", **options: Any) -> None:
        self.prefix = read_prefix(prefix)
        if "namespace" in options:
            relative = (options["namespace"] or "").lstrip("/")
            options["namespace"] = f"{self.prefix}/{relative}".rstrip("/")
        overrides = [Parameter("start_type_description_service", value=False)]
        overrides += options.pop("parameter_overrides", None) or []
        super().__init__(name, parameter_overrides=overrides, **options)
        self.wants_sim_time = self.get_parameter("use_sim_time").value is True
        if self.wants_sim_time:
            self.show_use_of_sim_time()

    def show_use_of_sim_time(self) -> None:
        self.set_parameters([Parameter("use_sim_time", value=True)])
        self._time_source.ros_time_is_active = False  # rclpy has no public way to do this alone

    def show(self, settings: Mapping[str, tuple[object, str]]) -> None:
        """Declare each value, with its description, as a read-only parameter."""
        declarations = [
            (name, value, ParameterDescriptor(description=text, read_only=True))
            for name, (value, text) in settings.items()
            if not self.has_parameter(name)
        ]
        self.declare_parameters("", declarations, ignore_override=True)

    def in_fleet(self, topic: str) -> str:
        """The name of one of the fleet's topics, under the prefix."""
        return self.prefix + topic

    # The executor looks at every event handler on every wake-up, so we go without the defaults.
    def advertise(self, kind: type, topic: str, qos: QoSProfile | int) -> Publisher:
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, topic, qos, event_callbacks=events)

    def listen(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile | int,
        raw: bool = False,
    ) -> Subscription:
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.create_subscription(kind, topic, callback, qos, event_callbacks=events, raw=raw)

    def every(self, seconds: float, callback: Callable[[], None]) -> Timer:
        """A timer that no change of the system time or of simulated time can stall."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
