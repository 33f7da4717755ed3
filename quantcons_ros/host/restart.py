"""Start this process again in place, which is the one way to show DDS a new address."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import NoReturn

from quantcons_ros.host.supervisor import Kind
from quantcons_ros.network.settings import Network
from quantcons_ros.topology import Topology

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


class Roaming:
    """Restarts when the process needs a new address. `tell` gets the cause, or why it cannot."""

    def __init__(
        self, network: Network, topology: Topology, tell: Callable[[Kind, str], None]
    ) -> None:
        self._network = network
        self._topology = topology
        self._tell = tell
        self._warned_of: list[str] = []

    def restart_on_new_address(self, results_so_far: int = 0) -> None:
        gained = self._network.new_addresses()
        if not gained or not may_restart():
            return
        news = f"this host has the new address {gained[0]}"
        if not self._topology.has_input_trigger:
            self._tell(Kind.RESTART, f"{news}; restarting its nodes")
            # With no goodbye, which would end a clock that waits for these agents to finish.
            raise Restart(results_so_far)
        # A restart would lose count of the values, and put them into the wrong rounds.
        if gained != self._warned_of:
            self._warned_of = gained
            self._tell(
                Kind.STATUS,
                f"{news}, but under `trigger: input` its nodes cannot restart alone; "
                "if results stop, stop every agent and start them again",
            )
