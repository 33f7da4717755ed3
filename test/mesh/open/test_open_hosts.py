"""Open fleets of real nodes, most of them on hosts that are network namespaces."""

import json
import signal
import sys
from fractions import Fraction
from itertools import pairwise

import pytest
from helpers import hosts
from helpers.processes import assert_all_exact, over, quantcons, until

from quantcons_ros import InputError, build_topology

pytestmark = pytest.mark.ros

TEXT = "policy: mesh\nagents: any\nedges: any\nround_period: 0.2\ninput_timeout: never\n"
VALUES = {"a": 1, "b": 20, "c": 300, "d 4": 4000}
SENSOR = """
import sys, rclpy
from quantcons_ros.ros import qos
from std_msgs.msg import Float64MultiArray
rclpy.init()
node = rclpy.create_node("sensor", start_parameter_services=False)
publisher = node.create_publisher(Float64MultiArray, sys.argv[1], qos.LATCHED)
publisher.publish(Float64MultiArray(data=[float(sys.argv[2])]))
rclpy.spin(node)
"""


@pytest.fixture
def switch_on(start, tmp_path, namespaces):
    """Starts a robot with its sensor and its recorder. `bags` has each one's folder."""

    def switch_on(lan, path, name):
        host = lan.hosts[list(VALUES).index(name)]
        topic = f"/{name.replace(' ', '_')}/quantcons/value"
        start(host.command([sys.executable, "-c", SENSOR, topic, VALUES[name]]), env=lan.local)
        switch_on.bags.append(tmp_path / f"bag{len(switch_on.bags)}")
        words = quantcons("run", path, "--agents", name, "--rounds", 0, "--json")
        return start(host.command([*words, "--record", switch_on.bags[-1]]), env=lan.environment)

    switch_on.bags = []
    return switch_on


def all_get(names, *robots, absent=()):
    for robot in robots:
        robot.next_result(lambda result: over(names)(result) and result["absent"] == list(absent))


def verified_stages(cli, bags, *robots):
    """The members and the absent of the verified rounds, once the robots have stopped."""
    for robot in robots:
        robot.process.send_signal(signal.SIGINT)
    for robot in robots:
        robot.wait()
    code, out, error = cli("analyze", *bags, "--json")
    assert code == 0, error
    reports = [report for report in map(json.loads, out.splitlines()) if report["converged"]]
    verified = [report for report in reports if report["verdict"] == "verified"]
    assert len(verified) > len(reports) / 2
    return {(tuple(report["members"]), tuple(report["absent"])) for report in verified}


@pytest.mark.end_to_end
def test_a_robot_that_no_file_names_joins_is_forgotten_and_returns(switch_on, file, cli):
    path = file(TEXT + "failure_timeout: 1.5\nforget_after: 6")
    with hosts.Lan(4) as lan:
        three = [switch_on(lan, path, name) for name in "abc"]
        all_get("abc", *three)
        fourth = switch_on(lan, path, "d 4")
        all_get(VALUES, *three, fourth)

        lan.isolate(lan.hosts[3])
        until(lambda: any(result["absent"] == ["d 4"] for result in three[0].results))
        all_get("abc", *three)
        lan.heal()
        all_get(VALUES, *three, fourth)
        stages = verified_stages(cli, switch_on.bags, *three, fourth)
    assert stages >= {(tuple("abc"), ()), (tuple(VALUES), ()), (tuple("abc"), ("d 4",))}
    for robot in three:  # none was restarted
        assert len({result["process"] for result in robot.results}) == 1
    assert_all_exact(VALUES, *three, fourth)


def test_two_fleets_that_started_apart_merge(switch_on, file, cli):
    path = file(TEXT + "statistics: [max]")
    with hosts.Lan(4) as lan:
        lan.isolate(*lan.hosts[:2])
        robots = [switch_on(lan, path, name) for name in VALUES]
        all_get("ab", *robots[:2])
        all_get(["c", "d 4"], *robots[2:])
        lan.heal()
        all_get(VALUES, *robots)
        assert robots[0].next_result(over(VALUES))["max_agent"] == ["d 4"]
        stages = verified_stages(cli, switch_on.bags, *robots)
    assert stages >= {(("a", "b"), ()), (("c", "d 4"), ()), (tuple(VALUES), ())}
    assert_all_exact(VALUES, *robots)


def feed(onlooker, **values):
    from std_msgs.msg import Float64MultiArray

    for name, value in values.items():
        message = Float64MultiArray(data=[float(value)])
        onlooker.repeat(Float64MultiArray, f"/{name}/quantcons/value", lambda m=message: m)


def test_one_round_is_over_all_the_robots_that_a_command_names(run, file, onlooker):
    feed(onlooker, x=1, y=2, z=6)
    command = run(file(TEXT), "--agents", "z,x,y")
    assert command.wait() == 0
    [result] = [result for result in command.results if result["converged"]]
    assert (result["members"], result["average"]) == (["x", "y", "z"], ["3"])


def test_the_executable_and_the_node_take_any_name(start, file, onlooker):
    from quantcons_ros import load_topology
    from quantcons_ros.ros import AgentNode

    path = file(TEXT)
    feed(onlooker, rover=1, dock=2)
    words = [sys.executable, "-m", "quantcons_ros.host.agent", "--ros-args"]
    for naming in (["-p", "agent:=rover"], ["-r", "__ns:=/dock"]):
        start([*words, "-p", f"topology:={path}", *naming])
    node = onlooker.add(AgentNode(load_topology(path), "the arm", context=onlooker.context))
    node.set_value(4)
    until(lambda: node.result and len(node.result.members) == 3)
    assert (node.result.members, node.result.average) == (
        ("dock", "rover", "the arm"),
        (Fraction(7, 3),),
    )


def test_bad_rosters_are_counted_and_named_and_the_fleet_goes_on(onlooker):
    from std_msgs.msg import Int64MultiArray

    from quantcons_ros.mesh.open import wire
    from quantcons_ros.mesh.open.messages import RosterNews
    from quantcons_ros.ros import AgentNode

    file = build_topology("any", "any", policy="mesh", round_period=0.1, max_agents=2)
    problems = []
    for name in "ab":
        node = AgentNode(file, name, context=onlooker.context)
        node.on_problem = problems.append
        onlooker.add(node)
    feed(onlooker, a=1, b=3)
    for names in (("x", "y", "z"), ("\x1b[2J",)):
        message = Int64MultiArray(data=wire.encode(RosterNews("x", 9, names), file))
        onlooker.repeat(Int64MultiArray, "/quantcons/any", lambda m=message: m)
    for text in ("more robots than `max_agents`", "an invalid, repeated or overlong name"):
        until(lambda text=text: any(text in problem for problem in problems))
    later = until(lambda: node.result).round + 3
    until(lambda: node.result.round > later)
    assert (node.result.roster, node.result.average) == (("a", "b"), (2,))
    with pytest.raises(InputError, match="too long"):
        AgentNode(file, "x" * 81, context=onlooker.context)


@pytest.mark.parametrize(
    ("words", "error"),
    [([], "so name this robot"), (["--agents", "a,b,c"], "more than max_agents (2)")],
)
def test_run_refuses_missing_and_bad_names(words, error, cli, file):
    code, _, said = cli("run", file(TEXT + "max_agents: 2"), *words)
    assert code == 2
    assert error in said


def test_a_calm_fleet_speaks_through_inboxes_and_keeps_few_publishers(onlooker):
    from std_msgs.msg import Int64MultiArray

    from quantcons_ros.ros import AgentNode
    from quantcons_ros.ros.inboxes import Inboxes

    topology = build_topology("any", VALUES, policy="mesh", round_period=0.05)
    heard = onlooker.collect(Int64MultiArray, "/a/quantcons/inbox")
    nodes = [onlooker.add(AgentNode(topology, name, context=onlooker.context)) for name in VALUES]
    until(lambda: len(heard) > 20 and all(node.result.messages == 1 for node in nodes))

    inboxes = Inboxes(nodes[0], most=16)
    before = len(list(nodes[0].publishers))
    for number in range(30):
        inboxes.publisher_of(f"/r{number}/quantcons/inbox")
    assert len(list(nodes[0].publishers)) == before + 16


def test_a_fleet_keeps_its_results_on_a_slow_and_lossy_channel(switch_on, file, cli):
    path = file(TEXT.replace("0.2", "0.5"))
    with hosts.Lan(4) as lan:
        robots = [switch_on(lan, path, name) for name in VALUES]
        all_get(VALUES, *robots)
        lan.share("500kbit")
        lan.lose(5)
        first = robots[0].next_result(over(VALUES))["round"]
        due = set(range(first + 1, first + 21))
        for robot in robots:
            robot.next_result(lambda result: result["round"] > max(due))
            assert len(due & {r["round"] for r in list(robot.results) if over(VALUES)(r)}) >= 18
        assert (tuple(VALUES), ()) in verified_stages(cli, switch_on.bags, *robots)
    assert_all_exact(VALUES, *robots)


def test_a_fleet_changes_its_file_by_the_manual_with_no_gap(switch_on, start, file, cli):
    old = file(TEXT.replace("0.2", "1"))
    keys = "name: second\nstatistics: [max]\ninput: {topic: quantcons/value}"
    new = file(TEXT.replace("0.2", "1") + keys, "new.yaml")
    with hosts.Lan(3) as lan:
        before = [switch_on(lan, old, name) for name in "abc"]
        all_get("abc", *before)
        first = before[0].next_result(over("abc"))["round"]
        after = []
        for host, name in zip(lan.hosts, "abc", strict=True):
            words = quantcons("run", new, "--agents", name, "--rounds", 0, "--json")
            after.append(start(host.command(words), env=lan.environment))
            after[-1].says("starting")
        all_get("abc", *after)
        status = lan.hosts[0].command(quantcons("status", new))
        until(lambda: start(status, env=lan.environment).wait() == 0)
        for robot in before:
            rounds = [
                r["round"] for r in list(robot.results) if over("abc")(r) and r["round"] >= first
            ]
            assert max(b - a for a, b in pairwise(rounds)) <= 2
            robot.close()
        all_get("abc", *after)
    assert after[0].results[-1]["max"] == ["300"]
    assert_all_exact(VALUES, *before, *after)


def test_a_half_changed_fleet_does_not_call_itself_complete(switch_on, file, cli, tmp_path):
    old, new = file(TEXT), file(TEXT + "statistics: [max]", "new.yaml")
    with hosts.Lan(3) as lan:
        robots = [switch_on(lan, old, name) for name in "ab"]
        switch_on(lan, new, "c")
        all_get("ab", *robots, absent=["c"])
        assert not robots[0].next_result(over("ab"))["complete"]
        robots[0].says("give one a `name`")
        bags = switch_on.bags[:2]
        assert (("a", "b"), ("c",)) in verified_stages(cli, bags, *robots)
    pictures = "--html", tmp_path / "page.html", "--plot", tmp_path / "plot.png"
    assert cli("analyze", *bags, *pictures)[0] == 0
