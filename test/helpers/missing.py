"""A test that lacks a package which package.xml does not bring skips, or in CI, fails."""

import importlib.util
import os
import re

import pytest

OPTIONAL = {"hypothesis", "mcap", "mcap_ros2", "pydot", "rclpy", "rosbags", "scipy", "selenium"}
OPTIONAL |= {"rich", "xdist", "zstandard"}
# As Python, pytest.importorskip and our own commands put it.
_COMPLAINT = re.compile(r"(?:No module named|import of|not import|the Python package) '?(\w+)")


def judge(report, node):
    """Changes the report on a file or a test, if a missing package decided it."""
    if report.passed or hasattr(report, "wasxfail"):
        return
    said = report.longrepr[2] if report.skipped else _error_lines(report)
    if not (reason := _reason(_COMPLAINT.findall(said))):
        return
    if not os.environ.get("CI"):
        path, line, _ = node.location if isinstance(node, pytest.Item) else (node.nodeid, 0, "")
        report.outcome, report.longrepr = "skipped", (path, (line or 0) + 1, reason)
    elif report.skipped:
        report.outcome, report.longrepr = "failed", reason


def check_output(text):
    """A command reports a missing package as an error of its own, which a test may never show."""
    if reason := _reason(_COMPLAINT.findall(text)):
        pytest.skip(reason)


def check_command(words):
    """Before it starts, or the test would wait long for a process that has given up."""
    text = " ".join(map(str, words))
    needs = {"rosbags": r"--record\b| record:=(?!false| |$)| analyze ", "xdist": r"scripts/test\b"}
    if reason := _reason(name for name, sign in needs.items() if re.search(sign, text)):
        pytest.skip(reason)


def _error_lines(report):
    """Without the source that pytest quotes."""
    crash = getattr(report.longrepr, "reprcrash", None)
    return crash.message if crash else "\n".join(re.findall(r"(?m)^E .*", str(report.longrepr)))


def _reason(names):
    absent = (name for name in names if name in OPTIONAL and not importlib.util.find_spec(name))
    return next((f"needs the Python package {name}" for name in absent), None)
