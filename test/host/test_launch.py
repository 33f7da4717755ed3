"""The launch files, under a real `ros2 launch`."""

import contextlib
import os
import re
import signal
import sys

import pytest
from helpers import hosts
from helpers.graphs import ROOT
from helpers.processes import has_package, is_running, until

from quantcons_ros.policies import CLOCKED

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(
        not has_package("quantcons_ros"),
        reason="needs launch_ros, ros2 and this package built with colcon and sourced",
    ),
]


@pytest.fixture
def launch(start):
    def launch(name="consensus.launch.py", **arguments):
        words = (f"{key}:={value}" for key, value in arguments.items())
        return start(["ros2", "launch", "quantcons_ros", name, *words])

    return launch


def output(command):
    return "".join(command.lines) + command.stderr


@pytest.mark.parametrize("policy", CLOCKED)
def test_the_papers_example_settles_and_exits(policy, launch):
    fleet = launch(policy=policy, seed=7)
    assert fleet.wait() == 0
    assert output(fleet).count("average 34/7") == 7
    assert output(fleet).count("finished cleanly") == 8
    assert "WARN" not in output(fleet).partition("average 34/7")[2]


def test_a_mesh_settles_and_exits_with_no_clock(launch):
    fleet = launch(policy="mesh")
    assert fleet.wait() == 0
    assert output(fleet).count("average 34/7") == 7
    assert output(fleet).count("finished cleanly") == 7


@pytest.mark.parametrize("edges", ["[no <-> 007]", "any"])
def test_one_command_for_each_robot_of_a_mesh(edges, launch, file):
    path = file(f"policy: mesh\nagents: {{no: 1, 007: 2}}\nedges: {edges}")
    for robot in [launch(topology=path, agents=name) for name in ("no", "007")]:
        assert robot.wait() == 0
        assert "average 3/2" in output(robot)
        assert output(robot).count("finished cleanly") == 1


def test_one_command_for_each_robot_with_a_clock(launch, file):
    path = file("agents: {no: 1, 007: 2}\nedges: [no <-> 007]", "my fleet.yaml")
    robots = [
        launch(topology=path, agents="no"),
        launch(topology=path, agents="007", clock="false"),
    ]
    for robot in robots:
        assert robot.wait() == 0
        assert "average 3/2" in output(robot)


def test_one_robot_records_the_round_of_both(launch, cli, file, tmp_path):
    """Both stay on: a recorder may find another robot late, and gets its history only then."""
    path = file("agents: {no: 1, 007: 2}\nedges: [no <-> 007]\nround_period: 600")
    bag = tmp_path / "bag"
    recording = launch(topology=path, agents="no", rounds=0, record=bag)
    other = launch(topology=path, agents="007", rounds=0, clock="false")
    other.says("average 3/2")
    until(lambda: "1 round: 1 verified" in cli("analyze", bag)[1], recording.__str__)


def test_record_takes_a_folder_and_a_limit(launch, tmp_path):
    refused = launch(record="true")
    assert (refused.wait() != 0, "names no folder" in output(refused)) == (True, True)
    assert launch(record=tmp_path / "bag", record_limit="5M", processes=1).wait() == 0
    assert (tmp_path / "bag" / "record_limit.json").exists()


def test_a_robot_rejoins_from_a_new_address_with_peers_off(namespaces, start, file):
    path = file("policy: mesh\nagents: {a: 1, b: 3}\nedges: [a <-> b]\nround_period: 0.1")
    words = ["ros2", "launch", "quantcons_ros", "consensus.launch.py", f"topology:={path}"]
    with hosts.Lan(2, off=10) as lan:
        _, b = (
            start(host.command([*words, f"agents:={name}", "rounds:=0"]), env=lan.environment)
            for host, name in zip(lan.hosts, "ab", strict=True)
        )
        b.says("average 2 ")
        lan.hosts[1].move("10.77.0.200")
        until(lambda: "average 2 " in output(b).partition("new address")[2], b.__str__)
    assert "process has died" not in output(b)


def test_it_can_be_included_twice_for_two_averages(start, file):
    paths = [
        str(file(f"name: {name}\nagents: {{a: 1, b: {b}}}\nedges: [a <-> b]", f"{name}.yaml"))
        for name, b in (("load", 2), ("heat", 4))
    ]
    includes = "".join(
        '<group><include file="$(find-pkg-share quantcons_ros)/launch/consensus.launch.py">'
        f'<arg name="topology" value="{path}"/></include></group>'
        for path in paths
    )
    fleet = start(["ros2", "launch", file(f"<launch>{includes}</launch>", "user.launch.xml")])
    assert fleet.wait() == 0
    assert [output(fleet).count(f"average {mean}") for mean in ("3/2", "5/2")] == [2, 2]


@pytest.mark.parametrize(("typo", "meant"), [("agent", "agents"), ("topolgy", "topology")])
def test_a_misspelt_argument_is_refused(typo, meant, launch):
    fleet = launch(**{typo: "v1"})
    assert fleet.wait() != 0
    assert f"did you mean {meant}:=?" in output(fleet)
    assert "process started" not in output(fleet)


def test_robots_of_an_open_fleet_are_launched_one_by_one(launch, file):
    path = file("policy: mesh\nagents: any\nmin_members: 1")
    robots = [launch(topology=path, agents=name, rounds=0) for name in ("rover", "007")]
    for robot in robots:
        robot.says("no value from 007, rover")
        assert "add `round_period: 1`" in output(robot)


def test_a_bad_file_is_explained(launch, file):
    path = file("edges: [a -> b]")
    fleet = launch(topology=path)
    assert fleet.wait() != 0
    assert f"{path}:1: the graph is not strongly connected" in output(fleet)


def test_the_fleet_ends_when_its_only_clock_crashes(launch):
    fleet = launch(rounds=0, processes=1)
    fleet.says("average 34/7")
    fleet.child("clock").kill()
    fleet.wait()
    assert not any(map(is_running, fleet.family()))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_traceback_and_no_process(number, launch):
    fleet = launch(rounds=0, processes=2)
    fleet.says("average 34/7")
    family = fleet.family()
    fleet.process.send_signal(number)
    fleet.wait()
    assert len(family) == 3
    until(lambda: not any(map(is_running, family)))


def test_without_gazebo_it_says_what_to_install(launch):
    if has_package("ros_gz_sim"):
        pytest.skip("Gazebo is installed")
    simulation = launch("gazebo.launch.py")
    assert simulation.wait() != 0
    assert "sudo apt install ros-" in output(simulation)


DISTANCES = """
import json, rclpy
from nav_msgs.msg import Odometry
rclpy.init()
node, places = rclpy.create_node("tape_measure"), {}
for n in range(1, 6):
    def note(message, n=n):
        places[n] = complex(message.pose.pose.position.x, message.pose.pose.position.y)
    node.create_subscription(Odometry, f"/robot{n}/odom", note, 1)
while True:
    rclpy.spin_once(node)
    if len(places) == 5:
        centre = sum(places.values()) / 5
        print(json.dumps({"metres": [abs(p - centre) for p in places.values()]}), flush=True)
        places.clear()
"""


@pytest.mark.parametrize(
    "arguments",
    [
        ["policy:=event_triggered"],
        ["policy:=mesh", "stamped:=true"],
        [f"topology:={ROOT / 'config/rendezvous_open.yaml'}", "radio_range:=6"],
    ],
    ids=["event_triggered", "mesh", "open"],
)
def test_robots_in_gazebo_drive_to_their_circle(arguments, start, cli, tmp_path):
    if reason := hosts.unavailable() or (not has_package("ros_gz_sim") and "needs ros_gz_sim"):
        pytest.skip(reason)
    words = ["ros2", "launch", "quantcons_ros", "gazebo.launch.py", "headless:=true", *arguments]
    # Gazebo listens on every interface, so it gets a network to itself.
    with contextlib.closing(hosts.Host()) as host:
        simulation = start(host.command([*words, "processes:=1", f"record:={tmp_path / 'bag'}"]))
        simulation.says("over all 5 agents")
        distances = start(host.command([sys.executable, "-c", DISTANCES]))
        distances.next_result(lambda now: now["metres"] == pytest.approx([0.851] * 5, abs=0.05))
        if "radio_range:=6" in arguments:
            start(host.command([*words, "add:=6"]))
            simulation.says("over all 6 agents")
        os.killpg(simulation.process.pid, signal.SIGINT)  # as Ctrl-C does
        simulation.wait()
    code, out, _ = cli("analyze", tmp_path / "bag")
    assert (code, "verified" in out) == (0, True)


def test_two_includes_share_no_argument_and_the_parents_record_is_not_ours(start, file, tmp_path):
    path = file("policy: mesh\nagents: {a: 1, b: 2}\nedges: [a <-> b]")
    ours = "$(find-pkg-share quantcons_ros)/launch/consensus.launch.py"
    parent = file(
        f"""<launch>
          <arg name="record" default="false"/>
          <include file="{ours}">
            <arg name="topology" value="{path}"/><arg name="namespace" value="siteA"/>
            <arg name="log_level" value="error"/><arg name="processes" value="1"/>
          </include>
          <include file="{ours}"><arg name="processes" value="2"/></include>
          <log message="the parent has record=$(var record)"/>
        </launch>""",
        "parent.launch.xml",
    )
    fleet = start(["ros2", "launch", parent], cwd=tmp_path)
    assert fleet.wait() == 0
    assert (
        output(fleet).count("[v1.quantcons]: round 1: average 34/7"),
        "3/2" in output(fleet),
    ) == (1, False)
    assert output(fleet).count("finished cleanly") == 4
    assert "an earlier include had topology:=" in output(fleet)
    assert "the parent has record=false" in output(fleet)
    assert not (tmp_path / "false").exists()


def test_a_pushed_fleet_is_told_of_namespace_and_a_robot_under_its_own_name_is_not(start, file):
    path = file("policy: mesh\nagents: {a: 1, b: 2}\nedges: [a <-> b]")

    def pushed(name, **arguments):
        given = "".join(f'<arg name="{k}" value="{v}"/>' for k, v in arguments.items())
        return (
            f'<group><push-ros-namespace namespace="{name}"/>'
            '<include file="$(find-pkg-share quantcons_ros)/launch/consensus.launch.py">'
            f'<arg name="topology" value="{path}"/>{given}</include></group>'
        )

    groups = (
        pushed("a", agents="a", namespace="a"),
        pushed("siteA", agents="b"),
        pushed("siteB", namespace="siteB"),
    )
    fleet = start(["ros2", "launch", file(f"<launch>{''.join(groups)}</launch>", "p.launch.xml")])
    assert fleet.wait() == 0
    assert output(fleet).count("was moved to") == output(fleet).count("was moved to /siteA") == 1
    assert "did you mean" not in output(fleet)
    for node in ("a", "siteA", "siteB.a", "siteB.b"):
        assert f"[{node}.quantcons]: round 1: average 3/2" in output(fleet)


def test_the_agent_executable_in_yaml_with_names_that_launch_retypes(start, file):
    path = file("agents: {no: 1, 007: 2}\nedges: [no <-> 007]\npolicy: routed\nround_period: 1")
    nodes = "".join(
        "- node: {pkg: quantcons_ros, exec: quantcons_agent, output: screen, "
        f"param: [{{name: topology, value: {path}}}, {{name: agent, value: {name}}}]}}\n"
        for name in ("no", "007")
    )
    fleet = start(["ros2", "launch", file(f"launch:\n{nodes}", "robots.launch.yaml")])
    for node in ("no", "agent_007"):
        until(
            lambda n=node: re.search(rf"{n}.quantcons\]: round \d+: average 3/2", output(fleet)),
            fleet.__str__,
        )


@pytest.mark.parametrize(
    ("choice", "told"),
    [
        ("self.random.choice([None, *self.out_neighbours])", "average 34/7"),
        ("self.agent == 'v3' and 'v2' or None", "failed at v3, in step 0"),
    ],
)
def test_a_rule_of_ones_own_settles_or_stops_every_node(choice, told, launch, file, monkeypatch):
    method = f"def choose(self, step, mass, state, has_arrival):\n        return {choice}"
    module = file(f"import quantcons_ros\nclass Mine(quantcons_ros.Rule):\n    {method}", "lab.py")
    monkeypatch.setenv("PYTHONPATH", str(module.parent), prepend=":")
    fleet = launch(policy="lab:Mine")
    fleet.wait()
    assert told in output(fleet)
