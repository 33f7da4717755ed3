"""Start a plan's processes, hear what they report, and leave none behind."""

import contextlib
import os
import selectors
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from quantcons_ros.errors import InputError
from quantcons_ros.fleet.plan import Process
from quantcons_ros.protocol.result import Result

RESULT, STATUS, ERROR = "result ", "status ", "error "  # how the lines of a child's report start
FAILURE, RESTART = "failure ", "restart "  # after these, unlike an error, the run goes on
_READ_PERIOD = 0.02
_GRACE = {"agents": 3.0, "clock": 3.0, "recorder": 30.0}


def report(kind: str, text: str) -> None:
    """For a child to call."""
    data = f"{kind}{text}\n".encode()
    with contextlib.suppress(BrokenPipeError):  # the parent is gone, and we are about to notice
        while data:
            data = data[os.write(1, data) :]


class Reported(NamedTuple):
    process: Process
    result: Result


class Exited(NamedTuple):
    process: Process
    code: int


class Failed(NamedTuple):
    text: str


class Restarting(NamedTuple):
    text: str


Event = Reported | Exited | Failed | Restarting | InputError | str


class Supervisor:
    def __init__(self, environment: Mapping[str, str]) -> None:
        self._environment = environment
        self._read_at = 0.0
        self._selector = selectors.DefaultSelector()
        self._children: dict[int, tuple[Process, subprocess.Popen[bytes], bytearray]] = {}

    @property
    def roles(self) -> set[str]:
        """Those of the processes that still run."""
        return {process.role for process, _, _ in self._children.values()}

    def start(self, process: Process, ros_arguments: Sequence[str] = ()) -> None:
        words = [*process.arguments, "--report", f"--parent={os.getpid()}", *ros_arguments]
        child = subprocess.Popen(
            [sys.executable, "-m", "quantcons_ros.cli.node", *words],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C reaches only us, and we stop them in order
        )
        assert child.stdout
        self._children[child.stdout.fileno()] = process, child, bytearray()
        self._selector.register(child.stdout.fileno(), selectors.EVENT_READ)

    def events(self, timeout: float) -> Iterator[Event]:
        """What happens next, within `timeout`. Text is for the user."""
        # Or we would be woken by every line, and take the processor from the agents each time.
        time.sleep(max(0.0, self._read_at + _READ_PERIOD - time.monotonic()))
        ready, self._read_at = self._selector.select(timeout), time.monotonic()
        for key, _ in ready:
            process, child, pending = self._children[key.fd]
            data = os.read(key.fd, 1 << 16)
            if not data:
                self._selector.unregister(key.fd)
                child.communicate()
                del self._children[key.fd]
                yield Exited(process, child.returncode)
            *lines, pending[:] = (pending + data).split(b"\n")
            for line in (line.decode(errors="replace") for line in lines):
                if line.startswith(RESULT):
                    yield Reported(process, Result.from_json(line.removeprefix(RESULT)))
                elif line.startswith(ERROR):
                    yield InputError(line.removeprefix(ERROR))
                elif line.startswith(FAILURE):
                    yield Failed(line.removeprefix(FAILURE))
                elif line.startswith(RESTART):
                    yield Restarting(line.removeprefix(RESTART))
                else:
                    yield line.removeprefix(STATUS)

    def stop(self) -> None:
        """The recorder goes last, to catch the others' last words."""
        for roles in ({"agents", "clock"}, {"recorder"}):
            children = [c for process, c, _ in self._children.values() if process.role in roles]
            for child in children:
                child.terminate()
            deadline = time.monotonic() + max(_GRACE[role] for role in roles)
            while self.roles & roles and time.monotonic() < deadline:
                for _ in self.events(0.1):
                    pass
            for child in children:
                child.kill()
                child.wait()
        self._selector.close()
