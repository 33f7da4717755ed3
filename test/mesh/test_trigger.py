"""`trigger: input`: the k-th values make the k-th result."""

import ast
import random
import re
import runpy
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import permutations

import pytest
from helpers import hosts
from helpers.graphs import ROOT, random_edges
from helpers.mesh_fleet import in_range
from helpers.processes import until

from quantcons_ros import Faults, InputError, Outage, Result, build_topology
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.values import QUEUE
from quantcons_ros.sim.network import Network

BEACON = ROOT / "examples" / "beacon.py"


def triggered(edges=("a <-> b",), values=None, **settings):
    return build_topology(edges, values, policy="mesh", trigger="input", **settings)


def results_of(network, seconds):
    outputs = network.run(network.now + seconds)
    return [(agent.index, output) for agent, output in outputs if isinstance(output, Result)]


@pytest.mark.parametrize("seed", range(25))
def test_whatever_the_speeds_and_the_losses(seed):
    rng = random.Random(seed)
    size, count = rng.randint(2, 6), 15
    names = [f"a{agent}" for agent in range(size)]
    edges = rng.choice(["any", random_edges(rng, size)])
    outages = [
        Outage(kind, (rng.choice(names),), 1, rng.uniform(1.1, 9))
        for kind in ("freeze", "partition")
    ]
    faults = Faults(rng.choice([0, 0.4]), 0.1, rng.choice([0, 0.3]), tuple(outages))
    network = Network(triggered(edges, dict.fromkeys(names), failure_timeout=0.5), faults, seed)
    values = [[rng.randint(-999, 999) for _ in range(count)] for _ in names]
    speeds, results = [rng.choice([0.1, 0.5, 1]) for _ in names], [[] for _ in names]
    while min(map(len, results)) < count:
        assert network.now < 200
        for agent in network.machines:
            if agent.input.offered < count and rng.random() < speeds[agent.index]:
                agent.values.offer([values[agent.index][agent.input.offered]], network.now)
        for index, result in results_of(network, 0.1):
            results[index].append((result.round, *result.average))
    due = [(k + 1, Fraction(sum(own[k] for own in values), size)) for k in range(count)]
    assert results == [due] * size


def test_a_bad_value_or_a_full_queue_shifts_no_other():
    network = Network(triggered(min_members=1), Faults(), 0)
    a, b = network.machines
    for k in range(1, QUEUE + 3):
        a.values.offer([float("nan") if k == 2 else k], 0)
    assert f"over {QUEUE} values ahead" in a.problems(0)[0]
    results = []
    for k in range(1, QUEUE + 4):
        b.values.offer([k + 2], network.now)
        if k == QUEUE + 3:
            a.values.offer([k], network.now)
        results += [result for index, result in results_of(network, 1.1) if index == 1]
    lacking = {2, QUEUE + 1, QUEUE + 2}
    assert [r.average[0] - r.round for r in results] == [
        1 + (k in lacking) for k in range(1, QUEUE + 4)
    ]
    assert a.problems(network.now) == []


@pytest.mark.parametrize("rounds", [0, 2])
def test_a_goodbye_is_repeated_to_those_who_missed_it(rounds):
    network = Network(
        triggered(["a <-> b <-> c"], {"a": 1, "b": 2, "c": None}, round_period=1), Faults(), 0
    )
    for _ in range(rounds):
        network.machines[2].values.offer([3], 0)
    results_of(network, 5)
    assert network.machines[2].leave(5)  # and it is lost
    assert {result.members for _, result in results_of(network, 3)} == {("a", "b")}


@pytest.mark.parametrize("length", [1, 140])
@pytest.mark.parametrize("rounds", [1, 5])
def test_the_others_wait_for_a_dead_robot_and_a_restarted_one_says_why_it_cannot_join(
    rounds, length
):
    topology = triggered(["a <-> b <-> c"], {"a": [1] * length, "b": [2] * length, "c": None})
    network = Network(topology, Faults(outages=(Outage("crash", ("c",), 5, 50),)), 0)
    for _ in range(rounds):
        network.machines[2].values.offer([3] * length, 0)
    assert len(results_of(network, 49)) == 3 * rounds
    assert network.machines[0].problems(49) == ["waiting for c"]
    results_of(network, 2)
    network.machines[2].values.offer([300] * length, 51)
    assert results_of(network, 20) == []
    assert "c has restarted while the others went on" in network.machines[2].problems(71)[0]


@pytest.mark.parametrize("edges", [["a <-> b <-> c <-> a"], ["a <-> b <-> c"], "any"])
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_one_that_left_before_its_first_value_and_came_back_gets_no_other_result(edges, order):
    outages = (Outage("crash", ("c",), 2, 3),)
    network = Network(triggered(edges, dict.fromkeys("abc")), Faults(outages=outages), 0)
    results_of(network, 1)
    network.drive(network.machines[2], network.machines[2].leave)
    results = results_of(network, 3)
    for index in order * 3:
        network.machines[index].values.offer([(1, 20, 300)[index]], network.now)
        results += results_of(network, 1.5)
    assert sorted((index, r.round, *r.average) for index, r in results) == [
        (index, k, Fraction(21, 2)) for index in (0, 1) for k in (1, 2, 3)
    ]
    assert "c has restarted" in network.machines[2].problems(network.now)[0]


@pytest.mark.parametrize(("last", "members"), [(3, "ab"), (0, "abc"), (60, "abc")])
def test_a_goodbye_is_for_good_unless_it_is_from_another_run(last, members):
    network = Network(triggered(["a <-> b <-> c"], dict.fromkeys("abc")), Faults(), 0)

    def after_a_value_each():
        for agent in network.machines:
            agent.values.offer([1], network.now)
        return {"".join(result.members) for index, result in results_of(network, 9) if index < 2}

    assert [after_a_value_each() for _ in range(3)] == [{"abc"}] * 3
    _, b, c = network.machines
    for kind, process in ((Kind.GOODBYE, c.process + 1), (Kind.CALM, c.process + 2)):
        b.receive(News(kind, 2, process, last if kind == Kind.GOODBYE else 1), network.now)
    after_a_value_each()
    assert after_a_value_each() == {members}


@pytest.mark.parametrize("edges", ["listed", "any"])
@pytest.mark.parametrize("rounds", [0, 3])
@pytest.mark.parametrize("gap", [0, 0.5], ids=["at once", "in turn"])
@pytest.mark.parametrize("a_is_ahead", [False, True])
def test_goodbyes_are_passed_on_by_those_who_leave(edges, rounds, gap, a_is_ahead):
    contacts = in_range(0, 99, "ab", "bc", "cd", "de")
    edges = "any" if edges == "any" else ["a <-> b <-> c <-> d <-> e"]
    network = Network(triggered(edges, dict.fromkeys("abcde")), Faults(contacts=contacts), 0)
    *leavers, d, e = network.machines
    for agent in network.machines:
        for _ in range(rounds + (a_is_ahead and agent.index == 0)):
            agent.values.offer([12], 0)
    results_of(network, 3)
    for agent in leavers:
        network.drive(agent, agent.leave)
        results_of(network, gap)
    results_of(network, 0.1)
    for agent in leavers:
        network.stop(agent)
    for agent in (d, e) * 3:
        agent.values.offer([3], network.now)
    averages = [result.average[0] for _, result in results_of(network, 9)]
    assert averages == [6 if a_is_ahead else 3] * 2 + [3] * 4
    assert d.problems(network.now) == ["going on without a, b, c"]


def test_a_goodbye_carries_the_round_before_to_a_neighbour_that_lacks_it():
    deaf = Faults(outages=(Outage("cut", ("a", "b"), 0, 2),))
    network = Network(triggered(min_members=1), deaf, 0)
    a, b = network.machines
    for agent, value in ((a, 1), (a, 10), (b, 3), (b, 30)):
        agent.values.offer([value], 0)
    results_of(network, 2)
    network.drive(a, a.leave)
    network.stop(a)
    assert [result.average for _, result in results_of(network, 9)] == [(2,), (20,)]


def test_a_host_that_is_suspended_in_round_1_goes_on_and_counts_the_time_asleep():
    asleep = [Outage(kind, ("b",), 0.0015, 600) for kind in ("freeze", "partition")]
    network = Network(triggered(), Faults(outages=(*asleep, Outage("cut", ("a", "b"), 0, 1))), 0)
    for agent in network.machines * 2:
        agent.values.offer([agent.index], 0)
    first, second = (result for index, result in results_of(network, 602) if index == 1)
    assert first.complete and second.complete
    assert 600 <= first.age < 601


def test_an_agent_with_a_fixed_value_that_is_left_alone_does_not_spin():
    network = Network(triggered(values={"a": 1, "b": None}), Faults(), 0)
    network.machines[1].leave(0)
    reasons = [result.reason for _, result in results_of(network, 9.5)]
    assert reasons == ["fewer values than min_members (2)"] * 10


@pytest.mark.ros
def test_exchange_refuses_what_no_round_can_take_and_outlasts_a_change_of_executor(onlooker):
    from quantcons_ros.ros import AgentNode

    a, b = (AgentNode(triggered(), name, context=onlooker.context) for name in "ab")
    for bad in ("2", None, [[1, 2]]):
        with pytest.raises(TypeError, match="a value is a number or a list of numbers"):
            a.exchange(bad)
    with ThreadPoolExecutor() as threads:
        call = threads.submit(a.exchange, 1, timeout=60)
        until(lambda: a.executor)
        onlooker.add(a)
        onlooker.add(b).set_value(3)
        assert (call.result().round, call.result().average) == (1, (2,))
    a.leave()
    with pytest.raises(InputError, match="has left"):
        a.exchange(1)


@pytest.mark.ros
def test_exchange_times_out_with_the_reason_and_keeps_its_value(onlooker):
    from quantcons_ros.ros import AgentNode

    a = AgentNode(triggered(), "a", context=onlooker.context)  # in no executor
    b = onlooker.add(AgentNode(triggered(), "b", context=onlooker.context))
    with pytest.raises(TimeoutError, match=r"round 1 within 1\.5 s: .*waiting for b"):
        a.exchange(1, timeout=1.5)
    b.set_value(3)
    b.set_value(30)
    assert a.exchange(10, timeout=60).average == (20,)
    onlooker.add(a).set_value(100)
    result = b.exchange(300, timeout=60)
    assert (result.round, result.average) == (3, (200,))
    untriggered = onlooker.add(
        AgentNode(build_topology(["x <-> y"]), "x", context=onlooker.context)
    )
    with pytest.raises(InputError, match="trigger: input"):
        untriggered.exchange(1)


@pytest.mark.ros
def test_bursts_on_reliable_latched_and_best_effort_topics(run, onlooker, file):
    from rclpy.qos import QoSProfile, ReliabilityPolicy
    from std_msgs.msg import Float64MultiArray

    from quantcons_ros.ros import qos

    loose = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
    outlets = [
        onlooker.node.create_publisher(Float64MultiArray, f"/{name}/quantcons/value", quality)
        for name, quality in zip("abc", (qos.PUBLISH, 50, loose), strict=True)
    ]

    def burst(outlet, factor):
        for k in range(1, 21):
            outlet.publish(Float64MultiArray(data=[float(k * factor)]))

    burst(outlets[0], 1)
    fleet = run(file(triggered(["a -> b -> c -> a"]).to_yaml()), "--rounds", 20, "--processes", 1)
    fleet.says("/c/quantcons/value is missing; its publisher has sent nothing yet")
    for outlet, factor in zip(outlets[1:], (2, 6), strict=True):
        until(outlet.get_subscription_count)
        burst(outlet, factor)
    assert fleet.wait() == 0
    assert [(r["round"], *r["average"]) for r in fleet.results] == [
        (k, str(3 * k)) for k in range(1, 21)
    ]


def in_one_process():
    example = runpy.run_path(str(BEACON))
    guess, unit, steps = [0.0, 0.0], example["FLEET"].resolution, []
    for _ in range(example["STEPS"]):
        slopes = [example["gradient"](ranges, guess) for ranges in example["RANGES"].values()]
        means = [sum(round(Fraction(str(s[i])) / unit) for s in slopes) * unit / 4 for i in (0, 1)]
        guess = [x - example["RATE"] * float(mean) for x, mean in zip(guess, means, strict=True)]
        steps.append(guess)
    assert guess == pytest.approx([3, 4], abs=0.05)
    return dict.fromkeys(example["RANGES"], steps)


def printed(*commands):
    steps = {}
    for command in commands:
        assert command.wait() == 0, str(command)
        for line in command.lines:
            steps.setdefault(line.split()[0], []).append(ast.literal_eval(line.partition(": ")[2]))
    return steps


@pytest.mark.ros
@pytest.mark.end_to_end
def test_the_beacon_example_equals_a_run_in_one_process_bit_for_bit(start):
    assert printed(start([sys.executable, BEACON])) == in_one_process()


@pytest.mark.ros
def test_it_does_so_at_20_percent_packet_loss(start):
    if reason := hosts.unavailable():
        pytest.skip(reason)
    with hosts.Lan(2) as lan:
        lan.lose(20)
        shares = ["north", "south"], ["east", "west"]  # so that every edge crosses the network
        robots = [
            start(host.command([sys.executable, BEACON, *names]), env=lan.environment)
            for host, names in zip(lan.hosts, shares, strict=True)
        ]
        assert printed(*robots) == in_one_process()
        assert re.search("packets [1-9]", lan.hosts[0].shell("nft list ruleset"))
