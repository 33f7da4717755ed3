"""Results in a node's log."""

import math
import time
from typing import Any

from quantcons_ros.protocol.result import Result

_PERIOD = 0.9


class ResultLog:
    """About one a second, and besides each that differs from the one before in who is in it."""

    def __init__(self) -> None:
        self._members: tuple[str, ...] | None = None
        self._logged_at = -math.inf

    def add(self, node: Any, result: Result) -> None:
        now = time.monotonic()
        if result.members != self._members or now >= self._logged_at + _PERIOD:
            self._members, self._logged_at = result.members, now
            node.get_logger().info(str(result))
