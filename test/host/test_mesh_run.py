"""`mesh` on real nodes over loopback: through `quantcons run`, and in the user's own process."""

from collections import defaultdict
from fractions import Fraction

import pytest
from helpers.graphs import PAPER7
from helpers.processes import assert_all_exact, over, until

from quantcons_ros import Result, build_topology, load_topology
from quantcons_ros.mesh import wire
from quantcons_ros.mesh.messages import Kind
from quantcons_ros.policies import topics_of

pytestmark = pytest.mark.ros

VALUES = {"a": 1, "b": 20, "c": 300, "d": 4000}
# Only for tests that wait for the result they want: a busy machine may make a round partial.
BRISK = "policy: mesh\nround_period: 0.05\nfailure_timeout: 1\n"
EDGES = {"listed": "[a <-> b <-> c <-> d <-> a]", "any": "any"}


@pytest.fixture
def robot(run):
    """Runs these agents for ever, in one process."""

    def robot(path, names, *more):
        return run(path, "--agents", ",".join(names), "--rounds", 0, "--processes", 1, *more)

    return robot


@pytest.fixture
def statuses(onlooker):
    """What an agent has said on /diagnostics so far."""
    from diagnostic_msgs.msg import DiagnosticArray

    reports = onlooker.collect(DiagnosticArray, "/diagnostics", 100)
    return lambda agent: [
        s for report in list(reports) for s in report.status if s.name == f"/{agent}/quantcons"
    ]


@pytest.mark.end_to_end
@pytest.mark.parametrize("edges", ["[a -> b -> c -> a]", "any"])
def test_fixed_and_live_values_give_every_agent_each_new_average(edges, run, onlooker, file):
    from std_msgs.msg import Float64MultiArray, String

    value = []
    onlooker.repeat(
        Float64MultiArray, "/c/quantcons/value", lambda: value and Float64MultiArray(data=value)
    )
    averages = [onlooker.collect(Float64MultiArray, f"/{name}/quantcons/average") for name in "abc"]
    details = onlooker.collect(String, "/c/quantcons/result")
    agents = "{a: [1, 0], b: [2, -1], c: null}"
    path = file(f"{BRISK}resolution: 0.1\nagents: {agents}\nedges: {edges}")
    fleet = run(path, "--rounds", 0, "--processes", 2)

    result = fleet.next_result(lambda r: r["relays"] == ["c"] and len(r["agents"]) == 3)
    assert (result["members"], result["average"]) == (["a", "b"], ["3/2", "-1/2"])
    fleet.says("c gives no value: its input on /c/quantcons/value is missing")
    means = {(0.1, 2.0): ("31/30", "1/3"), (-9.0, 0.5): ("-2", "-1/6")}
    for value, mean in means.items():  # noqa: B007
        fleet.next_result(lambda r, mean=mean: r["average"] == list(mean) and len(r["agents"]) == 3)
    assert {tuple(r["average"]) for r in fleet.results if r["complete"]} == set(means.values())
    until(lambda: all(heard and list(heard[-1].data) == [-2, -1 / 6] for heard in averages))
    until(lambda: details and Result.from_json(details[-1].data).average == (-2, Fraction(-1, 6)))
    assert len(fleet.family()) == 2  # and so no clock


@pytest.mark.parametrize("edges", [["a <-> b <-> c <-> a"], "any"], ids=EDGES)
def test_agents_in_the_users_own_process_take_values_and_leave_at_once(edges, onlooker):
    from quantcons_ros.ros import AgentNode

    timeouts = dict.fromkeys(("failure_timeout", "startup_timeout", "input_timeout"), 1000)
    values = {"a": None, "b": 1, "c": 3}
    topology = build_topology(
        edges, values, policy="mesh", resolution=0.1, round_period=0.05, **timeouts
    )
    results = []
    a = onlooker.add(AgentNode(topology, "a", on_result=results.append, context=onlooker.context))
    b, c = (onlooker.add(AgentNode(topology, name, context=onlooker.context)) for name in "bc")

    def have(average, *nodes):
        until(lambda: all(node.result and node.result.average == (average,) for node in nodes))

    a.set_value(0.2)
    have(Fraction(7, 5), a, b, c)
    a.set_value(Fraction(5))
    have(3, a, b, c)
    assert {result.members for result in results} == {("a", "b", "c")}

    c.leave()  # no timeout passes within this test, so only its goodbye can end a round now
    a.set_value(6)
    have(Fraction(7, 2), a, b)
    assert c.done
    assert (b.result.members, b.result.absent) == (("a", "b"), ("c",))


def test_a_calm_round_takes_2n_minus_2_messages_also_with_a_robot_off(robot, onlooker, file):
    from std_msgs.msg import Int64MultiArray

    path = file(PAPER7.read_text() + "round_period: 0.05\n")
    topology = load_topology(path, policy="mesh")
    names = [topics_of(topology).edge(*edge[:2]) for edge in topology.edges]
    heard = {name: onlooker.collect(Int64MultiArray, name) for name in names}
    six = [name for name in topology.agents if name != "v4"]
    fleet, v4 = (robot(path, agents, "--policy", "mesh") for agents in (six, ["v4"]))

    def settles_at(messages, topics, since):
        """Waits for five rounds in a row of so many messages, all of them calm.

        Rounds before those may cost more: DDS loses what is sent before it has matched a topic, and
        after a loss, agents send twice for a while.
        """
        kinds = defaultdict(list)

        def has_settled():
            kinds.clear()
            for message in (m for topic in topics for m in list(heard[topic])):
                news = wire.decode(message.data, topology)
                kinds[news.round].append(news.kind)
            ended = range(since, max(kinds, default=0) - 25)  # later ones may be on their way
            calm = [Kind.CALM] * messages
            return any(all(kinds[first + i] == calm for i in range(5)) for first in ended)

        return until(has_settled, lambda: f"sent: {[len(kinds[n]) for n in sorted(kinds)]}")

    until(lambda: all(map(onlooker.node.count_publishers, names)))
    assert settles_at(2 * 7 - 2, names, fleet.next_result(over(topology.agents))["round"] + 1)

    v4.close()
    among_six = [name for name in names if not name.endswith("/to/v4")]  # v4 gets hellos
    assert settles_at(2 * 6 - 2, among_six, fleet.next_result(over(six))["round"] + 1)


@pytest.mark.parametrize("edges", EDGES.values(), ids=EDGES)
def test_with_robots_off_it_says_what_it_waits_for_and_goes_on(edges, robot, statuses, file):
    from diagnostic_msgs.msg import DiagnosticStatus

    def a_warns(text, levels=(DiagnosticStatus.WARN,)):
        a.says(f"{text}\n")
        status = until(lambda: [s for s in statuses("a") if s.message == text], a.__str__)[0]
        assert status.level in levels

    path = file(f"{BRISK}startup_timeout: 1\nagents: {VALUES}\nedges: {edges}")
    a = robot(path, "a")
    # With no result it turns to ERROR after a time, which may be before we have heard it.
    either = DiagnosticStatus.WARN, DiagnosticStatus.ERROR
    a_warns("fewer values than min_members (2); waiting for b, c, d", either)
    assert a.results == []

    b = robot(path, "b")
    for each in (a, b):
        assert each.next_result(over("ab"))["absent"] == ["c", "d"]
    a_warns("going on without c, d")

    late = robot(path, "cd")
    late.next_result(over("abcd"))
    until(lambda: statuses("a")[-1].level == DiagnosticStatus.OK, a.__str__)
    assert_all_exact(VALUES, a, b, late)


def test_two_commands_both_exit_after_their_rounds(run, file):
    path = file(f"policy: mesh\nagents: {VALUES}\nedges: [a -> b -> c -> d -> a]")
    robots = [
        run(path, "--agents", names, "--rounds", 3, "--processes", 1) for names in ("a,b,c", "d")
    ]
    for robot in robots:
        assert robot.wait() == 0
        assert [(r["round"], r["complete"]) for r in robot.results] == [
            (n, True) for n in (1, 2, 3)
        ]
    assert_all_exact(VALUES, *robots)


@pytest.mark.parametrize("edges", EDGES.values(), ids=EDGES)
def test_a_twin_is_named_by_itself_and_by_its_neighbour_and_left_out(edges, robot, file):
    path = file(f"{BRISK}agents: {VALUES}\nedges: {edges}")
    rest, d = robot(path, "abc"), robot(path, "d")
    rest.next_result(over("abcd"))
    twin = robot(path, "d")
    for each in (rest, d, twin):
        each.says("two processes claim to be d")
    rest.next_result(over("abc"))
    twin.close()
    for each in (rest, d):
        each.next_result(over("abcd"))
    assert_all_exact(VALUES, rest, d, twin)


@pytest.mark.parametrize(
    ("edges", "names"),
    [(EDGES["listed"], ("/c/quantcons/to/b", "/b/quantcons/to/c")), ("any", ("'c'", "'b'"))],
    ids=EDGES,
)
def test_a_file_is_updated_robot_by_robot_with_results_on_both_sides(edges, names, robot, file):
    # With no end to the wait for all, the updated side has to see that the fleet is running.
    text = f"{BRISK}startup_timeout: 1000\nedges: {edges}\nagents: "
    updated = VALUES | {"a": 2, "d": 5000}
    old, new = file(f"{text}{VALUES}", "old.yaml"), file(f"{text}{updated}", "new.yaml")
    old_ab, old_cd = robot(old, "ab"), robot(old, "cd")
    old_ab.next_result(over("abcd"))

    old_cd.close()
    new_cd = robot(new, "cd")
    for side, members, other in zip((old_ab, new_cd), ("ab", "cd"), names, strict=True):
        side.says("the topology files differ")
        side.says(other)
        side.next_result(over(members))

    old_ab.close()
    new_ab = robot(new, "ab")
    for side in (new_ab, new_cd):
        side.next_result(over("abcd"))
    assert_all_exact(VALUES, old_ab, old_cd)
    assert_all_exact(updated, new_ab, new_cd)


def test_simulated_time_paces_the_rounds_through_a_pause_and_a_rewind(
    robot, onlooker, statuses, file
):
    from builtin_interfaces.msg import Time
    from rosgraph_msgs.msg import Clock

    seconds = 0
    onlooker.repeat(Clock, "/clock", lambda: seconds and Clock(clock=Time(sec=seconds)), 0.01)
    path = file("policy: mesh\nround_period: 0.05\nagents: {a: 1, b: 20}\nedges: [a <-> b]")
    fleet = robot(path, "ab", "--use-sim-time")
    fleet.says("waiting for simulated time on /clock")
    assert fleet.results == []

    # A paused simulator repeats its time. Reports come each second, whatever /clock says.
    for time, reports in ((50, 5), (51, 2), (3, 2)):
        seen, seconds = len(fleet.results), time
        until(lambda seen=seen: fleet.results[seen:], fleet.__str__)
        enough = len(statuses("a")) + reports
        until(lambda enough=enough: len(statuses("a")) >= enough)
        assert len(fleet.results) - seen <= 2  # the two may hear of the new time a round apart
    assert all(result["complete"] for result in fleet.results)
    assert_all_exact(VALUES, fleet)


@pytest.mark.parametrize("policy", ["mesh", "routed"])
def test_run_ends_with_the_reason_when_fixed_values_have_no_mean(policy, run, file):
    text = "agents: {a: 0, b: 180}\nedges: [a <-> b]\ninput: {fields: degrees(data)}"
    fleet = run(file(text), "--policy", policy, "--processes", 1)
    assert (fleet.wait(), [result["average"] for result in fleet.results]) == (1, [None])
    assert "no consensus: the directions cancel out" in fleet.stderr
