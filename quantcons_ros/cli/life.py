"""What our node executables share: signals, restarts, and errors as one line."""

import os
import signal
import sys
import threading
from collections.abc import Callable

from quantcons_ros.cli.refusals import explaining_refusals
from quantcons_ros.errors import InputError
from quantcons_ros.fleet.restart import STOP_SIGNALS, Restart


def split_ros_arguments(words: list[str]) -> tuple[list[str], list[str]]:
    """Ours, and ROS's: those from each --ros-args up to a -- or the end."""
    own: list[str] = []
    ros: list[str] = []
    is_ros = False
    for word in words:
        is_ros |= word == "--ros-args"
        (ros if is_ros else own).append(word)
        is_ros &= word != "--"
    return own, ros


def live(
    serve: Callable[[Callable[[], bool]], None], complain: Callable[[str], None], parent: int = 0
) -> int:
    """`serve` must import ROS itself, which takes long enough to meet a Ctrl-C."""
    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)  # a restart holds them back

    def should_stop() -> bool:
        # `ros2 launch` leaves its children running when it gets SIGTERM.
        return stop.is_set() or (bool(parent) and os.getppid() != parent)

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
