"""`quantcons status` on real fleets, and what it makes of odd reports."""

import json
import sys
from dataclasses import replace

import pytest
from helpers import hosts
from helpers.graphs import PAPER7
from helpers.processes import quantcons, until

from quantcons_ros import build_topology, simulate
from quantcons_ros.health.survey import Heard, Report, survey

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


PAIR = build_topology("any", {"a": 1, "b": 3}, policy="mesh")


def heard(name, level=0, message="ready", heard_at=0, **facts):
    facts = {"fingerprint": str(PAIR.fingerprint), "host": "rover"} | facts
    report = Report(level, message, facts, heard_at)
    return Heard(name, "quantcons", {facts["host"]: report}, simulate(PAIR))


def states(*robots, now=0):
    [fleet] = survey(robots, now, PAIR, "")
    return [robot.state for robot in fleet.robots], fleet.is_healthy


def test_one_robot_is_enough_to_tell_of_all():
    assert states(heard("a")) == (["member", "member"], True)


def test_an_old_result_or_one_from_a_robot_that_fell_silent_counts_for_nothing():
    nobody = ["absent", "absent"], False
    assert states(heard("a", fresh="no")) == states(heard("a"), now=10) == nobody
    assert states(heard("a", level=2)) == nobody  # from a release that does not say `fresh`


def test_twins_are_named_with_their_hosts():
    a = heard("a")
    a.reports |= heard("a", host="dock").reports
    [fleet] = survey([a], 0, None, "")
    assert fleet.robots[0].problems == ["runs more than once, on dock, rover; stop all but one"]


def test_what_came_over_the_network_stays_text():
    rich = pytest.importorskip("rich.console")
    from quantcons_ros.health.table import tables

    nasty = "[red]x[/]\x1b]0;title\x07\n:smile:"
    robot = heard("a", level=1, message=nasty, agent=nasty)
    robot.result = replace(robot.result, members=(nasty, "b"))
    console = rich.Console(width=300, color_system=None)
    with console.capture() as captured:
        console.print(tables(survey([robot], 0, None, "")))
    assert captured.get().count(r"[red]x[/]\x1b]0;title\x07\n:smile:") == 2
    assert "\x1b" not in captured.get()
