"""Faults on real processes, over real DDS and real network namespaces."""

import re
import time
from fractions import Fraction

import pytest
from helpers import hosts
from helpers.processes import quantcons, until

from quantcons_ros import load_topology
from quantcons_ros.clocked import wire
from quantcons_ros.clocked.messages import Transfer

pytestmark = pytest.mark.ros

VALUES = {"a": 1, "b": 20, "c": 300}
FLEET = "agents: {a: 1, b: 20, c: 300}\nedges: [a <-> b, b <-> c, c <-> a]\n"


def over(names):
    return lambda result: result["members"] == list(names)


def assert_all_exact(*robots):
    results = [result for robot in robots for result in robot.results if result["converged"]]
    assert results
    for result in results:
        values = [VALUES[name] for name in result["members"]]
        assert result["average"] == [str(Fraction(sum(values), len(values)))]


@pytest.mark.end_to_end
def test_an_agent_is_killed_mid_round_and_restarted(run, file):
    path = file(FLEET + "step_period: 0.05")  # so that a round is always under way
    rest = run(path, "--agents", "a,b", "--rounds", 0)
    c = run(path, "--agents", "c", "--no-clock", "--rounds", 0)
    rest.next_result(over("abc"))
    c.child("agents").kill()
    rest.next_result(over("ab"))
    again = run(path, "--agents", "c", "--no-clock", "--rounds", 0)
    again.next_result(over("abc"))
    assert_all_exact(rest, c, again)


def test_an_agent_is_frozen_for_30_seconds(run, file):
    fleet = run(file(FLEET + "policy: randomized\nstep_period: 0.05"), "--rounds", 0)
    frozen_at = fleet.next_result(over("abc"))["at"]
    fleet.child("agents", "--agents=b").suspend()
    fleet.next_result(lambda result: over("ac")(result) and result["at"] > frozen_at + 30)
    fleet.child("agents", "--agents=b").resume()
    fleet.next_result(over("abc"))
    assert_all_exact(fleet)


@pytest.mark.end_to_end
def test_the_leading_clock_is_killed(run, file):
    path = file(FLEET + "policy: routed\nround_period: 0.05")
    first = run(path, "--agents", "a", "--rounds", 0)
    first.says("waiting for b, c")  # its clock is the oldest, so it leads
    second = run(path, "--agents", "b,c", "--rounds", 0)
    leader = first.next_result(over("abc"))["clock"]
    first.child("clock").kill()
    first.next_result(lambda result: over("abc")(result) and result["clock"] != leader)
    assert_all_exact(first, second)


def test_a_standby_clock_listens_to_no_agent_until_it_has_to_lead(run, onlooker, file):
    def listeners():
        return {onlooker.node.count_subscribers(f"/{name}/quantcons/state") for name in VALUES}

    path = file(FLEET + "policy: routed\nround_period: 0.05")
    first = run(path, "--agents", "a", "--rounds", 0)
    first.says("waiting for b, c")  # its clock is the oldest, so it leads
    second = run(path, "--agents", "b,c", "--rounds", 0)
    leader = second.next_result(over("abc"))["clock"]
    until(lambda: onlooker.node.count_publishers("/quantcons/round") == 2)
    until(lambda: onlooker.node.count_subscribers("/quantcons/round") == len(VALUES) + 1)
    until(lambda: listeners() == {1}, listeners)
    first.child("clock").terminate()
    assert second.next_result(lambda r: r["converged"] and r["clock"] != leader)["complete"]
    assert_all_exact(first, second)


def test_start_up_goes_on_without_the_missing_and_shows_it(start, file):
    fleet = start(
        quantcons("run", file(FLEET + "startup_timeout: 6"), "--agents", "a,b", "--processes", 1)
    )
    assert fleet.wait() == 0
    assert re.match("round 1: average 21/2 .* over ONLY 2 of 3 agents.*absent: c", fleet.lines[0])


def test_two_processes_under_one_name_are_reported_and_left_out(run, file):
    path = file(FLEET + "round_period: 0.05")
    fleet = run(path, "--rounds", 0, "--processes", 1)
    fleet.next_result(over("abc"))
    twin = run(path, "--agents", "c", "--no-clock", "--rounds", 0)
    fleet.says("two processes claim to be c")
    twin.says("two processes claim to be c")
    assert fleet.next_result(lambda result: result["converged"])["members"] == ["a", "b"]
    twin.close()
    fleet.next_result(over("abc"))
    assert twin.results == []
    assert_all_exact(fleet)


def test_foreign_messages_are_counted_and_enter_no_result(run, onlooker, file):
    from diagnostic_msgs.msg import DiagnosticArray
    from std_msgs.msg import Int64MultiArray

    path = file(FLEET + "round_period: 0.05")
    earlier = wire.encode(Transfer(12345, 1, 0, 1, 0, 1, (1, 99), (1, 99)), load_topology(path))
    for data in ([], earlier[:-1], [2, *earlier[1:]], earlier):
        for topic in (
            "/a/quantcons/to/b",
            "/a/quantcons/state",
            "/quantcons/round",
            "/quantcons/step/b",
        ):
            onlooker.repeat(
                Int64MultiArray, topic, lambda data=data: Int64MultiArray(data=data), 0.1
            )
    reports = onlooker.collect(DiagnosticArray, "/diagnostics", 100)
    fleet = run(path, "--rounds", 0, "--processes", 1)

    def counted():
        statuses = [
            s for report in list(reports) for s in report.status if s.name == "/b/quantcons"
        ]
        return {
            v.key
            for s in statuses
            for v in s.values
            if v.key.startswith("ignored") and v.value != "0"
        }

    causes = "malformed", "other wire version", "other run", "wrong topic"
    expected = {f"ignored: {cause}" for cause in causes}
    until(lambda: counted() == expected, counted)
    fleet.says("ignoring another wire version")
    fleet.next_result(over("abc"))
    assert_all_exact(fleet)


def test_three_hosts_through_packet_loss_and_a_partition(start, file):
    if reason := hosts.unavailable():
        pytest.skip(reason)
    path = file(FLEET + "policy: routed\nround_period: 0.05")
    with hosts.Lan(3) as lan:
        a, b, c = robots = [
            start(
                host.command(quantcons("run", path, "--agents", name, "--rounds", 0, "--json")),
                env=lan.environment,
            )
            for name, host in zip("abc", lan.hosts, strict=True)
        ]
        for robot in robots:
            robot.next_result(over("abc"))

        lan.lose(20)
        since = time.monotonic()
        until(lambda: sum(r["complete"] and r["at"] > since for r in c.results) >= 30, c.__str__)
        assert re.search("packets [1-9]", lan.hosts[0].shell("nft list ruleset"))

        lan.isolate(lan.hosts[0])
        a.next_result(over("a"))
        b.next_result(over("bc"))
        lan.heal()
        for robot in robots:
            robot.next_result(over("abc"))
    assert_all_exact(*robots)
