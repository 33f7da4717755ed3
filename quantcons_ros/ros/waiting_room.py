"""Where callers wait for the result of a given round."""

import threading
import time

from rclpy.node import Node

from quantcons_ros.protocol.result import Result
from quantcons_ros.ros.lean_executor import LeanExecutor

_NO_ROUND = 0  # rounds count from 1


class WaitingRoom:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._results: dict[int, Result | None] = {}  # only of rounds that someone waits for
        self._arrived = threading.Condition()
        self._executor: LeanExecutor | None = None

    def expect(self, round_number: int) -> None:
        with self._arrived:
            self._results[round_number] = None

    def deliver(self, result: Result) -> None:
        if result.round not in self._results:  # the usual case, which is spared the lock
            return
        with self._arrived:
            if result.round in self._results:
                self._results[result.round] = result
            self._arrived.notify_all()

    def wait(self, round_number: int, timeout: float) -> Result | None:
        """Wait for a round that is expected. Spins the node meanwhile, unless an executor does."""
        deadline = time.monotonic() + timeout
        executor = self._node.executor
        if executor is None or self._node not in executor.get_nodes():
            self._spin(round_number, deadline)
        with self._arrived:
            time_left = min(deadline - time.monotonic(), threading.TIMEOUT_MAX)
            self._arrived.wait_for(lambda: self._results[round_number], time_left)
            return self._results.pop(round_number)

    def stay(self, seconds: float) -> None:
        """Keep the node running for this long."""
        self.expect(_NO_ROUND)
        self.wait(_NO_ROUND, seconds)

    def _spin(self, round_number: int, deadline: float) -> None:
        """Spin until the result or the deadline, or until another executor takes the node."""
        if self._executor is None:
            self._executor = LeanExecutor(context=self._node.context)
        self._executor.add_node(self._node)
        try:
            while self._results[round_number] is None and self._executor.get_nodes():
                time_left = deadline - time.monotonic()
                if time_left <= 0:
                    break
                self._executor.spin_once(timeout_sec=min(time_left, 1))
        finally:
            self._executor.remove_node(self._node)
