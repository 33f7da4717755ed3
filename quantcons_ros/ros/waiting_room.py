"""Where callers wait for the result of a given round."""

import threading
import time
from typing import Any

from quantcons_ros.protocol.result import Result
from quantcons_ros.runtime.lean_executor import LeanExecutor


class WaitingRoom:
    def __init__(self, node: Any) -> None:
        self._node = node
        self._results: dict[int, Result | None] = {}  # only of rounds that someone waits for
        self._arrived = threading.Condition()
        self._executor: Any = None

    def expect(self, number: int) -> None:
        with self._arrived:
            self._results[number] = None

    def deliver(self, result: Result) -> None:
        if result.round in self._results:
            with self._arrived:
                if result.round in self._results:
                    self._results[result.round] = result
                self._arrived.notify_all()

    def wait(self, number: int, timeout: float) -> Result | None:
        """Spins the node, unless an executor has it."""
        node, deadline = self._node, time.monotonic() + timeout
        if node.executor is None or node not in node.executor.get_nodes():
            self._spin(number, deadline)
        with self._arrived:
            longest = min(deadline - time.monotonic(), threading.TIMEOUT_MAX)
            self._arrived.wait_for(lambda: self._results[number], longest)
            return self._results.pop(number)

    def _spin(self, number: int, deadline: float) -> None:
        """Until then, or until another thread's executor takes the node."""
        self._executor = self._executor or LeanExecutor(context=self._node.context)
        self._executor.add_node(self._node)
        try:
            while not self._results[number] and self._executor.get_nodes():
                if (left := deadline - time.monotonic()) <= 0:
                    break
                self._executor.spin_once(timeout_sec=min(left, 1))
        finally:
            self._executor.remove_node(self._node)
