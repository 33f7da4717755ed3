"""Robots on bad networks, with the default settings: real network namespaces, and real DDS."""

import json
import os
import re
import signal
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from helpers import hosts
from helpers.graphs import ROOT
from helpers.processes import assert_all_exact, over, quantcons, until
from rosbags.rosbag2 import Reader

from quantcons_ros.network.ports import Ports

pytestmark = [pytest.mark.ros, pytest.mark.usefixtures("namespaces")]

VALUES = {"a": 1, "b": 3}
both_policies = pytest.mark.parametrize("policy", ["routed", "mesh"])

IS_CYCLONE = os.environ.get("RMW_IMPLEMENTATION") == "rmw_cyclonedds_cpp"
USER = """
import sys, rclpy
from quantcons_ros import load_topology
from quantcons_ros.ros import AgentNode
from quantcons_ros.ros import configure_network

network = configure_network()
rclpy.init()
node = AgentNode(load_topology(sys.argv[1]), "b")
while not network.new_addresses():
    rclpy.spin_once(node)
print(*network.new_addresses())
"""


@pytest.fixture
def pair(file):
    def pair(policy, more=""):
        text = f"policy: {policy}\nagents: {VALUES}\nedges: [a <-> b]\nround_period: 0.01\n"
        return file(text + "failure_timeout: 1.5\n" + more)

    return pair


@pytest.fixture
def switch_on(start):
    def switch_on(host, environment, path, name, *more):
        words = quantcons("run", path, "--agents", name, "--json", "--rounds", 0, *more)
        return start(host.command(words), env=environment)

    return switch_on


def agree(robot, times=1):
    seen = len(robot.results)
    until(lambda: sum(map(over("ab"), robot.results[seen:])) >= times, robot.__str__)


def test_fifty_static_peers_that_are_off_stall_nobody(pair, switch_on, start):
    with hosts.Lan(2, off=50) as lan:
        here, there = lan.hosts
        for policy in ("routed", "mesh"):
            path = pair(policy)
            a = switch_on(here, lan.environment, path, "a")
            b = switch_on(there, lan.environment, path, "b")
            agree(a, 100)
            assert_all_exact(VALUES, a, b)
            a.close()
            b.close()

        a = switch_on(here, lan.environment, path, "a")
        user = start(there.command([sys.executable, "-c", USER, path]), env=lan.environment)
        agree(a, 50)
        there.move("10.77.0.200")
        assert until(lambda: user.lines) == ["10.77.0.200\n"]
        assert IS_CYCLONE or user.wait() == 0  # Cyclone hangs as it closes, with its address gone


@pytest.mark.parametrize(("policy", "second_host"), [("routed", 0), ("mesh", 1)])
def test_a_listener_behind_64_kbit_stalls_nobody(policy, second_host, pair, switch_on, start):
    if int(Path("/proc/sys/net/core/wmem_max").read_text()) < 4 * 2**20:
        pytest.skip("needs net.core.wmem_max of 4 MiB")
    with hosts.Lan(3) as lan:
        laptop, path = lan.hosts[2], pair(policy)
        a = switch_on(lan.hosts[0], lan.environment, path, "a")
        b = switch_on(lan.hosts[second_host], lan.environment, path, "b")
        # It has no peers, so it is our announcements that a stock node finds us by.
        listener = start(laptop.command([sys.executable, hosts.LISTENER]), env=lan.local)
        listener.says("heard /a/")
        listener.says("heard /b/")
        lan.throttle(laptop, "64kbit")
        # With ROS's settings, the senders block long before the queue is full.
        until(lan.hosts[0].overflow, a.__str__)
        agree(a, 150)
    assert_all_exact(VALUES, a, b)


@pytest.mark.end_to_end
@both_policies
def test_a_late_network_and_a_new_address_leave_one_whole_bag(
    policy, pair, switch_on, cli, tmp_path
):
    bag, path = tmp_path / "bag", pair(policy, "min_members: 2")

    def recorded(past=0):
        reports = map(json.loads, cli("analyze", bag, "--json")[1].splitlines())
        return {r["round"] for r in reports if r["converged"] and r["round"] > past}

    with hosts.Lan(2) as lan:
        here, there = lan.hosts
        there.shell("ip link set eth0 down")
        a = switch_on(here, lan.environment, path, "a")
        b = switch_on(there, lan.environment, path, "b", "--record", bag)
        b.says("waiting for a")
        until(bag.exists)
        there.shell("ip link set eth0 up")
        agree(b, 30)
        before = until(recorded, b.__str__)

        there.move("10.77.0.200")
        b.says("the new address 10.77.0.200")
        until(lambda: len(list(bag.glob("*.mcap"))) == 3, b.__str__)
        agree(a)
        past = b.next_result()["round"]
        after = until(lambda: recorded(past), b.__str__)
        b.process.send_signal(signal.SIGINT)
        assert b.wait() == 130
    assert_all_exact(VALUES, a, b)

    with Reader(bag) as reader:
        times = [at for _, at, _ in reader.messages()]
        assert (len(times), times[0]) == (reader.message_count, reader.start_time)
    assert cli("analyze", bag)[0] == 0
    assert before | after <= recorded()


def test_rounds_are_counted_across_a_restart(file, switch_on, start):
    """As under launch, where it is the node that counts. Each run of a gives b one result."""
    path = file(f"policy: mesh\nagents: {VALUES}\nedges: [a <-> b]\nround_period: 600")
    words = ["agents", f"--topology={path}", "--agents=b", "--rounds=2", "--report"]
    with hosts.Lan(2) as lan:
        here, there = lan.hosts
        a = switch_on(here, lan.environment, path, "a")
        node = [sys.executable, "-m", "quantcons_ros.host.node", *words]
        b = start(there.command(node), env=lan.environment)
        b.says('"converged": true')
        a.close()
        there.move("10.77.0.200")
        b.says("restart ")
        switch_on(here, lan.environment, path, "a")
        assert b.wait() == 0
    assert sum(line.startswith("restart ") for line in b.lines) == 1
    assert sum('"converged": true' in line for line in b.lines) == 2


def test_under_a_trigger_a_new_address_is_told_and_restarts_nothing(pair, switch_on):
    with hosts.Lan(2) as lan:
        path = pair("mesh", "trigger: input")
        a, b = (
            switch_on(h, lan.environment, path, n) for h, n in zip(lan.hosts, "ab", strict=True)
        )
        agree(b)
        address = lan.hosts[1].address
        lan.hosts[1].move("10.77.0.200")
        b.says("the new address 10.77.0.200, but under `trigger: input`")
        lan.hosts[1].move(address)
        agree(b, 100)
    assert "restarting" not in b.stderr
    assert_all_exact(VALUES, a, b)


def test_bridges_and_link_local_addresses_come_and_go_with_no_restart_and_no_gap(pair, switch_on):
    with hosts.Lan(2) as lan:
        path = pair("mesh", "min_members: 1")
        a, b = (
            switch_on(h, lan.environment, path, n) for h, n in zip(lan.hosts, "ab", strict=True)
        )
        agree(b)
        seen = len(b.results)
        for number in range(2):
            lan.hosts[1].shell(
                "ip link add docker0 type bridge; ip link add one type veth peer name other;"
                "ip link set one master docker0 up; ip link set other up; ip link set docker0 up;"
                f"ip address add 172.{17 + number}.0.1/16 dev docker0;"
                f"ip address add 169.254.0.{1 + number}/16 dev eth0"
            )
            agree(b, 150)  # long enough for it to look at its addresses twice
            lan.hosts[1].shell("ip link delete docker0; ip link delete one")
        results = b.results[seen:]
    assert "restarting" not in b.stderr
    assert all(result["complete"] for result in results)
    assert {b["round"] - a["round"] for a, b in pairwise(results)} == {1}
    assert_all_exact(VALUES, a, b)


@pytest.mark.parametrize("choice", ["auto", "ros"])
@pytest.mark.parametrize("is_one_node", [False, True])
def test_network_ros_opens_no_port_and_sets_no_variable_of_ours(
    choice, is_one_node, pair, start, tmp_path
):
    path, temporary = pair("mesh", "min_members: 1\nstartup_timeout: 0"), tmp_path / "tmp"
    temporary.mkdir()
    words = quantcons("run", path, "--agents=a", "--rounds=0", f"--network={choice}")
    if is_one_node:
        parameters = f"topology:={path}", "agent:=a", f"network:={choice}"
        words = [sys.executable, "-m", "quantcons_ros.host.agent", "--ros-args"]
        words += [word for parameter in parameters for word in ("-p", parameter)]
    with hosts.Lan(1, off=1) as lan:
        [host] = lan.hosts
        robot = start(host.command(words), env=lan.environment | {"TMPDIR": str(temporary)})
        robot.says("average 1 ")
        door = f":{Ports(int(os.environ['ROS_DOMAIN_ID'])).door} "
        has_profile = bool(list(temporary.glob("*/*.xml")))  # which our variables would name
        assert (door in host.shell("ss -uln")) == (choice == "auto")
        assert has_profile == (choice == "auto" and not IS_CYCLONE)


@pytest.mark.skipif(IS_CYCLONE, reason="the profile is for Fast DDS")
def test_the_manuals_profile_wins_and_works(pair, switch_on, file):
    [text] = re.findall(r"(?ms)^```xml\n(.*?)^```", (ROOT / "docs/network.md").read_text())
    own = {
        "FASTDDS_DEFAULT_PROFILES_FILE": str(file(text.replace("10.0.0.", "10.77.0."), "own.xml")),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_STATIC_PEERS": None,
    }
    own["FASTRTPS_DEFAULT_PROFILES_FILE"] = own["FASTDDS_DEFAULT_PROFILES_FILE"]
    with hosts.Lan(2) as lan:
        path = pair("mesh")
        a, _ = (switch_on(h, own, path, name) for h, name in zip(lan.hosts, "ab", strict=True))
        agree(a)


@pytest.mark.parametrize(
    ("policy", "storage", "is_sudden"),
    [("routed", "mcap", False), ("mesh", "sqlite3", False), ("mesh", "mcap", True)],
)
def test_a_full_disk_ends_only_the_recording(
    policy, storage, is_sudden, pair, start, cli, tmp_path
):
    disk, host = tmp_path / "disk", hosts.Host()
    host.shell(f"mkdir {disk}; mount -t tmpfs -o size=8m none {disk}")
    options = "--rounds", 0, "--processes", 1, "--record", disk / "bag", "--storage", storage
    fleet = start(host.command(quantcons("run", pair(policy), "--json", *options)))
    agree(fleet, 60)
    spare = 0 if is_sudden else 900_000
    host.shell(
        f"fallocate -l $(($(df -B1 --output=avail {disk} | tail -1) - {spare})) {disk}/other ||"
        f"cat /dev/zero >{disk}/other || true"
    )
    fleet.says("the recording ends here")
    agree(fleet, 30)
    host.shell(f"cp -r {disk}/bag {tmp_path}")
    fleet.process.send_signal(signal.SIGINT)
    assert (fleet.wait(), fleet.stderr.count("cannot record to")) == (130, 1)
    host.close()

    code, out, _ = cli("analyze", tmp_path / "bag", "--json")
    verdicts = [json.loads(line)["verdict"] for line in out.splitlines()]
    assert (code, verdicts[:10]) == (0, ["verified"] * 10)
    if not is_sudden:
        with Reader(tmp_path / "bag") as reader:
            assert len(list(reader.messages())) == reader.message_count > 0
