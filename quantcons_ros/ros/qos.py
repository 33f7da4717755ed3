"""Quality of service.

We publish reliably and keep some history, for recorders and ROS tools. We listen with best
effort: a reliable reader holds back everything behind a lost message until DDS repairs it,
which can take seconds, while the protocol's own resend takes a fraction of one.
"""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy


def _latched(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


PUBLISH = _latched(100)
LATCHED = _latched(1)
RECORD = _latched(4000)  # Fast DDS keeps no more than 5,000
OVERHEAR = QoSProfile(depth=4000, reliability=ReliabilityPolicy.BEST_EFFORT)
LISTEN = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
CROWDED = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)  # all may write at once
LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # suits any publisher


def suiting(offers: list[QoSProfile], depth: int, is_latched: bool) -> QoSProfile:
    """A subscription's QoS that matches all these publishers: reliable only if they all are."""
    is_reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if is_latched else DurabilityPolicy.VOLATILE,
    )
