"""`quantcons run`, on real processes over real DDS."""

import re
import signal

import pytest
from helpers import hosts
from helpers.graphs import PAPER7
from helpers.processes import is_running, quantcons, until

from quantcons_ros import load_topology, simulate_rounds
from quantcons_ros.clocked import wire
from quantcons_ros.clocked.log import RoundLog
from quantcons_ros.clocked.messages import Probe
from quantcons_ros.network import discovery
from quantcons_ros.policies import CLOCKED, topics_of

pytestmark = pytest.mark.ros

NO_SETTINGS = dict.fromkeys([*discovery.USER_SETTINGS, "ROS_AUTOMATIC_DISCOVERY_RANGE"])
TRIO = "agents: {a: 1, b: 2, c: 6}\nedges: [a <-> b, b <-> c, c <-> a]\nround_period: 0.05\n"


@pytest.mark.end_to_end
@pytest.mark.parametrize("policy", CLOCKED)
def test_the_trace_over_dds_is_the_simulators(policy, run, onlooker, file):
    from std_msgs.msg import Float64MultiArray, Int64MultiArray

    path = file(PAPER7.read_text() + "round_period: 1000\n")
    topology = load_topology(path, policy=policy, seed=3)
    topics, agents = topics_of(topology), range(7)
    names = [
        topics.round,
        *map(topics.state, agents),
        *(topics.edge(*e[:2]) for e in topology.edges),
    ]
    heard = [onlooker.collect(Int64MultiArray, name) for name in names]
    averages = [onlooker.collect(Float64MultiArray, topics.average(agent)) for agent in agents]
    traces = []
    [expected] = simulate_rounds(topology, 1, on_trace=lambda _, trace: traces.append(trace))

    def trace_so_far():
        log = RoundLog()
        for message in (wire.decode(m.data, topology) for topic in heard for m in list(topic)):
            if not isinstance(message, Probe) and message.round == 1:
                log.add(message)
        return log.trace(policy != "routed")

    fleet = run(path, "--policy", policy, "--seed", 3, "--rounds", 0)
    result = fleet.next_result()
    assert (result["steps"], result["messages"]) == (expected.steps, expected.messages)
    assert result["average"] == ["34/7"]
    assert result["agents"] == {name: {"y": [34], "z": 7} for name in topology.agents}
    until(lambda: all(averages) and trace_so_far() == traces[0], trace_so_far)
    assert [[list(m.data) for m in topic] for topic in averages] == [[[34 / 7]]] * 7


@pytest.mark.end_to_end
def test_partial_summation_ends_with_a_table_and_the_process_exits(start, file):
    ring = file("agents: {v1: 9, v2: 3, v3: 9, v4: 3}\nedges: [v1 -> v2 -> v3 -> v4 -> v1]")
    fleet = start(quantcons("run", ring, "--processes", 2), env=NO_SETTINGS)
    assert fleet.wait() == 0
    assert "average 6 over all 4 agents, in 3 steps and 8 messages" in fleet.lines[0]
    assert ["v4", "3", "12", "2", "6"] in [line.split() for line in fleet.lines]


def test_names_that_ros_would_retype_or_refuse(run, file):
    names = ["n", "no", "007", "1e3", "tb-3", "_a", "Zoë 2", "lab/r1"]
    values = "".join(f"  {name}: {n}.5\n" for n, name in enumerate(names))
    edges = " -> ".join(names + names[:1])
    fleet = run(file(f"resolution: 0.1\nagents:\n{values}edges:\n  - {edges}"), "--processes", 1)
    assert fleet.wait() == 0
    assert [(r["members"], r["average"]) for r in fleet.results] == [(names, ["4"])]


def test_nodes_may_start_in_any_order(run, file):
    path = file(TRIO)
    first = run(path, "--agents", "a", "--no-clock")
    first.says("waiting for a clock")
    second = run(path, "--agents", "b")
    first.says("waiting for c")
    second.says("waiting for c")
    third = run(path, "--agents", "c")
    for host in (first, second, third):
        assert host.wait() == 0
        assert [(r["average"], r["complete"]) for r in host.results] == [(["3"], True)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("moment", ["starting", "running"])
def test_a_signal_leaves_no_traceback_and_no_process(number, moment, run, file):
    fleet = run(file(TRIO), "--rounds", 0, "--processes", 1)
    family = until(lambda: len(fleet.family()) == 2 and fleet.family())
    if moment == "running":
        fleet.next_result()
    fleet.process.send_signal(number)
    fleet.process.send_signal(number if moment == "running" else 0)
    assert fleet.wait() in (128 + number, -number)
    until(lambda: not any(map(is_running, family)))


def test_the_fleet_outlives_a_crashed_agent_but_not_its_only_clock(run, file):
    fleet = run(file(TRIO), "--rounds", 0)
    fleet.next_result()
    fleet.child("agents", "--agents=c").kill()
    assert fleet.next_result(lambda r: r["members"] == ["a", "b"])["average"] == ["3/2"]
    fleet.child("clock").kill()
    assert fleet.wait() == 1
    assert "the process of c was killed by signal 9" in fleet.stderr
    assert not any(map(is_running, fleet.family()))


@pytest.mark.parametrize(
    ("limit", "text"),
    [(("--max-steps", 5), "limit of 5 steps"), (("--timeout", 1), "timeout of 1 s")],
)
def test_a_limit_gives_exit_1_and_suggests_routed(limit, text, run, file):
    fleet = run(file(PAPER7.read_text() + "step_period: 0.1"), "--processes", 1, *limit)
    assert fleet.wait() == 1
    assert text in fleet.stderr
    assert "routed" in fleet.stderr
    assert not any(result["converged"] for result in fleet.results)


@pytest.mark.parametrize(
    ("given", "text"),
    [
        ("{type: nav_msgs/Odometry, fields: [pose.pose.positon.x]}", "did you mean 'position'"),
        ("{type: nav_msgs/Odometry, fields: [pose.pose]}", "not a number"),
        ("{type: nav_msgs/Odometri}", "nav_msgs/msg/Odometri is not installed"),
    ],
)
@pytest.mark.parametrize("command", ["run", "check"])
def test_a_bad_input_type_gives_exit_2(command, given, text, cli, file):
    code, _, error = cli(command, file(f"edges: [a <-> b]\ninput: {given}"))
    assert (code, error.count(text)) == (2, 1)


def test_by_default_no_packet_leaves_the_machine(start, file):
    if reason := hosts.unavailable():
        pytest.skip(reason)
    with hosts.Lan(1) as lan:
        [host] = lan.hosts
        host.shell("ip route add default dev eth0")
        host.filter("meta nfproto ipv4 counter drop", hook="output")
        fleet = start(host.command(quantcons("run", file(TRIO))), env=NO_SETTINGS)
        assert fleet.wait() == 0
        assert re.findall(r"packets (\d+)", host.shell("nft list ruleset")) == ["0"]
        assert len(host.shell("cat /proc/net/snmp | grep ^Udp:").splitlines()[1].split()[1]) > 2


def test_the_loopback_profile_that_run_sets_is_not_taken_for_the_users(run, file):
    unset = dict.fromkeys([*discovery.USER_SETTINGS, "ROS_AUTOMATIC_DISCOVERY_RANGE"])
    fleet = run(file("agents: {a: 1, b: 2}\nedges: [a <-> b]"), env=unset)
    assert fleet.wait() == 0
    assert "PROFILES_FILE" not in fleet.stderr
