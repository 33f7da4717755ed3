"""The clocked policies in fleets of real size and on real radios' bad days, in the simulator."""

import random
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import pairwise, permutations

import pytest

from quantcons_ros import Faults, Outage, Result, build_topology, simulate_rounds
from quantcons_ros.clocked.agent import Agent
from quantcons_ros.clocked.clock import Clock
from quantcons_ros.clocked.messages import Announcement
from quantcons_ros.policies import CLOCKED, policy_of, topics_of
from quantcons_ros.protocol.wire import Rejection
from quantcons_ros.sim.faults import Contact
from quantcons_ros.sim.network import Network


def fleet(size, reach=(1, 2, 7), **settings):
    """Agent i holds i, and is joined both ways to those `reach` further round a ring."""
    pairs = {(a, (a + step) % size) for a in range(size) for step in reach}
    edges = sorted({(f"r{a}", f"r{b}") for pair in pairs for a, b in (pair, pair[::-1]) if a != b})
    settings = {"policy": "routed", "round_period": 1, **settings}
    return build_topology(edges, {f"r{agent}": agent for agent in range(size)}, **settings)


def everywhere(topology, faults=None, **options):
    """With a clock on every host."""
    return Network(topology, faults or Faults(), 0, range(len(topology.agents)), **options)


def results(network, until, agent=1):
    """What one agent publishes, by time."""
    found = {}
    for machine, out in network.run(until):
        if isinstance(out, Result) and out.converged and isinstance(machine, Agent):
            values = [int(name[1:]) for name in out.members]
            assert out.average == (Fraction(sum(values), len(values)),)
            if machine.index == agent:
                found[network.now] = out
    return found


def clocks(network):
    return [machine for machine in network.machines if isinstance(machine, Clock)]


@pytest.mark.parametrize("fade", [2, 5])
def test_a_shared_channel_is_back_to_its_rate_and_its_bytes_soon_after_a_fade(fade):
    faults = Faults(bandwidth=4e6, outages=(Outage("fade", (), 15, 15 + fade),))
    network = everywhere(fleet(10), faults)

    def ten_seconds_from(start):
        results(network, start)
        before = network.bytes
        complete = sum(result.complete for result in results(network, start + 10).values())
        return complete, network.bytes - before

    _, usual = ten_seconds_from(4.5)
    complete, spent = ten_seconds_from(network.first_opened_at + 15 + fade + 10)
    assert complete == 10
    assert spent < 1.1 * usual


@pytest.mark.parametrize("policy", CLOCKED)
def test_a_channel_slower_than_the_first_resend_carries_every_round(policy):
    network = everywhere(fleet(2, policy=policy), Faults(bandwidth=2e5))
    results(network, 20)
    assert [result.complete for result in results(network, 30).values()] == [True] * 10


def test_resends_back_off_to_the_heartbeat():
    network = Network(fleet(3), Faults(outages=(Outage("freeze", ("r2",), 0.5, 3),)), 0)
    times = [network.now for _, out in network.run(3) if getattr(out, "resend", 0)]
    pauses = [round(later - time, 6) for time, later in pairwise(times[1:])]
    assert pauses == sorted(pauses)
    assert (pauses[0], pauses[-1]) == (0.039, 0.3)


def test_results_keep_coming_while_a_hundred_agents_die_in_turn():
    names = random.Random(0).sample([f"r{agent}" for agent in range(2, 100)], 15)
    deaths = tuple(
        Outage("crash", (name,), 6 * n + 0.5, 6 * n + 20.5) for n, name in enumerate(names)
    )
    found = results(Network(fleet(100), Faults(outages=deaths), 0), 80)
    times = [time for time in found if time > 20]
    assert max(later - time for time, later in pairwise([20, *times, 80])) < 7
    assert min(len(result.members) for result in found.values()) >= 95


@pytest.mark.parametrize("size", [30, 60])
def test_standby_clocks_add_two_deliveries_each_to_a_result(size):
    network = everywhere(fleet(size, failure_timeout=10))
    results(network, 3.5)
    before = network.deliveries
    count = len(results(network, 18.5))
    assert count == 15
    assert (network.deliveries - before) / count <= 8 * size
    assert sum(clock.is_leading for clock in clocks(network)) == 1


def test_a_robot_that_returns_wakes_no_standby():
    network = everywhere(fleet(10), Faults(outages=(Outage("crash", ("r5",), 2, 8),)))
    results(network, 2)
    leader, *standbys = clocks(network)
    speakers = {machine for machine, _ in network.run(12)}
    assert leader in speakers
    assert speakers.isdisjoint(standbys)
    assert all(result.complete for result in results(network, 14).values())


def test_a_standby_waits_for_all_its_new_subscriptions_after_a_goodbye():
    network = everywhere(fleet(5), Faults(outages=(Outage("partition", ("r4",), 9.5, 10.5),)))
    results(network, 9.7)
    goodbye = clocks(network)[0].leave(network.now)[0]
    for machine in network.machines:
        machine.receive(goodbye, network.now)
    found = results(network, 14)
    assert min(found) < 11.5
    assert all(result.complete for result in found.values())


@pytest.mark.parametrize("is_mutual", [True, False])
def test_a_clock_that_reaches_too_few_gives_way(is_mutual):
    topology = fleet(10, min_members=6)
    line = [edge for edge in topology.edges if abs(edge.sender - edge.receiver) == 1]
    lost = [("r0", "r5"), ("r5", "r0")][: 1 + is_mutual]
    pairs = (pair for pair in permutations(topology.agents, 2) if pair not in lost)
    faults = Faults(contacts=tuple(Contact(0, 1000, *pair) for pair in pairs))
    network = everywhere(replace(topology, edges=tuple(line), startup_timeout=3), faults)
    results(network, 20)
    assert [result.complete for result in results(network, 30).values()] == [True] * 10


def test_a_host_that_boots_in_1970_takes_the_lead_and_the_results_go_on():
    topology = fleet(4)
    network = everywhere(topology, first_process=1000)
    results(network, 5.5)
    start = partial(policy_of(topology).clock, topology)
    network.add(3, lambda _, now: start(1, now), topics_of(topology).heard_by_clock())
    found = results(network, 15.5).values()
    assert sum(result.complete and result.clock == 1 for result in found) >= 9


def with_another_file(size, others):
    """The last `others` robots' messages are refused, as those of another file are."""
    topology = fleet(size, startup_timeout=3)
    gone = topology.agents[size - others :]
    pairs = permutations(topology.agents[: size - others], 2)
    network = everywhere(topology, Faults(contacts=tuple(Contact(0, 99, *p) for p in pairs)))
    found = {}
    for second in range(1, 11):
        for clock in clocks(network):
            clock.reject(Rejection.OTHER_TOPOLOGY, f"/{gone[0]}/quantcons/state", network.now)
        found |= results(network, second)
    return list(found.values()), clocks(network)[0].problems(network.now)


def test_nine_robots_with_a_new_file_go_on_without_the_tenth():
    found, problems = with_another_file(10, 1)
    assert [result.absent for result in found] == [("r9",)] * 7
    assert problems[0].startswith("the topology files differ: /r9/")


@pytest.mark.parametrize("others", [2, 3])
def test_without_a_majority_differing_files_hold_the_rounds_back(others):
    found, problems = with_another_file(2 + others, others)
    assert not found
    assert problems[1].startswith("no rounds while the topology files differ; missing r2, r3")


def test_slow_links_get_a_message_whose_remedy_works():
    topology, faults = fleet(10, reach=[1]), Faults(latency=1)

    def reasons(topology):
        return {result.reason for result in simulate_rounds(topology, faults=faults, duration=60)}

    assert any(reason.endswith("raise failure_timeout (3 s)") for reason in reasons(topology))
    assert reasons(replace(topology, failure_timeout=15)) == {""}


def test_twins_are_named_and_neither_is_seated():
    topology = fleet(3)
    network = Network(topology, Faults(), 0)
    results(network, 1.5)
    network.add(2, partial(policy_of(topology).agent, topology, 2), topics_of(topology).heard_by(2))
    said = [out for _, out in network.run(6) if isinstance(out, Announcement)]
    assert (said[-1].twins, said[-1].seated, said[-1].members) == ((2,), [0, 1], (0, 1))


@pytest.mark.parametrize(("size", "timeout"), [(3, 3), (30, 3), (100, 10)])
def test_the_default_timeout_grows_with_the_fleet(size, timeout):
    assert fleet(size).failure_timeout == timeout
