"""What an operator meets: boots, services with no home, containers, twins and defaults."""

import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import hosts
from helpers.graphs import PAPER7, ROOT
from helpers.mesh_fleet import Fleet, line
from helpers.processes import quantcons, until

from quantcons_ros import Outage, build_topology, load_topology
from quantcons_ros.host import plan
from quantcons_ros.network.discovery import USER_SETTINGS

UNIT = ROOT / "systemd" / "quantcons@.service"
ROVER = "policy: mesh\nagents: {rover: 4}\nedges: any\nround_period: 0.1\n"
DRIVER = """
import rclpy
from std_msgs.msg import Float64MultiArray
rclpy.init()
node = rclpy.create_node("driver")
outlet = node.create_publisher(Float64MultiArray, "/a/quantcons/value", 1)
node.create_timer(0.1, lambda: outlet.publish(Float64MultiArray(data=[5.0])))
rclpy.spin(node)
"""


def test_a_robot_that_boots_at_the_same_time_again_gets_a_new_bag(tmp_path, monkeypatch):
    pytest.importorskip("rosbags")
    monkeypatch.setattr(plan.time, "strftime", lambda _: "1970")
    for _ in range(3):
        [recorder, *_] = plan.plan(
            load_topology(PAPER7), "f", plan.Options(record=f"{tmp_path}/{{time}}")
        )
        (tmp_path / recorder.arguments[-2].removeprefix("--bag=")).mkdir()
    assert sorted(bag.name for bag in tmp_path.iterdir()) == ["1970", "1970_2", "1970_3"]


def test_defaults_that_a_real_fleet_seldom_wants_are_pointed_out():
    def remarks(period, **options):
        live = build_topology(["a <-> b"], policy="mesh", round_period=period)
        return " ".join(plan.remarks(live, plan.Options(**options), "rounds:=0"))

    assert "add rounds:=0" in remarks(1, agents="a")
    assert "add `round_period: 1`" in remarks(0, agents="a", rounds=0)
    assert remarks(1, agents="a", rounds=0) == remarks(0) == ""


def test_a_dead_edge_is_named_until_it_works_again():
    ring = line(edges=["a <-> b <-> c <-> d <-> a"])
    for edge in ring.edges:
        sender, receiver = (ring.agents[end] for end in edge[:2])
        fleet = Fleet(
            ring, Outage("cut", (sender, receiver), 0, 20), Outage("cut", ("b", "a"), 0, 0.6)
        )
        fleet.play(19)
        named = [text for name in "abcd" for text in fleet.problems(name)]
        assert named == [f"nothing gets through {sender} -> {receiver}, so rounds go around it"]
        fleet.play(25)
        assert not [text for name in "abcd" for text in fleet.problems(name)]


def test_rounds_go_around_any_edge_that_dies_also_where_no_flood_shows_it():
    ring = line(edges=["a <-> b <-> c <-> d <-> a", "a -> c", "d -> b"])
    for edge in ring.edges:
        fleet = Fleet(ring, Outage("cut", tuple(ring.agents[end] for end in edge[:2]), 2.5))
        fleet.play(25.5)
        assert fleet.cost(10)[0] == 6


def test_systemd_accepts_the_unit():
    tool = shutil.which("systemd-analyze") or pytest.skip("needs systemd-analyze")
    check = subprocess.run([tool, "verify", str(UNIT)], capture_output=True, text=True)
    assert (check.returncode, check.stdout + check.stderr) == (0, "")


@pytest.fixture
def unit(start, file, tmp_path):
    """Starts the unit's command, with its own settings but for the given ones."""
    text = UNIT.read_text().replace("\\\n", " ").replace("%S", str(tmp_path))
    script = re.search(r"ExecStart=/bin/bash -c '(.*?)'", text)[1].replace("$$", "$")
    settings = " ".join(re.findall(r"(?m)^Environment=(.*)", text)).split()
    environment = dict(setting.split("=") for setting in settings) | {
        "SETUP": str(file(f"PATH={sys.prefix}/bin:$PATH", "setup.bash")),
        "TOPOLOGY": str(file(ROVER, "my fleet.yaml")),
        "AGENT": "rover",
    }
    return lambda *before, **given: start([*before, "bash", "-c", script], env=environment | given)


@pytest.mark.ros
def test_the_units_command_runs_twice_with_no_home(unit, cli, tmp_path):
    for home in (None, "/proc"):
        robot = unit(HOME=home, ROS_LOG_DIR=None, ROS_HOME=None)
        robot.says("round 3: average 4")
        assert robot.child("recorder", "--limit=500000000")
        robot.process.terminate()
        assert robot.wait() == 143
    assert [cli("analyze", bag)[0] for bag in (tmp_path / "quantcons").iterdir()] == [0, 0]


@pytest.mark.ros
def test_the_unit_starts_several_averages(unit, file, tmp_path):
    paths = [file(f"{ROVER}name: {name}", f"{name}.yml") for name in ("load", "heat")]
    for given in (" ".join(map(str, paths)), f"{tmp_path}/*.yml"):
        robot = unit(TOPOLOGY=given)
        robot.says("load: round 1: average 4")
        robot.says("heat: round 1: average 4")
        robot.close()


@pytest.mark.ros
def test_the_unit_can_record_nothing(unit, tmp_path):
    unit(RECORD="").says("round 1: average 4")
    assert not (tmp_path / "quantcons").exists()


@pytest.mark.ros
@pytest.mark.parametrize("options", ["ro", "size=4k", "nr_inodes=1"])
def test_under_the_unit_a_useless_disk_stops_only_the_recording(
    options, namespaces, unit, tmp_path
):
    (tmp_path / "quantcons").mkdir()
    mount = f'mount -t tmpfs -o {options} none {tmp_path}/quantcons && exec "$@"'
    robot = unit("unshare", "-m", "sh", "-c", mount, "-")
    robot.says("round 3: average 4")
    robot.says("the agents go on")
    assert f"cannot record to {tmp_path}/quantcons/" in robot.stderr


# One card holds /tmp, the home and the working directory. The file comes in by descriptor 3.
FULL_CARD = """
exec 3<"$0" && mount -t tmpfs -o size=64k none /tmp && mount --bind /tmp /var/tmp
mount -t tmpfs none /dev/shm && cat <&3 >/tmp/fleet.yaml && mkdir -p /tmp/.ros/log && cd /tmp
cat /dev/zero >/tmp/filler 2>/dev/null
exec "$@"
"""


@pytest.mark.ros
@pytest.mark.parametrize("command", ["run", "run --agents=rover", "agent", "status"])
def test_with_a_full_card_everything_runs(command, namespaces, start, file):
    if any(Path(each).is_relative_to("/tmp") for each in (ROOT, sys.prefix)):
        pytest.skip("the full card would hide the package")
    words = quantcons(*command.split(), "fleet.yaml")
    if command == "agent":
        words = [sys.executable, "-m", "quantcons_ros.host.agent", "--ros-args"]
        words += ["-p", "topology:=fleet.yaml", "-p", "agent:=rover"]
    environment = dict.fromkeys([*USER_SETTINGS, "ROS_LOG_DIR", "ROS_HOME", "TMPDIR"])
    environment |= {"HOME": "/tmp", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    script = "ip link set lo up" + FULL_CARD
    robot = start(["unshare", "-nm", "sh", "-c", script, file(ROVER), *words], env=environment)
    robot.says("no robot is heard" if command == "status" else "round 1: average 4")
    assert "error" not in robot.stderr.lower()


@pytest.mark.ros
def test_twins_name_their_hosts(run, file):
    path = file("policy: mesh\nagents: {a: 1, b: 2}\nedges: [a <-> b]\nround_period: 0.2")
    run(path, "--agents=b", "--rounds=0")
    first, second = (run(path, "--agents=a", "--rounds=0") for _ in range(2))
    first.says(f"a runs on {socket.gethostname()} (pid ")
    assert f"and on '{socket.gethostname()} (pid {second.child('agents').pid})'" in first.stderr


@pytest.mark.ros
def test_a_driver_with_its_own_shared_memory_is_named_as_the_cause(namespaces, start, file):
    path = file("policy: mesh\nagents: [a]\nedges: any\nround_period: 0.2\ninput_timeout: 1")
    with hosts.Lan(1) as lan:
        [host] = lan.hosts
        environment = lan.local
        contained = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs none /dev/shm && exec "$@"', "-"]
        start(host.command([*contained, sys.executable, "-c", DRIVER]), env=environment)
        robot = start(
            host.command(quantcons("run", path, "--agents=a", "--rounds=0", "--json")),
            env=environment,
        )
        robot.says("another /dev/shm")
        assert "second publisher" not in robot.stderr
        start(host.command([sys.executable, "-c", DRIVER]), env=environment)  # as with --ipc=host
        until(lambda: any(result["converged"] for result in robot.results), robot.__str__)
