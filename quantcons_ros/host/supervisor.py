"""Start a plan's processes, hear what they report, and leave none behind."""

import contextlib
import os
import selectors
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

from quantcons_ros.host.plan import Process

_LINE_BREAK = "\0"  # within a report, such as a rule's traceback
_READ_PERIOD = 0.02
_GRACE = {"agents": 3.0, "clock": 3.0, "recorder": 30.0}  # seconds to exit, before a kill


class Kind(Enum):
    """What a child tells its supervisor. The value starts the line."""

    RESULT = "result "  # as JSON
    STATUS = "status "
    ERROR = "error "  # ends the run
    FAILURE = "failure "  # the run goes on, and exits with an error
    RESTART = "restart "


Event = tuple[Kind, str] | int  # a line, or the exit code


def report(kind: Kind, text: str) -> None:
    """Send a line from a child to its supervisor."""
    data = (kind.value + text.replace("\n", _LINE_BREAK) + "\n").encode()
    with contextlib.suppress(BrokenPipeError):  # the parent is gone, and we are about to notice
        while data:
            data = data[os.write(1, data) :]


class _Child(NamedTuple):
    process: Process
    popen: subprocess.Popen[bytes]
    unfinished_line: bytearray


def _event_of(line: str) -> Event:
    kind = next((each for each in Kind if line.startswith(each.value)), Kind.STATUS)
    return kind, line.removeprefix(kind.value)


class Supervisor:
    def __init__(self) -> None:
        self._read_at = 0.0
        self._selector = selectors.DefaultSelector()
        self._children: dict[int, _Child] = {}  # by the descriptor of its stdout

    @property
    def running(self) -> list[Process]:
        return [child.process for child in self._children.values()]

    def start(
        self, process: Process, environment: Mapping[str, str], ros_arguments: Sequence[str]
    ) -> None:
        words = [*process.arguments, "--report", f"--parent={os.getpid()}", *ros_arguments]
        popen = subprocess.Popen(
            [sys.executable, "-m", "quantcons_ros.host.node", *words],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C reaches only us, and we stop them in order
        )
        assert popen.stdout
        descriptor = popen.stdout.fileno()
        self._children[descriptor] = _Child(process, popen, bytearray())
        self._selector.register(descriptor, selectors.EVENT_READ)

    def events(self, timeout: float) -> Iterator[tuple[Process, Event]]:
        """What happens next and to whom, within `timeout`."""
        # Lines are read in batches. To wake for each would take the processor from the agents.
        time.sleep(max(0.0, self._read_at + _READ_PERIOD - time.monotonic()))
        ready = self._selector.select(timeout)
        self._read_at = time.monotonic()
        for key, _ in ready:
            yield from self._read(key.fd)

    def stop(self) -> None:
        """End every process. The recorder goes last, to catch the others' last words."""
        self._stop_roles({"agents", "clock"})
        self._stop_roles({"recorder"})
        self._selector.close()

    def _read(self, descriptor: int) -> Iterator[tuple[Process, Event]]:
        child = self._children[descriptor]
        data = os.read(descriptor, 1 << 16)
        if not data:
            self._selector.unregister(descriptor)
            child.popen.communicate()
            del self._children[descriptor]
            yield child.process, child.popen.returncode
            return
        *lines, rest = (child.unfinished_line + data).split(b"\n")
        child.unfinished_line[:] = rest
        for line in lines:
            yield child.process, _event_of(line.decode(errors="replace").replace(_LINE_BREAK, "\n"))

    def _stop_roles(self, roles: set[str]) -> None:
        popens = [child.popen for child in self._children.values() if child.process.role in roles]
        for popen in popens:
            popen.terminate()
        deadline = time.monotonic() + max(_GRACE[role] for role in roles)
        while any(each.role in roles for each in self.running) and time.monotonic() < deadline:
            for _ in self.events(0.1):  # read and dropped, so that no child blocks on its pipe
                pass
        for popen in popens:
            popen.kill()
            popen.wait()
