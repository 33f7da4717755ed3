"""The state machines under faults, in the simulator."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import permutations

import pytest
from helpers import fault_schedules
from helpers.checker import Hang, WrongResult
from helpers.graphs import PAPER7

from quantcons_ros import Faults, Outage, Result, build_topology, load_topology, simulate_rounds
from quantcons_ros.clocked.agent import Agent
from quantcons_ros.clocked.messages import Announcement, Probe, State, Transfer
from quantcons_ros.clocked.parts import Inbox
from quantcons_ros.clocked.roster import Roster
from quantcons_ros.clocked.rounds import Cause, RoundAtClock, Verdict
from quantcons_ros.clocked.routed import Routed
from quantcons_ros.policies import CLOCKED
from quantcons_ros.protocol.wire import Rejection
from quantcons_ros.sim.network import Network

EVERYONE = "v1 v2 v3 v4 v5 v6 v7"
DEAD_EDGE = (
    "nothing gets through v5 -> v7 in time; if links are only slow, raise failure_timeout (3 s)"
)


def story(policy, *outages, **settings):
    """Each change in what the rounds come to: the members, or why there was no result."""
    topology = replace(load_topology(PAPER7, policy=policy), **settings)
    values = dict(zip(topology.agents, topology.values, strict=True))
    told = []
    for result in simulate_rounds(topology, 1, faults=Faults(outages=outages)):
        if result.converged:
            total = sum(values[name][0] for name in result.members)
            assert result.average == (Fraction(total, len(result.members)),)
        told.append(" ".join(result.members) or result.reason)
    return [line for before, line in zip([None, *told], told, strict=False) if line != before]


@pytest.mark.parametrize("first", [0, 40])
def test_random_schedules_give_no_wrong_result_and_no_hang(first):
    tallies = [fault_schedules.run(seed) for seed in range(first, first + 40)]
    assert all(sum(tally[kind] for tally in tallies) for kind in ("full", "partial", "abandoned"))


def test_probes_and_resends_do_not_keep_a_narrow_channel_full():
    values = {f"a{agent}": agent for agent in range(5)}
    topology = build_topology(list(permutations(values, 2)), values, failure_timeout=1)
    faults = Faults(bandwidth=2e6, outages=(Outage("fade", (), 0.5, 1.1),))
    network = Network(topology, faults, 0, range(5))
    list(network.run(6))
    assert any(isinstance(output, Result) and output.complete for _, output in network.run(9))


@pytest.fixture
def doubled_messages_count_twice(monkeypatch):
    put = Inbox.put
    monkeypatch.setattr(Inbox, "put", lambda self, transfer: put(self, transfer) or True)
    monkeypatch.setattr(Inbox, "take", lambda self, sender, step: self._latest[sender].mass)


def test_the_schedules_catch_a_planted_bug(doubled_messages_count_twice):
    with pytest.raises(fault_schedules.NotConserved):
        for seed in range(100):
            fault_schedules.run(seed)


def test_the_schedules_catch_it_with_the_protocols_own_checks_off(
    doubled_messages_count_twice, monkeypatch
):
    monkeypatch.setattr(RoundAtClock, "verdict", lambda self: Verdict(Cause.NONE))
    with pytest.raises(WrongResult, match="average"):
        for seed in range(100):
            # A state with z = 0 is let through too.
            with suppress(fault_schedules.NotConserved, Hang, ZeroDivisionError):
                fault_schedules.run(seed)


def test_the_clock_voids_a_round_whose_agents_agree_on_a_wrong_mean(monkeypatch):
    spread = Routed._spread
    monkeypatch.setattr(Routed, "_spread", lambda self, total: spread(self, (total[0], 35)))
    network = Network(load_topology(PAPER7, policy="routed"), Faults(), 0)
    results = [output for _, output in network.run(0.2) if isinstance(output, Result)]
    assert results
    assert all(result.reason.startswith("mass was not conserved") for result in results)


@pytest.mark.parametrize("policy", CLOCKED)
class TestOneRemedy:
    @pytest.mark.parametrize("kind", ["crash", "freeze"])
    def test_an_agent_is_lost_mid_round_and_returns(self, policy, kind):
        told = story(policy, Outage(kind, ("v4",), 0.001, 8))
        assert told == ["lost contact with v4", "v1 v2 v3 v5 v6 v7", EVERYONE]

    def test_the_largest_strongly_connected_group_goes_on(self, policy):
        assert story(policy, Outage("crash", ("v5",), 0.001))[1:] == ["v1 v2"]

    def test_a_dead_edge_is_named_and_avoided_until_it_returns(self, policy):
        told = story(policy, Outage("cut", ("v5", "v7"), 0, 8))
        assert told == [DEAD_EDGE, "v1 v2 v3 v5 v6", EVERYONE]

    def test_another_clock_takes_over(self, policy):
        told = story(policy, Outage("crash", ("v1",), 0.9, 9))
        assert told == [EVERYONE, "v2 v3 v4 v5 v6 v7", EVERYONE]

    def test_both_sides_of_a_partition_go_on_and_merge(self, policy):
        told = story(policy, Outage("partition", ("v1", "v2"), 0.9, 9))
        assert {"v1 v2", "v3 v4 v5 v6 v7"} < set(told)
        assert told[-1] == EVERYONE

    def test_min_members_holds_rounds_back(self, policy):
        told = story(policy, Outage("crash", ("v4",), 0.001), min_members=7)
        assert told == [
            "lost contact with v4",
            "no round could be held (fewer values than min_members (7); waiting for v4)",
        ]


def test_a_flapping_sensor_does_not_put_off_the_first_round():
    network = Network(
        build_topology(["a <-> b <-> c"], {"a": 1, "b": None, "c": None}), Faults(), 0
    )
    for second in range(6):
        network.machines[1].input.offer([math.nan if second % 2 else 1], network.now)
        list(network.run(second + 1))
    assert network.first_opened_at


def test_an_agent_in_a_restart_loop_does_not_stop_the_others():
    topology = build_topology(["a <-> b <-> c"], {"a": 1, "b": 2, "c": 6}, round_period=0.5)
    crashes = tuple(
        Outage("crash", ("c",), start, start + 1) for start in [1.2 * n for n in range(30)]
    )
    network = Network(topology, Faults(outages=crashes), 0)
    list(network.run(10))
    assert any(isinstance(out, Result) and out.converged for _, out in network.run(30))


def test_a_clock_ends_with_its_agent_however_long_the_round_drags_on():
    topology = build_topology(["a <-> b"], {"a": 1, "b": 2})
    roster = Roster(topology, clock=1, now=0)
    roster.hear(State(0, process=2, serial=1, leader=1, leaving=1, offer=1, heard=()), now=0)
    roster.view(now=100)
    assert roster.has_left(frozenset([0]))
    roster.hear(State(0, process=3, serial=1, leader=0, leaving=0, offer=1, heard=()), now=100)
    assert not roster.has_left(frozenset([0]))


def test_a_clock_that_takes_over_keeps_the_round_period():
    topology = build_topology(["a <-> b"], {"a": 1, "b": 2}, round_period=10)
    network = Network(topology, Faults(outages=(Outage("crash", ("a",), 11),)), 0, (0, 1))
    opened = {}
    for _, output in network.run(35):
        if isinstance(output, Announcement) and output.round:
            opened.setdefault(output.round, network.now)
    assert [round(time) for time in opened.values()] == [0, 10, 20, 30]


def test_those_left_out_are_told():
    network = Network(load_topology(PAPER7), Faults(outages=(Outage("cut", ("v5", "v7")),)), 0)
    list(network.run(5))
    v1, v7 = (network.machines[agent].problems(5) for agent in (0, 6))
    assert v1 == ["going on without v4, v7"]
    assert v7[0].startswith("v7 is left out")


def test_the_edges_go_quiet_between_rounds():
    network = Network(replace(load_topology(PAPER7), round_period=100), Faults(), 0)
    assert sum(isinstance(output, Transfer) for _, output in network.run(1)) == 29
    assert not any(isinstance(output, Transfer | Probe) for _, output in network.run(90))


def test_a_freeze_of_the_whole_machine_blames_nobody():
    everyone = tuple(EVERYONE.split())
    assert story("event_triggered", Outage("freeze", everyone, 0.01, 60)) == [EVERYONE]


def test_messages_of_an_earlier_run_are_counted_and_change_nothing():
    topology = build_topology(["a <-> b"], round_period=0.1)

    def play(network, value, seconds):
        for agent in network.machines[:2]:
            agent.input.offer([value + agent.index], network.now)
        return list(network.run(network.now + seconds))

    earlier = [out for _, out in play(Network(topology, Faults(), 0), 100, 1)]
    network = Network(topology, Faults(outages=(Outage("crash", ("a", "b"), 0, 0.1),)), 0)
    play(network, 1, 0.5)  # the restart gives every process a new id
    results = []
    stragglers = [message for message in earlier if isinstance(message, Transfer)]
    for message in stragglers + earlier:  # then the whole run, as a replayed bag would bring it
        if isinstance(message, Announcement | Transfer):
            for agent in network.machines[:2]:
                agent.receive(message, network.now)
        results += [out for m, out in play(network, 1, 0.05) if isinstance(out, Result)]
    assert {result.average for result in results} == {(Fraction(3, 2),)}
    agents = [machine for machine in network.machines if isinstance(machine, Agent)]
    assert all(agent.rejected[Rejection.OTHER_RUN] for agent in agents)
