"""Start ROS, spin some nodes until they are done, and shut down cleanly."""

import contextlib
import os
import re
import time
from collections.abc import Callable, Iterator

import rclpy
from rclpy.executors import Executor
from rclpy.logging import get_logger
from rclpy.signals import SignalHandlerOptions

from quantcons_ros.errors import InputError
from quantcons_ros.host.restart import Restart
from quantcons_ros.network.middleware import open_network
from quantcons_ros.network.scratch import has_room
from quantcons_ros.network.settings import Network
from quantcons_ros.ros.lean_executor import LeanExecutor

_CHECK_PERIOD = 0.02  # the shortest between two looks at whether to stop
_LINGER = 0.1  # for the last messages to go out, and to come in to a recorder
_LONGEST_DRAIN = 5.0
_WATCH_PERIOD = 0.5  # for a new address


@contextlib.contextmanager
def ros_context(ros_arguments: list[str], network: Network | None = None) -> Iterator[Executor]:
    """An executor whose nodes are destroyed at the end. Signals are left to the caller.

    With no `network`, it has one for a fleet that is all on this host.
    """
    network = network or open_network(get_logger("quantcons").warning, is_roaming=False)
    with contextlib.closing(network), _executor(ros_arguments) as executor:
        yield executor


def _can_write_log_files() -> bool:
    """Where it cannot, as with no home or on a full disk, ROS may refuse to start."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    folder = os.environ.get("ROS_LOG_DIR") or f"{home}/log"
    if folder.startswith("~") and not os.environ.get("HOME"):
        return False
    try:
        os.makedirs(os.path.expanduser(folder), exist_ok=True)
    except OSError:
        return False
    return has_room(os.path.expanduser(folder))


def _init_ros(ros_arguments: list[str]) -> None:
    if not _can_write_log_files():
        ros_arguments = ["--ros-args", "--disable-external-lib-logs", "--", *ros_arguments]
    try:
        rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        if not re.search("parse|UnknownROSArgs", f"{error!r}", re.IGNORECASE):
            raise
        cause, _, _place_in_source = str(error).partition(", at ")
        raise InputError(f"bad --ros-args: {cause}") from None


@contextlib.contextmanager
def _executor(ros_arguments: list[str]) -> Iterator[Executor]:
    _init_ros(ros_arguments)
    executor = LeanExecutor()
    can_close = True
    try:
        yield executor
    except Restart:
        # Cyclone stops its threads by a packet to its own address, and hangs if that is gone.
        can_close = "cyclonedds" not in rclpy.get_rmw_implementation_identifier()
        raise
    finally:
        if can_close:
            nodes = executor.get_nodes()
            executor.shutdown()
            for node in nodes:
                node.destroy_node()
            rclpy.try_shutdown()


def spin(
    executor: Executor, should_stop: Callable[[], bool], watch: Callable[[], None] = lambda: None
) -> None:
    """Spin until the nodes are `done` or `should_stop`, and then have them leave.

    Each node needs a timer, which is when a stop is noticed. `watch` is called now and then, and
    may raise to end it with no goodbye.
    """
    nodes = executor.get_nodes()
    watch_at = 0.0
    while not should_stop() and not all(node.done for node in nodes):
        now = time.monotonic()
        if now >= watch_at:
            watch_at = now + _WATCH_PERIOD
            watch()
        executor.spin_once()
        while time.monotonic() < now + _CHECK_PERIOD:
            executor.spin_once()
    for node in nodes:
        node.leave()
    _drain(executor)


def _drain(executor: Executor) -> None:
    """Spin a moment more, and for as long as a recorder still gets messages."""
    left_at = time.monotonic()
    while time.monotonic() < left_at + _LONGEST_DRAIN:
        heard_at = [getattr(node, "last_message_at", left_at) for node in executor.get_nodes()]
        if time.monotonic() >= max([left_at, *heard_at]) + _LINGER:
            break
        executor.spin_once(timeout_sec=_LINGER / 4)
