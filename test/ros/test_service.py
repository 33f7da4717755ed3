"""The fleet as a service: live values, repeated rounds, several averages, and the Python API."""

import math
import sys
from fractions import Fraction

import pytest
from helpers.graphs import ROOT
from helpers.processes import until

from quantcons_ros import InputError, Result, __version__, build_topology
from quantcons_ros.policies import CLOCKED

pytestmark = pytest.mark.ros


@pytest.mark.end_to_end
@pytest.mark.parametrize("policy", CLOCKED)
def test_a_plain_rclpy_program_gets_each_new_average_from_every_agent(policy, run, start, file):
    path = file("edges: [a -> b -> c -> a]\nresolution: 0.01\nround_period: 0.05")
    user = start([sys.executable, ROOT / "test" / "helpers" / "plain_user.py"])
    run(path, "--policy", policy, "--rounds", 0)
    assert user.wait() == 0
    for name in "abc":
        averages = [heard["average"] for heard in user.results if heard["agent"] == name]
        assert all([turn * 10 + 0.25, -(turn + 1) / 2] in averages for turn in range(5))


def test_the_shipped_battery_and_centroid_examples_share_one_fleet(run, onlooker):
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import BatteryState

    for n, charge in enumerate([0.87, 0.5, 0.31], 1):
        battery, odometry = BatteryState(percentage=charge), Odometry()
        odometry.pose.pose.position.x, odometry.pose.pose.position.y = n * 1.001, -n * 0.1
        for topic, message in (("battery_state", battery), ("odom", odometry)):
            name = f"/robot{n}/{topic}"
            onlooker.repeat(type(message), name, lambda m=message: m, qos=qos_profile_sensor_data)
    fleets = [
        run(ROOT / "config" / name, "--rounds", 0, "--processes", 1)
        for name in ("battery.yaml", "centroid.yaml")
    ]
    averages = [fleet.next_result(lambda r: r["complete"])["average"] for fleet in fleets]
    assert averages == [["14/25"], ["1001/500", "-1/5"]]


def test_an_agent_with_a_bad_input_says_so_relays_and_gets_the_result(run, onlooker, file):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from std_msgs.msg import Float64MultiArray, String

    values = {"a": [1.0], "b": None, "c": [4.0]}
    for name in values:
        onlooker.repeat(
            Float64MultiArray,
            f"/{name}/quantcons/value",
            lambda name=name: values[name] and Float64MultiArray(data=values[name]),
        )
    reports = onlooker.collect(DiagnosticArray, "/diagnostics", 100)
    details = onlooker.collect(String, "/b/quantcons/result")
    averages = onlooker.collect(Float64MultiArray, "/b/quantcons/average")
    fleet = run(
        file("edges: [a -> b -> c -> a]\nround_period: 0.05"), "--rounds", 0, "--processes", 1
    )

    for value, fault in [
        (None, "missing"),
        ([math.nan], "NaN"),
        ([math.inf], "infinite"),
        ([1e30], "out of range"),
        ([1.0, 2.0], "of the wrong length"),
        ([10.0], None),
        (None, "stale"),
    ]:
        values["b"] = value
        if fault is None:
            assert fleet.next_result(lambda r: r["complete"])["average"] == ["5"]
            continue
        fleet.says(f"b gives no value: its input on /b/quantcons/value is {fault}")
        result = fleet.next_result(lambda r: r["members"] == ["a", "c"])
        assert (result["average"], result["relays"]) == (["5/2"], ["b"])
        assert result["agents"]["b"] == {"y": [5], "z": 2}

    def statuses(name):
        return [s for report in list(reports) for s in report.status if s.name == name]

    stale = until(lambda: [s for s in statuses("/b/quantcons") if "stale" in s.message])
    assert stale[0].level == DiagnosticStatus.WARN
    assert ("version", __version__) in [(v.key, v.value) for v in stale[0].values]
    assert ("role", "leader") in [
        (v.key, v.value) for v in until(lambda: statuses("/quantcons/clock"))[-1].values
    ]
    until(lambda: details and Result.from_json(details[-1].data).members == ("a", "c"))
    until(lambda: averages and "members=2/3" in averages[-1].layout.dim[0].label)


def test_robots_whose_files_differ_are_told_and_give_no_result(run, file):
    text = "agents: {a: 1, b: 2}\nedges: [a <-> b]\nstartup_timeout: 8\n"
    robots = [
        run(file(text, "a.yaml"), "--agents", "a", "--timeout", 14),
        run(file(text + "resolution: 0.5", "b.yaml"), "--agents", "b", "--timeout", 14),
    ]
    for robot in robots:
        assert robot.wait() == 1
        assert "the topology files differ" in robot.stderr
        assert robot.results == []


@pytest.mark.end_to_end
def test_an_agent_and_a_clock_in_the_users_own_process(onlooker):
    from quantcons_ros.ros import AgentNode, ClockNode

    topology = build_topology(["a <-> b"], {"a": None, "b": 1}, resolution=0.1, round_period=0.05)
    results = []
    a = onlooker.add(AgentNode(topology, "a", on_result=results.append, context=onlooker.context))
    b = onlooker.add(AgentNode(topology, "b", context=onlooker.context))
    onlooker.add(ClockNode(topology, context=onlooker.context))

    until(lambda: a.set_value(0.2) or (b.result and b.result.complete and a.result))
    assert (b.result.average, b.result.members) == ((Fraction(3, 5),), ("a", "b"))
    assert results
    with pytest.raises(InputError, match="fixed value"):
        b.set_value(3)


@pytest.mark.timeout(900)  # on busy cores, the rounds take minutes
def test_ten_thousand_rounds_leave_memory_flat(run, file):
    path = file("agents: {a: 1, b: 2}\nedges: [a <-> b]\npolicy: routed")
    fleet = run(path, "--rounds", 0, "--processes", 1)

    def memory_after(rounds):
        while len(fleet.results) < rounds:
            fleet.next_result()
        return [
            p.memory_info().rss
            for p in (fleet.process, fleet.child("clock"), fleet.child("agents"))
        ]

    early, late = memory_after(2_000), memory_after(10_000)
    assert all(after - before < 500_000 for before, after in zip(early, late, strict=True))
    assert {tuple(r["average"]) for r in fleet.results if r["complete"]} == {("3/2",)}
