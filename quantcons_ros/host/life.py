"""What our node executables share: signals, restarts, and errors as one line."""

import os
import signal
import sys
import threading
from collections.abc import Callable

from quantcons_ros.errors import InputError
from quantcons_ros.host.refusals import explaining_refusals
from quantcons_ros.host.restart import STOP_SIGNALS, Restart


def split_ros_arguments(words: list[str]) -> tuple[list[str], list[str]]:
    """Our arguments, and those of ROS, which run from each --ros-args to a -- or the end."""
    own: list[str] = []
    ros: list[str] = []
    is_ros = False
    for word in words:
        if word == "--ros-args":
            is_ros = True
        if is_ros:
            ros.append(word)
        else:
            own.append(word)
        if word == "--":
            is_ros = False
    return own, ros


def live(
    serve: Callable[[Callable[[], bool]], None], complain: Callable[[str], None], parent: int = 0
) -> int:
    """Call `serve` with a function that says when to stop, and return the exit code.

    `serve` must import ROS itself: that is slow, and a Ctrl-C meanwhile needs our handlers.
    """
    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)  # a restart holds them back

    def should_stop() -> bool:
        # `ros2 launch` leaves its children running when it gets SIGTERM.
        is_orphan = parent != 0 and os.getppid() != parent
        return stop.is_set() or is_orphan

    try:
        with explaining_refusals():
            serve(should_stop)
    except Restart as restart:
        if not should_stop():
            restart.carry_out()
    except InputError as error:
        complain(str(error))
        return 2
    return 0


def complain_as(program: str, text: str) -> None:
    print(f"{program}: error: {text}", file=sys.stderr)
