"""Start this process again in place, which is the one way to show DDS a new address."""

import contextlib
import os
import signal
import sys
import time
from typing import NoReturn

STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
_RESULTS = "QUANTCONS_RESULTS_BEFORE_RESTART"
_PAUSE = "QUANTCONS_PAUSE_BEFORE_RESTART"
_LONGEST_PAUSE = 120  # seconds. After a life of twice that, the pauses start short again
_STARTED_AT = time.monotonic()


class Restart(Exception):
    """Unwinds the process, so that a bag is closed, for the executable to `carry_out`."""

    def __init__(self, results: int) -> None:
        self._results = results

    def carry_out(self) -> NoReturn:
        """The process id and the pipes stay, so `run` and launch see one process."""
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # until there are handlers again
        sys.stdout.flush()
        for descriptor in map(int, os.listdir("/proc/self/fd")):
            if descriptor > 2:  # DDS's sockets would outlive it, and keep their ports
                with contextlib.suppress(OSError):
                    os.set_inheritable(descriptor, False)
        has_run_long = time.monotonic() > _STARTED_AT + 2 * _LONGEST_PAUSE
        pause = min(2 * (0 if has_run_long else _pause()) + 1, _LONGEST_PAUSE)
        environment = {**os.environ, _RESULTS: str(self._results), _PAUSE: str(pause)}
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)


def results_before() -> int | None:
    """How many results the agents had in this process's earlier lives. None in its first."""
    return _handed_over(_RESULTS)


def may_restart() -> bool:
    """Each restart doubles the least time until the next, so that a flapping link cannot spin."""
    return time.monotonic() >= _STARTED_AT + _pause()


def _pause() -> int:
    return _handed_over(_PAUSE) or 0


def _handed_over(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None
