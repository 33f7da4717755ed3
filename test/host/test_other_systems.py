"""What is missing, too old or set by a vendor gets one line."""

import json
import os
import signal
import sys

import pytest
from helpers.graphs import PAPER7, ROOT
from helpers.processes import quantcons, until

from quantcons_ros.cli import run as run_command
from quantcons_ros.host.plan import Options
from quantcons_ros.network import discovery
from quantcons_ros.network.settings import Network


@pytest.mark.parametrize(
    ("package", "version", "least", "words"),
    [
        pytest.param(
            "rosbags", old, "0.11.9", ["run", PAPER7, "--record=bag"], marks=pytest.mark.ros
        )
        for old in ("0.9.23", "0.10.11")
    ]
    + [
        (package, old, least, ["analyze", ROOT / "test/data/paper7_v1.mcap.zstd"])
        for package, old, least in (("rosbags", "0.11.8", "0.11.9"), ("mcap", "1.1.1", "1.2"))
    ],
)
def test_an_old_bag_library_is_named_first(package, version, least, words, start, tmp_path):
    (record := tmp_path / f"{package}-{version}.dist-info").mkdir()
    (record / "METADATA").write_text(f"Name: {package}\nVersion: {version}\n")
    paths = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    command = start(quantcons(*words), env={"PYTHONPATH": paths}, cwd=tmp_path)
    assert command.wait() == 2
    [line] = command.stderr.splitlines()
    assert f"need {package} {least}, and this is {version}" in line and "pip install" in line


@pytest.mark.ros
@pytest.mark.parametrize("words", [["run", PAPER7], ["status"]])
def test_a_middleware_that_is_not_installed(words, start):
    unknown = {"RMW_IMPLEMENTATION": "rmw_pigeon_cpp", "ROS_DISTRO": "jazzy"}
    command = start(quantcons(*words), env=unknown)
    assert command.wait() == 2
    [line] = command.stderr.splitlines()
    assert "apt install ros-jazzy-rmw-pigeon-cpp" in line


@pytest.mark.parametrize(
    ("variable", "middleware", "peers", "is_roaming", "lines"),
    [
        ("FASTRTPS_DEFAULT_PROFILES_FILE", "rmw_fastrtps_cpp", "", True, 1),
        ("FASTDDS_BUILTIN_TRANSPORTS", "rmw_fastrtps_cpp", "", True, 1),
        ("CYCLONEDDS_URI", "rmw_cyclonedds_cpp", "127.0.0.1", True, 1),
        ("CYCLONEDDS_URI", "rmw_cyclonedds_cpp", "", True, 0),  # we would have set nothing
        ("FASTRTPS_DEFAULT_PROFILES_FILE", "rmw_fastrtps_cpp", "", False, 0),
        ("UNRELATED", "rmw_fastrtps_cpp", "", True, 0),  # the profile is then ours
        ("FASTRTPS_DEFAULT_PROFILES_FILE", "", "", True, 0),  # `network` is ros
    ],
)
def test_a_vendors_profile_is_named(variable, middleware, peers, is_roaming, lines, monkeypatch):
    for name in discovery.USER_SETTINGS:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv(variable, "empty.xml")
    monkeypatch.setenv("ROS_STATIC_PEERS", peers)
    said = []
    Network(middleware, said.append, is_roaming).close()
    assert [text.split()[0] for text in said] == [variable] * lines


@pytest.mark.parametrize(("agents", "lines"), [(None, 1), ("v1", 0)])
def test_zenoh_cannot_keep_a_whole_fleet_here(agents, lines, monkeypatch, capsys):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    assert not run_command._keeps_to_loopback(Options(agents=agents))
    assert capsys.readouterr().err.count("Zenoh cannot keep this run to this machine") == lines


def test_the_router_or_the_server_is_named_only_where_it_is_used():
    def question(middleware):
        given = {"RMW_IMPLEMENTATION": middleware, "ROS_DISCOVERY_SERVER": ";base:11811;"}
        return discovery.question_if_alone(given)

    assert "rmw_zenohd" in question("rmw_zenoh_cpp")
    assert "at base:11811 running" in question("")
    assert (question("rmw_cyclonedds_cpp"), discovery.question_if_alone({})) == ("", "")


@pytest.mark.ros
@pytest.mark.end_to_end
def test_json_is_alone_on_standard_output_whatever_ros_logs(start, file):
    path = file("policy: mesh\nagents: {a: 1, b: 2}\nedges: any\nround_period: 0.5")
    noisy = {"RCUTILS_LOGGING_USE_STDOUT": "1"}
    flags = ["--json", "--ros-args", "--log-level", "rcl:=debug"]
    fleet = start(quantcons("run", path, "--rounds", 0, "--processes", 1, *flags), env=noisy)
    fleet.next_result()
    status = start(quantcons("status", *flags), env=noisy)
    assert (status.wait(), "[DEBUG]" in status.stderr) == (0, True)
    assert len(status.lines) == 2
    assert all(map(json.loads, status.lines + fleet.lines))


@pytest.mark.ros
@pytest.mark.end_to_end
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_example_batteries_stop_quietly(number, start, onlooker):
    from sensor_msgs.msg import BatteryState

    heard = onlooker.collect(BatteryState, "/a/battery_state", 1)
    batteries = start([sys.executable, ROOT / "examples" / "batteries.py", "a", "b"])
    until(lambda: heard)
    batteries.process.send_signal(number)
    assert batteries.wait() == 0
