"""`quantcons_agent`, and ROS arguments to `run`."""

import signal
import sys

import pytest
from helpers.processes import until

from quantcons_ros import InputError, build_topology
from quantcons_ros.host import identity

ODD = "agents: {no: 1, 007: null}\nedges: [no <-> 007]\nround_period: 0.05\n"


@pytest.fixture
def agent(start):
    return lambda *words: start(
        [sys.executable, "-m", "quantcons_ros.host.agent", "--ros-args", *words]
    )


@pytest.mark.parametrize(
    ("given", "name"),
    [(False, "no"), (7, "007"), (8, "010"), (1000.0, "1e3"), (0, "0"), ("tb_3", "tb-3")],
)
def test_a_name_is_found_again_however_ros_retyped_it(given, name):
    topology = build_topology(
        "any", dict.fromkeys(["no", "007", "010", "1e3", "0", "tb-3"]), policy="mesh"
    )
    assert topology.agents[identity.agent_named(topology, given)] == name


def test_a_retyped_name_that_fits_two_is_refused():
    with pytest.raises(InputError, match="fits 7, 007; quote it"):
        identity.agent_named(build_topology(["7 <-> 007"]), 7)


@pytest.mark.ros
@pytest.mark.end_to_end
@pytest.mark.parametrize("policy", ["mesh", "routed"])
def test_two_whole_robots_from_parameters_remaps_and_a_namespace(policy, agent, onlooker, file):
    from std_msgs.msg import Float64MultiArray

    path = file(ODD + f"policy: {policy}")
    settings = file(f"/**:\n  ros__parameters:\n    topology: {path}", "parameters.yaml")
    onlooker.repeat(Float64MultiArray, "/level", lambda: Float64MultiArray(data=[4.0]))
    averages = onlooker.collect(Float64MultiArray, "/mean")
    remaps = (
        "__node:=mine",
        "__ns:=/pier/agent_007",
        "quantcons/value:=/level",
        "quantcons/average:=/mean",
    )
    robots = [
        agent(
            "-p",
            f"topology:={path}",
            "-p",
            "agent:=no",
            "-p",
            "namespace:=pier",
            "-p",
            "min_members:=1",
        ),
        agent("--params-file", settings, *(word for rule in remaps for word in ("-r", rule))),
    ]
    until(lambda: averages and list(averages[-1].data) == [2.5], lambda: "".join(map(str, robots)))
    clocks = {("clock_no", "/pier/quantcons"), ("clock_agent_007", "/pier/quantcons")}
    due = {("onlooker", "/"), ("quantcons", "/pier/no"), ("mine", "/pier/agent_007")}
    due |= clocks if policy == "routed" else set()
    until(lambda: sorted(onlooker.node.get_node_names_and_namespaces()) == sorted(due))
    robots[0].says("the parameter min_members is ignored")
    for robot in robots:
        robot.says("average 5/2")
    for robot in robots:
        robot.process.send_signal(signal.SIGINT)
        assert robot.wait() == 0
        assert "was moved" not in robot.stderr


@pytest.mark.ros
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "set the parameter `topology`"),
        (["-p", "topology:=FILE"], "the namespace / names no agent"),
        (["-p", "topology:=FILE", "-p", "agent:=nobody"], "unknown agent 'nobody'"),
        (["--nonsense"], "bad --ros-args"),
        (["-p", "topology"], "bad --ros-args"),
    ],
)
def test_a_mistake_is_one_line(words, cause, agent, file):
    robot = agent(*(word.replace("FILE", str(file(ODD))) for word in words))
    assert (robot.wait(), cause in robot.stderr.splitlines()[-1]) == (2, True)


@pytest.mark.ros
def test_run_takes_a_namespace_and_ros_arguments(start, onlooker, file, cli, tmp_path):
    from helpers.processes import quantcons
    from std_msgs.msg import Float64MultiArray

    onlooker.repeat(Float64MultiArray, "/level", lambda: Float64MultiArray(data=[4.0]))
    ros = "--ros-args", "-r", "/pier/agent_007/quantcons/value:=/level", "-r", "__node:=mine", "--"
    fleet = start(
        quantcons(
            "run",
            file(ODD),
            *ros,
            "--namespace",
            "pier",
            "--record",
            tmp_path / "bag",
            "--policy",
            "mesh",
            "--processes",
            1,
        )
    )
    assert fleet.wait() == 0
    assert "average 5/2" in fleet.lines[0]
    assert "1 verified" in cli("analyze", tmp_path / "bag", "--name", "pier/quantcons")[1]


@pytest.mark.ros
@pytest.mark.parametrize("policy", ["mesh", "routed"])
def test_use_sim_time_from_a_file_that_names_the_node(policy, agent, file):
    path = file(f"policy: {policy}\nagents: {{a: 1}}\nedges: []")
    text = f"quantcons: {{ros__parameters: {{topology: {path}, agent: a, use_sim_time: true}}}}"
    assert agent("--params-file", file(text, "parameters.yaml")).says("waiting for simulated time")


@pytest.mark.ros
def test_a_comment_in_a_file_of_parameters_sets_nothing(agent, file):
    path = file("policy: mesh\nagents: {a: 1}\nedges: []")
    text = f"/**:\n  ros__parameters:\n    topology: {path}\n    agent: a\n    # network: ros\n"
    assert agent("--params-file", file(text, "parameters.yaml")).says("average 1 ")
