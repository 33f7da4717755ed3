"""Fleets on rmw_zenoh, with the routers of docs/network.md. Select it with RMW_IMPLEMENTATION."""

import json
import os
import re
import signal
import sys
import time
from pathlib import Path

import pytest
from helpers import hosts
from helpers.graphs import ROOT
from helpers.processes import assert_all_exact, over, quantcons

from quantcons_ros.topology.model import POLICIES

PREFIXES = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
ROUTERS = [found for p in PREFIXES for found in Path(p).glob("lib/rmw_zenoh_cpp/rmw_zenohd")]
VALUES = {"a": 1, "b": 20, "c": 300}
OPEN = "policy: mesh\nagents: any\nround_period: 0.2\nfailure_timeout: 1.5\n"

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(
        not ROUTERS or os.environ.get("RMW_IMPLEMENTATION") != "rmw_zenoh_cpp",
        reason="needs rmw_zenoh_cpp, installed and named in RMW_IMPLEMENTATION",
    ),
]


@pytest.fixture
def lan(namespaces):
    with hosts.Lan(3) as lan:
        yield lan


@pytest.fixture
def routers(lan, start):
    """One on each host, with the manual's settings and this network's addresses."""
    manual = (ROOT / "docs" / "network.md").read_text()
    [command] = re.findall(r"(?ms)^(ZENOH_CONFIG_OVERRIDE=.*?)ros2 run", manual)
    for number, host in enumerate(lan.hosts):
        earlier = json.dumps([f"tcp/{other.address}:7447" for other in lan.hosts[:number]])
        script = re.sub(r"\[.*\]", earlier, command) + str(ROUTERS[0])
        start(host.command(["sh", "-c", f"exec env {script}"])).says("Using ZID")


@pytest.mark.parametrize("policy", POLICIES)
def test_each_policy_across_three_routers(policy, routers, lan, start, file):
    path = file(f"policy: {policy}\nagents: {json.dumps(VALUES)}\nedges: [a -> b -> c -> a]")
    robots = [
        start(host.command(quantcons("run", path, "--agents", name, "--rounds", 0, "--json")))
        for host, name in zip(lan.hosts, VALUES, strict=True)
    ]
    for robot in robots:
        robot.next_result(lambda result: result["converged"] and over(VALUES)(result))
    assert_all_exact(VALUES, *robots)


def test_an_open_fleet_records_and_heals_a_long_cut(routers, lan, start, file, cli, tmp_path):
    path, robots = file(OPEN), []
    for host, (name, value) in zip(lan.hosts, VALUES.items(), strict=True):
        start(host.command([sys.executable, hosts.SENSOR, f"/{name}/quantcons/value", value]))
        words = quantcons("run", path, "--agents", name, "--rounds", 0, "--json")
        robots.append(start(host.command([*words, "--record", tmp_path / name])))
    for robot in robots:
        robot.next_result(over(VALUES))
    status = start(lan.hosts[0].command(quantcons("status", "--json")))
    assert (status.wait(), len(status.results), len(status.lines)) == (0, 3, 3), str(status)

    lan.isolate(lan.hosts[2])
    cut_at = time.monotonic()
    robots[0].next_result(lambda result: over("ab")(result) and result["at"] > cut_at + 15)
    lan.heal()
    for robot in robots:
        robot.next_result(over(VALUES))

    for robot in robots:
        robot.process.send_signal(signal.SIGINT)
    for robot in robots:
        robot.wait()
    assert_all_exact(VALUES, *robots)
    code, out, error = cli("analyze", *(tmp_path / name for name in VALUES), "--json")
    verified = [each for each in map(json.loads, out.splitlines()) if each["verdict"] == "verified"]
    assert code == 0, error
    assert {tuple(each["members"]) for each in verified} >= {("a", "b"), ("a", "b", "c")}


def test_with_no_router_it_is_named_and_json_stays_json(lan, start, file):
    host = lan.hosts[0]
    robot = start(host.command(quantcons("run", file(OPEN), "--agents", "a", "--json")))
    status = start(host.command(quantcons("status", "--json")))
    robot.says("is the Zenoh router running")
    assert (status.wait(), status.lines, robot.lines) == (1, [], [])
    assert "is the Zenoh router running" in status.stderr


def test_a_whole_fleet_says_that_it_cannot_keep_to_this_machine(routers, lan, start):
    fleet = start(lan.hosts[0].command(quantcons("run", ROOT / "config" / "paper7.yaml")))
    assert fleet.wait() == 0
    assert "Zenoh cannot keep" in fleet.stderr
