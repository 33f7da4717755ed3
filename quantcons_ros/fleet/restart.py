"""Start this process again in place, which is the one way to show DDS a new address."""

import contextlib
import os
import signal
import sys
from typing import NoReturn

STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
_RESULTS = "QUANTCONS_RESULTS_BEFORE_RESTART"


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
        environment = {**os.environ, _RESULTS: str(self._results)}
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)


def results_before() -> int | None:
    """How many results the agents had in this process's earlier lives. None in its first."""
    text = os.environ.get(_RESULTS, "")
    return int(text) if text.isdecimal() else None
