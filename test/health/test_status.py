"""`quantcons status` on real fleets, and what it makes of odd reports."""

import json
import sys
from dataclasses import replace
from fractions import Fraction

import pytest
from helpers import hosts
from helpers.graphs import PAPER7
from helpers.processes import quantcons, until

from quantcons_ros import build_topology, simulate
from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.health.report import Report
from quantcons_ros.health.survey import Heard, survey

FILE = "policy: mesh\nedges: any\nagents: {a: 1, b: 3, stale: , other: 5, off: 7}\n"
FILE += "round_period: 0.2\nstartup_timeout: 1\nfailure_timeout: 1.5\ninput_timeout: 0.5\n"
ONE_VALUE = """
import sys, rclpy
from quantcons_ros import load_topology
from quantcons_ros.ros import AgentNode, configure_network
configure_network()
rclpy.init()
node = AgentNode(load_topology(sys.argv[1]), "stale")
node.set_value(2)
rclpy.spin(node)
"""


def latest(watch):
    """The last line of each robot."""
    return {(line["fleet"], line["agent"]): line for line in list(watch.results)}


@pytest.mark.ros
def test_it_names_a_robot_that_is_off_one_that_is_stale_and_one_with_another_file(
    namespaces, start, file
):
    path, other = file(FILE), file(FILE + "resolution: 0.5", "other.yaml")
    with hosts.Lan(4, off=1) as lan:
        robots = (
            quantcons("run", path, "--agents=a,b", "--rounds=0", "--processes=1"),
            [sys.executable, "-c", ONE_VALUE, path],
            quantcons("run", other, "--agents=other", "--rounds=0"),
        )
        for host, words in zip(lan.hosts, robots, strict=False):
            start(host.command(words), env=lan.environment)
        laptop = lan.hosts[3]
        for given in ([path], []):
            watch = start(
                laptop.command(quantcons("status", *given, "--json", "--watch")),
                env=lan.environment,
            )
            due = {
                "a": ("member", ""),
                "stale": ("relay", "its input on /stale/quantcons/value is stale"),
                "other": ("absent", "runs another topology file: `resolution` has '0.5', not '1'"),
                "off": ("absent", "not heard here or by the fleet"),
            }

            def is_as_due(watch=watch, due=due):
                lines = latest(watch)
                return all(
                    (line := lines.get(("quantcons", name)))
                    and line["state"] == state
                    and words in "; ".join(line["problems"])
                    for name, (state, words) in due.items()
                )

            until(is_as_due, lambda watch=watch: json.dumps(list(latest(watch).values()), indent=1))
            watch.close()
        once = start(laptop.command(quantcons("status", path)), env=lan.environment)
        assert once.wait() == 1
    rows = {line.split()[0]: line for line in once.lines}
    assert "absent" in rows["off"]


@pytest.mark.ros
@pytest.mark.end_to_end
@pytest.mark.parametrize("policy", ["routed", "mesh"])
def test_a_healthy_fleet_exits_with_0_also_between_two_slow_rounds(policy, run, start, file):
    path = file(
        f"policy: {policy}\nround_period: 600\nagents: {{a b: 1, '007': 2}}\nedges: [a b <-> 007]"
    )
    fleet = run(path, "--rounds=0", "--processes=1", "--namespace=site")
    fleet.next_result()
    for words in ([path, "--namespace=site"], []):
        # On busy cores, DDS may take longer than one look to find the fleet.
        looks = (start(quantcons("status", *words, "--json", "--seconds", s)) for s in (3, 20))
        lines = next(look.results for look in looks if look.wait() == 0)
        assert sorted((line["fleet"], line["agent"], line["problems"]) for line in lines) == [
            ("site/quantcons", "007", []),
            ("site/quantcons", "a b", []),
        ]
    assert len(fleet.results) == 1


@pytest.mark.ros
def test_with_nobody_there_it_says_so(start):
    nobody, listed = (
        start(quantcons("status", *words, "--seconds=0.5")) for words in ([], [PAPER7])
    )
    assert (nobody.wait(), listed.wait()) == (1, 1)
    assert "no robot is heard in ROS domain" in nobody.stderr
    assert sum("absent" in line for line in listed.lines) == 7


@pytest.mark.ros
def test_under_an_input_trigger_a_killed_robot_is_absent(run, start, file):
    keys = "policy: mesh\ntrigger: input\nround_period: 0.2\nedges: any\nagents: {a: 1, b: 2, c: 3}"
    path, second = file(keys), file(f"name: second\n{keys}", "second.yaml")
    run(second, "--rounds=0", "--processes=1")
    others = run(path, "--rounds=0", "--agents=a,b", "--processes=1")
    c = run(path, "--rounds=0", "--agents=c")
    others.next_result(lambda result: result["round"] > 2)
    c.child("agents").kill()
    watch = start(quantcons("status", path, second, "--json", "--watch"))
    due = {(fleet, name): "member" for fleet in ("quantcons", "second") for name in "abc"}
    due["quantcons", "c"] = "absent"
    until(lambda: {key: line["state"] for key, line in latest(watch).items()} == due, watch.__str__)
    assert latest(watch)["quantcons", "a"]["codes"] == [{"code": "waiting", "agents": ["c"]}]
    assert start(quantcons("status", path)).wait() == 1


PAIR = build_topology("any", {"a": 1, "b": 3}, policy="mesh")


def heard(name, level=0, message="ready", result=None, file=PAIR, **values):
    """With no `problems` among the values, it is the report of a release that has no codes."""
    values = {"fingerprint": str(file.fingerprint), "host": "rover", "input": "ok"} | values
    robot = Heard(name, "quantcons", result or simulate(file))
    robot.add(Report.from_values(level, message, values), now=0)
    return robot


def states(*robots, now=0, file=PAIR):
    [fleet] = survey(robots, now, [file], "")
    return [robot.state for robot in fleet.robots], fleet.is_healthy


def test_one_robot_is_enough_to_tell_of_all():
    assert states(heard("a")) == (["member", "member"], True)


@pytest.mark.parametrize("code", ["waiting", "too_few"])
def test_a_robot_that_the_fleet_waits_for_is_absent_while_the_last_result_is_fresh(code):
    problems = f'[{{"code": "{code}", "agents": ["b"], "text": "waiting for b"}}]'
    assert states(heard("a", 1, problems=problems, fresh="yes")) == (["member", "absent"], False)


def test_an_old_result_or_one_from_a_robot_that_fell_silent_counts_for_nothing():
    nobody = ["absent", "absent"], False
    assert states(heard("a", fresh="no")) == states(heard("a"), now=10) == nobody
    assert states(heard("a", level=2)) == nobody  # from a release that does not say `fresh`


def test_twins_are_named_with_their_hosts_and_told_how_to_rename_one():
    a = heard("a")
    a.add(heard("a", host="dock").report, now=0)
    [fleet] = survey([a], 0, [], "")
    [problem] = fleet.robots[0].problems
    assert (problem.code, fleet.is_healthy) == (Code.TWIN, False)
    assert "on dock, rover" in problem and "`AGENT=NAME`" in problem


def reporting(*problems):
    return Report(1, "; ".join(problems), problems=problems).to_values()


@pytest.mark.parametrize("has_codes", [True, False])
def test_a_robot_that_is_awaited_and_not_heard_is_absent_though_the_result_is_fresh(has_codes):
    waiting = Problem(Code.WAITING, "waiting for b", ["b"])
    a = heard("a", 1, waiting, fresh="yes", **(reporting(waiting) if has_codes else {}))
    assert states(a) == (["member", "absent"], False)
    assert states(a, heard("b")) == (["member", "member"], True)


def test_two_robots_that_read_the_same_numbers_fail_it():
    shared = Problem(Code.SHARED_INPUT, "in any words", "ab")
    assert states(heard("a", 1, shared, **reporting(shared))) == (["member", "member"], False)


def test_a_partition_shows_both_groups_and_both_averages():
    rich = pytest.importorskip("rich.console")
    from quantcons_ros.health.table import json_lines, tables

    five = build_topology("any", {"a": 1, "b": 2, "c": 3, "d": 40, "e": 50}, policy="mesh")
    whole = simulate(five)
    west = replace(whole, members=tuple("abc"), absent=tuple("de"), average=(Fraction(2),))
    east = replace(whole, members=tuple("de"), absent=tuple("abc"), average=(Fraction(45),))
    robots = [heard(name, result=west, file=five) for name in "ab"]
    robots.append(heard("d", result=east, file=five))
    assert states(*robots, file=five) == (["member"] * 3 + ["apart"] * 2, False)
    fleets = survey(robots, 0, [five], "")
    console = rich.Console(width=300, color_system=None)
    with console.capture() as captured:
        console.print(tables(fleets))
    assert "\na, b, c: 2\nd, e: 45\n" in captured.get()
    assert json.loads(list(json_lines(fleets))[3])["codes"] == [
        {"code": "apart", "agents": ["d", "e"]}
    ]


def test_a_report_reads_as_it_was_written():
    problem = Problem(Code.DEAD_LINK, "a; b", ["a", "b"])
    report = Report(1, problem, 2, 7, "rover", "0.2.0", "a", "ok", 3, 2, 0.25, False, (problem,))
    read = Report.from_values(1, problem, report.to_values())
    assert read == report
    assert (read.problems[0].code, read.problems[0].agents) == (Code.DEAD_LINK, ("a", "b"))


@pytest.mark.parametrize("text", ["", "nan", "[1]", "{", '[{"code": []}]', "[" * 100_000, "null"])
def test_nonsense_in_a_report_counts_as_not_given(text):
    values = dict.fromkeys(("round", "age", "fresh", "problems", "fingerprint"), text)
    assert Report.from_values(0, "ready", values) == Report(0, "ready")


def test_a_code_of_a_later_release_is_kept_as_text():
    values = {"problems": '[{"code": "new", "agents": [], "text": "so"}]'}
    [problem] = Report.from_values(1, "so", values).problems
    assert (problem, problem.code) == ("so", Code.UNKNOWN)


def test_what_came_over_the_network_stays_text():
    rich = pytest.importorskip("rich.console")
    from quantcons_ros.health.table import tables

    nasty = "[red]x[/]\x1b]0;title\x07\n:smile:"
    robot = heard("a", level=1, message=nasty, agent=nasty)
    robot.result = replace(robot.result, members=(nasty, "b"))
    console = rich.Console(width=300, color_system=None)
    with console.capture() as captured:
        console.print(tables(survey([robot], 0, [], "")))
    assert captured.get().count(r"[red]x[/]\x1b]0;title\x07\n:smile:") == 2
    assert "\x1b" not in captured.get()
