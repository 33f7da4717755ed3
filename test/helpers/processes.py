"""Child processes whose output a test can wait on."""

import contextlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from fractions import Fraction

import psutil

PATIENCE = 90  # generous, since it only ends a test that has already failed


def quantcons(*words):
    return [sys.executable, "-m", "quantcons_ros", *map(str, words)]


def has_package(name):
    # From the project's root, our own launch/ folder would pass for `launch`.
    if not importlib.util.find_spec("launch_ros") or not shutil.which("ros2"):
        return False
    return subprocess.run(["ros2", "pkg", "prefix", name], capture_output=True).returncode == 0


def until(condition, explain=str, patience=PATIENCE):
    """The first true value of `condition`."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting\n{explain()}"
        time.sleep(0.01)
    return value


def over(names):
    """For `next_result`."""
    return lambda result: result["members"] == list(names)


def assert_all_exact(values, *robots):
    """Each result that they printed is the mean of the values of the members that it names."""
    results = [result for robot in robots for result in robot.results if result["converged"]]
    assert results
    for result in results:
        given = [values[name] for name in result["members"]]
        assert result["average"] == [str(Fraction(sum(given), len(given)))], result


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Command:
    def __init__(self, words, env=None, **options):
        """In `env`, None removes a variable."""
        merged = {**os.environ, **(env or {})}
        self.process = psutil.Popen(
            [str(word) for word in words],
            env={name: value for name, value in merged.items() if value is not None},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            **options,
        )
        self.lines, self.results, self._errors = [], [], []
        self._family = set()
        self._readers = [
            threading.Thread(target=self._read_output, daemon=True),
            threading.Thread(target=self._read_errors, daemon=True),
        ]
        for reader in self._readers:
            reader.start()

    def __str__(self):
        return f"{self.process.args}\n{''.join(self.lines[-8:])}{self.stderr[-3000:]}"

    @property
    def stderr(self):
        return "".join(self._errors)

    def wait(self, patience=PATIENCE):
        """The exit code."""
        until(lambda: self.process.poll() is not None, self.__str__, patience)
        for reader in self._readers:
            reader.join(PATIENCE)
        assert "Traceback" not in self.stderr + "".join(self.lines), str(self)
        return self.process.returncode

    def next_result(self, matches=lambda result: True):
        """The first result from now on that matches. Each gets `at`, the time it was printed."""
        seen = len(self.results)
        return until(lambda: next(filter(matches, self.results[seen:]), None), self.__str__)

    def says(self, text):
        return until(
            lambda: text in self.stderr or any(text in x for x in self.lines), self.__str__
        )

    def family(self):
        """All the descendants that were ever seen."""
        with contextlib.suppress(psutil.NoSuchProcess):
            self._family.update(self.process.children(recursive=True))
        return self._family

    def child(self, *words):
        """The running child with these arguments."""
        children = filter(is_running, self.family())
        [child] = (child for child in children if set(words) <= set(child.cmdline()))
        return child

    def close(self):
        family = self.family()
        with contextlib.suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
            self.process.terminate()
            psutil.Process.wait(self.process, 10)
        for process in (self.process, *family):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()

    def _read_output(self):
        with self.process.stdout as lines:
            for line in lines:
                self.lines.append(line)
                if line.startswith("{"):
                    self.results.append(json.loads(line) | {"at": time.monotonic()})

    def _read_errors(self):
        with self.process.stderr as lines:
            for line in lines:
                self._errors.append(line)
