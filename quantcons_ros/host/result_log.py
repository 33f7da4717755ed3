"""What a process says in the ROS log, when no `quantcons run` hears its reports."""

import math
import time

from rclpy.logging import get_logger
from rclpy.node import Node

from quantcons_ros.host.supervisor import Kind
from quantcons_ros.protocol.result import Result

_PERIOD = 0.9


def log(kind: Kind, text: str) -> None:
    if kind is Kind.FAILURE:
        get_logger("quantcons").error(text)
    else:
        get_logger("quantcons").warning(text)


class ResultLog:
    """Logs about one result a second, and every result whose members have changed."""

    def __init__(self) -> None:
        self._members: tuple[str, ...] | None = None
        self._logged_at = -math.inf

    def add(self, node: Node, result: Result) -> None:
        now = time.monotonic()
        if result.members != self._members or now >= self._logged_at + _PERIOD:
            self._members = result.members
            self._logged_at = now
            node.get_logger().info(str(result))
