"""A node without the extras that cost time at every message or in discovery."""

import contextlib
from collections import deque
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

Endpoint = Any  # rclpy's TopicEndpointInfo, whose module has moved between distributions
UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"  # ROS has yet to hear from its process


def names_of(endpoints: list[Endpoint]) -> list[str]:
    """The full name of each one's node, where that is known."""
    known = (each for each in endpoints if each.node_name != UNKNOWN_NODE)
    return sorted(f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in known)


class LeanNode(Node):
    """`prefix` goes before its namespace, and before the fleet's topics.

    Its `use_sim_time` is noted in `wants_sim_time` and kept from rclpy's clock, which would wake
    the node for every /clock message. See `SimTime` for what we do instead.
    """

    def __init__(self, name: str, *, prefix: str = "", **options: Any) -> None:
        self.prefix = read_prefix(prefix)
        self.private_topic = ""  # one of ours that is read here, and that no driver would write
        self._sent: deque[int] = deque(maxlen=1000)  # hashes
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
        with contextlib.suppress(AttributeError):  # rclpy has no public way, and it only saves time
            self._time_source.ros_time_is_active = False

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

    def sources_of(self, topic: str) -> list[Endpoint]:
        """Its publishers, less the bridges, which hold a writer on each topic that is read here."""
        writers = self.get_publishers_info_by_topic
        bridges = set(names_of(writers(self.private_topic))) if self.private_topic else set()
        return [each for each in writers(topic) if bridges.isdisjoint(names_of([each]))]

    def send(self, publisher: Publisher, data: bytes) -> None:
        self._sent.append(hash(data))
        publisher.publish(data)

    def has_sent(self, data: bytes) -> bool:
        return hash(data) in self._sent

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
