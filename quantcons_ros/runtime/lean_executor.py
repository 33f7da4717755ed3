"""The executor of our own processes. rclpy's spends more on a message than the protocol does."""

import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

_SERVICE_PERIOD = 0.1


class LeanExecutor(SingleThreadedExecutor):
    """Waits and takes as `rclpy.wait_for_message` does, with no task and one wake-up a message.

    It is for one thread, and for plain callbacks of one argument or none. Services are left to
    rclpy, and every node needs a timer, since no guard condition is watched.
    """

    def __init__(self, context: Any = None) -> None:
        super().__init__(context=context)
        self._sizes: tuple[int, ...] = ()
        self._waits: Any = None
        self._services_at = 0.0

    def spin_once(self, timeout_sec: float | None = None) -> None:
        if not (nodes := self.get_nodes()):
            return
        subscriptions = [each for node in nodes for each in node.subscriptions]
        timers = [each for node in nodes for each in node.timers]
        services = [each for node in nodes for each in node.services]
        sizes = len(subscriptions), 0, len(timers), 0, len(services), 0
        if sizes != self._sizes:
            self._sizes, self._waits = (
                sizes,
                rclpy_implementation.WaitSet(*sizes, self.context.handle),
            )
        waits = self._waits
        waits.clear_entities()
        for subscription in subscriptions:
            waits.add_subscription(subscription.handle)
        for timer in timers:
            waits.add_timer(timer.handle)
        # Every node has six for its parameters. While messages come thick, most waits do without.
        now = time.monotonic()
        if now >= self._services_at:
            self._services_at = now + _SERVICE_PERIOD
            for service in services:
                waits.add_service(service.handle)
        elif services:
            timeout_sec = (
                _SERVICE_PERIOD if timeout_sec is None else min(timeout_sec, _SERVICE_PERIOD)
            )
        waits.wait(-1 if timeout_sec is None else int(timeout_sec * 1e9))

        # Timers go last: they may destroy a subscription, and should not time out on what is here.
        for index, subscription in enumerate(subscriptions):
            if waits.is_ready("subscription", index) and (
                taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)
            ):
                subscription.callback(taken[0])
        for index, timer in enumerate(timers):
            if waits.is_ready("timer", index) and timer.is_ready():
                timer.handle.call_timer()
                timer.callback()
        if services and waits.get_ready_entities("service"):
            self._services_at = 0.0
            super().spin_once(timeout_sec=0)
