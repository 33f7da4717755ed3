"""When a real node's result was published, and how old /diagnostics says that it is."""

import time
from dataclasses import replace

import pytest
from helpers.processes import until

from quantcons_ros import Result, build_topology, simulate

pytestmark = pytest.mark.ros

PAIR = ["a <-> b"]
FIXED = {"a": 1, "b": 2}


@pytest.fixture
def agents(onlooker):
    from quantcons_ros.ros import AgentNode

    def agents(topology, **options):
        options["context"] = onlooker.context
        return [onlooker.add(AgentNode(topology, name, **options)) for name in topology.agents]

    return agents


@pytest.fixture
def next_status(onlooker):
    """Waits for a's next report on /diagnostics that matches. Gives the status and its values."""
    from diagnostic_msgs.msg import DiagnosticArray

    reports = onlooker.collect(DiagnosticArray, "/diagnostics", 100)

    def next_status(matches):
        seen = len(reports)

        def find():
            for status in (report.status[0] for report in reports[seen:]):
                values = {each.key: each.value for each in status.values}
                if status.name == "/a/quantcons" and "age" in values and matches(status, values):
                    return status, values
            return None

        return until(find, lambda: reports[-2:])

    return next_status


@pytest.fixture
def suspend(monkeypatch):
    """Puts the boot clock ahead. The kernel will do that only for a process with one thread."""
    real = time.clock_gettime

    def suspend(seconds):
        def clock_gettime(clock):
            return real(clock) + (seconds if clock == time.CLOCK_BOOTTIME else 0)

        monkeypatch.setattr(time, "clock_gettime", clock_gettime)

    return suspend


def test_stamping_changes_nothing_else_even_once_the_json_is_cached():
    from quantcons_ros.ros.machine_node import stamped

    result = simulate(build_topology(PAIR, FIXED))
    before = result.to_json()
    assert stamped(result, 1.5, 7).to_json() == replace(result, stamp=1.5, process=7).to_json()
    assert (result.to_json(), result.stamp) == (before, None)


@pytest.mark.parametrize("policy", ["mesh", "routed"])
def test_every_result_has_its_nodes_time_and_process(policy, agents, onlooker):
    from std_msgs.msg import String

    from quantcons_ros.ros import ClockNode

    topology = build_topology(PAIR, FIXED, policy=policy, round_period=0.05)
    published = onlooker.collect(String, "/a/quantcons/result")
    called_with = []
    started_at = time.time()
    nodes = agents(topology, on_result=called_with.append)
    if policy == "routed":
        nodes.append(onlooker.add(ClockNode(topology, context=onlooker.context)))
    until(lambda: len(published) >= 2 and all(node.result for node in nodes))

    first, second = (Result.from_json(message.data) for message in published[:2])
    for result in [first, second, *called_with, *(node.result for node in nodes)]:
        assert started_at < result.stamp <= time.time()
    assert first.stamp < second.stamp
    assert first.process == second.process == nodes[0].result.process
    assert len({node.result.process for node in nodes}) == len(nodes)


@pytest.mark.parametrize("policy", ["mesh", "routed"])
def test_run_stamps_its_results_in_simulated_time(policy, run, onlooker, file):
    from builtin_interfaces.msg import Time
    from rosgraph_msgs.msg import Clock

    onlooker.repeat(Clock, "/clock", lambda: Clock(clock=Time(sec=42, nanosec=500_000_000)))
    path = file(f"policy: {policy}\nagents: {FIXED}\nedges: {PAIR}")
    fleet = run(path, "--use-sim-time", "--processes", 1)
    assert fleet.wait() == 0, str(fleet)
    assert fleet.results[-1]["stamp"] == 42.5
    assert int(fleet.results[-1]["process"]) > 0


def test_diagnostics_stop_showing_an_average_that_passes_max_age(agents, next_status, suspend):
    from diagnostic_msgs.msg import DiagnosticStatus

    a, _ = agents(build_topology(PAIR, FIXED, policy="mesh", round_period=3000, max_age=1000))
    assert a.get_parameter("max_age").value == 1000
    assert a.describe_parameter("max_age").read_only
    status, before = next_status(lambda status, _: status.level == DiagnosticStatus.OK)
    assert "average 3/2" in status.message
    next_status(lambda _, values: float(values["age"]) > float(before["age"]))

    suspend(2000)
    status, values = next_status(lambda _, values: float(values["age"]) > 2000)
    assert (status.level, values["round"]) == (DiagnosticStatus.WARN, before["round"])
    assert "out of date" in status.message
    assert "3/2" not in status.message


@pytest.mark.parametrize(
    ("keys", "age", "waited", "simulated", "is_current"),
    [
        ({}, 0.5, 3, None, True),
        ({}, 0.5, 4, None, False),  # past a period and three timeouts
        ({}, 4.5, 0, None, False),  # carried values
        ({"max_age": 100}, 0.5, 4, None, False),
        ({"max_age": 2}, 0.5, 1, None, True),
        ({"max_age": 2}, 1.5, 1, None, False),
        ({"trigger": "input"}, 0.5, 3600, None, True),
        ({}, 0.5, 3600, 0, True),  # paused
        ({}, 0.5, 0.1, 60, False),
        ({}, 0.5, 3600, -50, False),  # rewound
    ],
)
def test_when_an_average_is_out_of_date(keys, age, waited, simulated, is_current):
    from quantcons_ros.health.report import OK, WARN
    from quantcons_ros.health.results import Health

    times = {"round_period": 1, "failure_timeout": 1}
    health = Health(build_topology(PAIR, policy="mesh", **times | keys), 0)
    health.note(replace(simulate(build_topology(PAIR, FIXED)), age=age, stamp=100), 0)
    report = health.report([], waited, None if simulated is None else 100 + simulated)
    assert report.level == (OK if is_current else WARN)
    assert ("3/2" in report.message) == is_current


def test_a_value_goes_stale_while_its_host_is_suspended(agents, suspend):
    values = {"a": None, "b": 1, "c": 3}
    topology = build_topology("any", values, policy="mesh", round_period=0.05, input_timeout=600)
    a, _, _ = agents(topology)
    a.set_value(8)
    until(lambda: a.result and a.result.complete)
    suspend(3600)
    until(lambda: a.result.relays == ("a",))


def test_exchange_goes_on_after_a_suspension_in_round_1_and_counts_it(agents, suspend):
    a, b = agents(build_topology(PAIR, policy="mesh", trigger="input"))
    a.set_value(1)
    suspend(3600)
    result = b.exchange(2, timeout=60)
    assert (result.round, result.complete) == (1, True)
    assert result.stamp <= time.time()
    assert until(lambda: a.result).age >= 3600
