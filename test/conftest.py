"""Every ROS process of a test stays on loopback, in a domain of its own."""

import importlib.util
import os
import socket

import pytest
from helpers import hosts, missing
from helpers.processes import Command, quantcons

from quantcons_ros.cli.main import main
from quantcons_ros.network import discovery

if importlib.util.find_spec("hypothesis"):
    from hypothesis import HealthCheck, settings

    settings.register_profile(
        "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
    )
    settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and importlib.util.find_spec("rclpy") is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("rclpy is not installed")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    missing.judge((yield).get_result(), collector)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    missing.judge((yield).get_result(), item)


@pytest.fixture(scope="session", autouse=True)
def loopback_only(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dds")
    with pytest.MonkeyPatch.context() as patch:
        for name in (*discovery.USER_SETTINGS, "ROS_DOMAIN_ID"):
            patch.delenv(name, raising=False)
        for name, value in discovery.this_machine(0, folder).items():
            patch.setenv(name, value)
        patch.setenv("ROS_LOG_DIR", str(folder))
        yield


@pytest.fixture
def domain(monkeypatch):
    """Held as an abstract socket name, which no other test process can take at the same time."""
    with socket.socket(socket.AF_UNIX) as claim:
        for number in range(60, 100):
            try:
                claim.bind(f"\0quantcons-test-domain-{number}")
            except OSError:
                continue
            monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
            yield number
            return
    pytest.fail("no free ROS domain")


@pytest.fixture
def namespaces():
    if reason := hosts.unavailable():
        pytest.skip(reason)


@pytest.fixture
def start(domain):
    """Starts a command, and ends it with all its children after the test."""
    commands = []

    def start(words, **options):
        missing.check_command(words)
        commands.append(Command(words, **options))
        return commands[-1]

    yield start
    for command in commands:
        command.close()


@pytest.fixture
def run(start):
    """Starts `quantcons run FILE --json`."""
    return lambda *words, **options: start(quantcons("run", *words, "--json"), **options)


@pytest.fixture
def onlooker(domain):
    from helpers.onlooker import Onlooker

    with Onlooker() as node:
        yield node


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and returns its exit code, stdout and stderr."""

    def cli(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as exit:
            code = exit.code
        out, err = capsys.readouterr()
        missing.check_output(err)
        return code, out, err

    return cli


@pytest.fixture
def file(tmp_path):
    def write(content, name="fleet.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
