"""The QoS that a bag notes for a topic, and that `ros2 bag play` then offers."""

from typing import TYPE_CHECKING

from quantcons_ros.bags import library

if TYPE_CHECKING:
    from rosbags.interfaces import Qos


def latched(depth: int) -> "Qos":
    """Reliable and transient local, as all our recorded topics are."""
    qos = library("rosbags.interfaces")
    unlimited = qos.QosTime(0, 0)  # what each middleware takes for its default
    offer: Qos = qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=depth,
        reliability=qos.QosReliability.RELIABLE,
        durability=qos.QosDurability.TRANSIENT_LOCAL,
        deadline=unlimited,
        lifespan=unlimited,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unlimited,
        avoid_ros_namespace_conventions=False,
    )
    return offer
