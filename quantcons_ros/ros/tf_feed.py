"""An agent's input from TF."""

from collections.abc import Callable
from functools import partial

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from quantcons_ros.fields import advice
from quantcons_ros.fields.places import Message
from quantcons_ros.fields.sensors import Sensor
from quantcons_ros.protocol.inputs import Fault, Input, Offer
from quantcons_ros.ros import steady
from quantcons_ros.ros.lean_node import LeanNode
from quantcons_ros.ros.strangers import Strangers
from quantcons_ros.topology import Topology

_MOVING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class TfFeed:
    """`offer` gets the numbers of each new transform. Call `look` now and then."""

    def __init__(
        self,
        node: LeanNode,
        topology: Topology,
        agent: int,
        source: Input,
        strangers: Strangers,
        offer: Callable[[Offer], None],
    ) -> None:
        import tf2_ros
        from tf2_msgs.msg import TFMessage

        self.problems = advice.on_file(topology, agent)
        self._sensor = Sensor(topology, agent)
        spec = self._sensor.spec
        assert spec.tf
        self.frame, self._child = spec.tf.of(topology.namespaces[agent])
        self._source = source
        self._strangers = strangers
        self._offer = offer
        self._input_timeout = topology.input_timeout
        self._has_input_trigger = topology.has_input_trigger
        self._buffer = tf2_ros.Buffer()
        self._no_transform: type[Exception] = tf2_ros.TransformException
        self._stamp: tuple[int, int] | None = None  # of the last transform offered
        self._offered_at = steady.now()
        topic = source.topic if spec.topic.startswith("/") else node.in_fleet(source.topic)
        # tf2's own listener would want a node in a thread, and the topics /tf and /tf_static.
        on_moving = partial(self._on_message, self._buffer.set_transform)
        on_static = partial(self._on_message, self._buffer.set_transform_static)
        source.topic = node.listen(TFMessage, topic, on_moving, _MOVING).topic_name
        node.listen(TFMessage, f"{topic}_static", on_static, _STATIC)

    def look(self) -> None:
        self._strangers.look(input_topic=None)  # TF has many publishers
        is_static = self._stamp == (0, 0)
        if is_static and not self._has_input_trigger:
            self._stamp = None  # such a transform holds for ever, so offer it again
        elif steady.now() > self._offered_at + 2 * self._input_timeout:
            self._offered_at = steady.now()
            self._buffer.clear()  # if time was set back, it would refuse all that comes
        self._offer_if_new()

    def _on_message(self, store: Callable[[Message, str], None], message: Message) -> None:
        for transform in message.transforms:
            store(transform, "a publisher")
        self._offer_if_new()

    def _offer_if_new(self) -> None:
        """A chain is as new as its oldest link, so one that has died makes the value go stale."""
        try:
            found = self._buffer.lookup_transform(self.frame, self._child, Time())
        except self._no_transform:
            hint = f"TF has no way from {self.frame} to {self._child}"
            self._source.hints |= {Fault.MISSING: hint, Fault.STALE: hint}
            return
        stamp = found.header.stamp.sec, found.header.stamp.nanosec
        if stamp == self._stamp:
            return
        self._stamp = stamp
        self._offered_at = steady.now()
        self._source.hints[Fault.STALE] = f"a link from {self.frame} to {self._child} has stopped"
        try:
            self._offer(self._sensor.read(found.transform))
        except ValueError as fault:
            self._offer(str(fault))
