"""The executor of our own processes. rclpy's spends more on a message than the protocol does."""

import time

from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.service import Service
from rclpy.subscription import Subscription
from rclpy.timer import Timer

_SERVICE_PERIOD = 0.1
_FOR_EVER = -1


class LeanExecutor(SingleThreadedExecutor):
    """Waits and takes as `rclpy.wait_for_message` does, with no task and one wake-up a message.

    It is for one thread, and for plain callbacks of one argument or none. Services are left to
    rclpy, and every node needs a timer, since no guard condition is watched.
    """

    def __init__(self, context: Context | None = None) -> None:
        super().__init__(context=context)
        self._wait_set: rclpy_implementation.WaitSet | None = None
        self._wait_set_sizes: tuple[int, ...] = ()
        self._service_count = 0
        self._services_due_at = 0.0

    def spin_once(self, timeout_sec: float | None = None) -> None:
        nodes = self.get_nodes()
        if not nodes:
            return
        subscriptions = [each for node in nodes for each in node.subscriptions]
        timers = [each for node in nodes for each in node.timers]
        services = self._services_if_due(nodes)
        if self._service_count and not services:  # wake in time for their next turn
            timeout_sec = (
                _SERVICE_PERIOD if timeout_sec is None else min(timeout_sec, _SERVICE_PERIOD)
            )
        wait_set = self._wait(subscriptions, timers, services, timeout_sec)

        # Timers go last: they may destroy a subscription, and should not time out on what is here.
        for index, subscription in enumerate(subscriptions):
            if wait_set.is_ready("subscription", index):
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken:
                    message, _info = taken
                    subscription.callback(message)
        for index, timer in enumerate(timers):
            if wait_set.is_ready("timer", index) and timer.is_ready():
                timer.handle.call_timer()
                timer.callback()
        if services and wait_set.get_ready_entities("service"):
            self._services_due_at = 0.0
            super().spin_once(timeout_sec=0)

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
    ) -> rclpy_implementation.WaitSet:
        # The zeros are for guard conditions, clients and events.
        sizes = (len(subscriptions), 0, len(timers), 0, self._service_count, 0)
        if self._wait_set is None or sizes != self._wait_set_sizes:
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
