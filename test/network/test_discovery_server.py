"""Fleets that meet through Fast DDS's discovery server, on a host of their own."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from helpers import hosts
from helpers.processes import over, quantcons

from quantcons_ros.network import discovery

SEARCHED = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
SERVER = shutil.which("fastdds", path=SEARCHED)
CLIENT = dict.fromkeys(discovery.USER_SETTINGS) | {"ROS_DISCOVERY_SERVER": "127.0.0.1:11811"}
QUESTION = "is the discovery server at 127.0.0.1:11811 running"
LIVE = "policy: mesh\nedges: [a <-> b]\nround_period: 0.2"

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(
        not SERVER or "fastrtps" not in os.environ.get("RMW_IMPLEMENTATION", "fastrtps"),
        reason="needs Fast DDS, with its `fastdds` tool",
    ),
]


@pytest.fixture
def host(namespaces):
    host = hosts.Host()
    yield host
    host.close()


@pytest.fixture
def client(host, start):
    return lambda words, **more: start(host.command(words), env=CLIENT | more)


@pytest.fixture
def serve(host, start):
    words = [SERVER, "discovery", "-i", "0", "-l", "127.0.0.1", "-p", "11811"]
    return lambda: start(host.command(words), env=dict.fromkeys(CLIENT) | {"PATH": SEARCHED})


def agent(path, name):
    return quantcons("run", path, "--agents", name, "--rounds", 0, "--json")


def test_a_server_that_is_down_is_named_until_it_is_up(client, serve, file):
    fixed = client(agent(file("agents: {a: 1, b: 3}\nedges: [a <-> b]", "fixed.yaml"), "a"))
    live = client(agent(file("name: live\n" + LIVE), "a,b"))
    for name in "ab":
        client([sys.executable, hosts.SENSOR, f"/{name}/live/value", 1])
    status = client(quantcons("status"))
    for command in (fixed, live, status):
        command.says(QUESTION)
    serve()
    live.next_result(over("ab"))
    status = client(quantcons("status", "--json"))
    status.wait()
    assert status.results and QUESTION not in "".join(status.lines)


def test_twins_are_named_and_a_super_client_finds_the_similar_topic(client, serve, file):
    serve()
    path = file(LIVE)
    client([sys.executable, hosts.SENSOR, "/b/quantcons/values_", 1])
    twins = [client(agent(path, "a")) for _ in range(2)]
    b = client(agent(path, "b"), ROS_SUPER_CLIENT="1")
    b.says("/b/quantcons/values_")
    for twin in twins:
        twin.says("a runs on ")
        twin.says("set ROS_SUPER_CLIENT=1")
        assert QUESTION not in twin.stderr
