"""What our node executables share: signals, restarts, and errors as one line."""

import os
import signal
import sys
import threading
from collections.abc import Callable

from quantcons_ros.errors import InputError
from quantcons_ros.host.refusals import check_ros, explaining_refusals
from quantcons_ros.host.restart import STOP_SIGNALS, Restart
from quantcons_ros.host.supervisor import Kind, report

Serve = Callable[[Callable[[], bool]], None]


def split_ros_arguments(words: list[str]) -> tuple[list[str], list[str]]:
    """Our arguments, and those of ROS, which run from each --ros-args to a -- or the end."""
    own: list[str] = []
    ros: list[str] = []
    side = own
    for word in words:
        if word == "--ros-args":
            side = ros
        side.append(word)
        if word == "--":
            side = own
    return own, ros


def live(program: str, serve: Serve, parent: int = 0, is_supervised: bool = False) -> int:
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
            check_ros(program)
            serve(should_stop)
    except Restart as restart:
        if not should_stop():
            restart.carry_out()
    except InputError as error:
        if is_supervised:
            report(Kind.ERROR, str(error))
        else:
            print(f"{program}: error: {error}", file=sys.stderr)
        return 2
    return 0
