"""The executor of our own processes. rclpy's spends more on a message than the protocol does."""

import functools
import os
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.service import Service
from rclpy.subscription import Subscription
from rclpy.timer import Timer

_SERVICE_PERIOD = 0.1
_FOR_EVER = -1
_STOCK = "QUANTCONS_STOCK_EXECUTOR"


class CollectableExecutor(SingleThreadedExecutor):
    """One that may be left to the garbage collector, as when a user never destroys our node."""

    def __del__(self) -> None:
        """rclpy's prints a traceback if its guard condition has already destroyed itself."""


class LeanExecutor(CollectableExecutor):
    """Waits and takes as `rclpy.wait_for_message` does, with no task and one wake-up a message.

    It is for one thread, and for plain callbacks of one argument or none. Services are left to
    rclpy, and every node needs a timer, since no guard condition is watched. It makes calls that
    are private to rclpy, so once one of them fails, the process leaves everything to rclpy.
    """

    _is_stock = False

    def __init__(self, context: Context | None = None) -> None:
        super().__init__(context=context)
        self._wait_set: Any = None
        self._wait_set_sizes: tuple[int, ...] = ()
        self._service_count = 0
        self._services_due_at = 0.0
        if os.environ.get(_STOCK):
            LeanExecutor._is_stock = True

    def spin_once(self, timeout_sec: float | None = None) -> None:
        if self._is_stock:
            super().spin_once(timeout_sec=timeout_sec)
            return
        for callback in self._ready_or_fall_back(timeout_sec):
            callback()

    def _ready_or_fall_back(self, timeout: float | None) -> Iterator[Callable[[], object]]:
        """The callbacks run outside this generator, so their errors are not caught here."""
        try:
            yield from self._ready(timeout)
        except Exception as error:
            if not self.context.ok():
                raise
            if not LeanExecutor._is_stock:
                LeanExecutor._is_stock = True
                get_logger("quantcons").warning(
                    f"rclpy has changed ({error!r}); going on with its own, slower executor"
                )

    def _ready(self, timeout: float | None) -> Iterator[Callable[[], object]]:
        nodes = self.get_nodes()
        if not nodes:
            return
        subscriptions = [each for node in nodes for each in node.subscriptions]
        timers = [each for node in nodes for each in node.timers]
        services = self._services_if_due(nodes)
        if self._service_count and not services:  # wake in time for their next turn
            timeout = _SERVICE_PERIOD if timeout is None else min(timeout, _SERVICE_PERIOD)
        wait_set = self._wait(subscriptions, timers, services, timeout)

        # Timers go last: they may destroy a subscription, and should not time out on what is here.
        for index, subscription in enumerate(subscriptions):
            if wait_set.is_ready("subscription", index):
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken:
                    message, _info = taken
                    yield functools.partial(subscription.callback, message)
        for index, timer in enumerate(timers):
            if wait_set.is_ready("timer", index) and timer.is_ready():
                timer.handle.call_timer()
                yield timer.callback
        if services and wait_set.get_ready_entities("service"):
            self._services_due_at = 0.0
            yield functools.partial(super().spin_once, timeout_sec=0)

    def _services_if_due(self, nodes: list[Node]) -> list[Service]:
        """Each node has six for its parameters. To save time, only some waits include them."""
        now = time.monotonic()
        if now < self._services_due_at:
            return []
        self._services_due_at = now + _SERVICE_PERIOD
        services = [each for node in nodes for each in node.services]
        self._service_count = len(services)
        return services

    def _wait(
        self,
        subscriptions: list[Subscription],
        timers: list[Timer],
        services: list[Service],
        timeout: float | None,
    ) -> Any:
        # The zeros are for guard conditions, clients and events.
        sizes = (len(subscriptions), 0, len(timers), 0, self._service_count, 0)
        if self._wait_set is None or sizes != self._wait_set_sizes:
            from rclpy.impl.implementation_singleton import rclpy_implementation

            self._wait_set = rclpy_implementation.WaitSet(*sizes, self.context.handle)
            self._wait_set_sizes = sizes
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(_FOR_EVER if timeout is None else int(timeout * 1e9))
        return wait_set
