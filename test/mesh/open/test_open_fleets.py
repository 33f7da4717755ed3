"""Robots that no file names, on the simulated network."""

from dataclasses import replace
from itertools import pairwise

import pytest
from helpers.mesh_fleet import Fleet, all_in_range, field, in_range, longest_gap, open_fleet

from quantcons_ros import Outage, Result
from quantcons_ros.mesh.open.agent import OpenAgent
from quantcons_ros.mesh.open.messages import RosterNews
from quantcons_ros.policies import topics_of
from quantcons_ros.protocol.wire import Rejection


def rosters(fleet):
    return {"".join(agent.roster.names) for agent in fleet.network.machines}


def off(names, start=0, end=float("inf")):
    return Outage("crash", tuple(names), start, end)


@pytest.mark.parametrize("period", [0.05, 1])
@pytest.mark.parametrize("shape", ["all hear all", "chain"])
@pytest.mark.parametrize("joins_at", [12, 12.4, 12.9])
def test_a_robot_joins_within_2_s_and_nobody_waits_for_the_absent(joins_at, shape, period):
    contacts = in_range(0, 99, *pairwise("eabcd")) if shape == "chain" else None
    outages = off("d", 0, joins_at), off("e", 5)
    fleet = Fleet(open_fleet("abcde", round_period=period), *outages, contacts=contacts)
    fleet.play(10)
    results = fleet.play(joins_at + 2)
    assert {own[-1][1].members for own in results.values()} == {tuple("abcd")}
    assert {own[-1][1].absent for own in results.values()} == {("e",)}
    assert len(results) == 4
    assert max(longest_gap(results[name]) for name in "abc") < period + 0.5


@pytest.mark.parametrize("meeting", [all_in_range(20, 99, "abcdef"), in_range(20, 99, "cf")])
def test_two_calm_fleets_merge_within_5_s(meeting):
    contacts = all_in_range(0, 99, "abc") + all_in_range(0, 99, "def") + meeting
    fleet = Fleet(open_fleet("abcdef"), contacts=contacts)
    assert all(result.complete for own in fleet.play(20).values() for _, result in own)
    assert rosters(fleet) == {"abc", "def"}
    assert fleet.members(25) == dict.fromkeys("abcdef", "abcdef")


@pytest.mark.parametrize("is_field", [False, True], ids=["all hear all", "in a field"])
def test_thirty_that_start_at_once_agree_and_then_cost_under_4n_deliveries(is_field):
    topology = open_fleet([f"r{n:02}" for n in range(30)])
    fleet = Fleet(topology, contacts=field(topology.agents) if is_field else None)
    assert all(len(own[-1][1].members) == 30 for own in fleet.play(5).values())
    fleet.play(10)
    assert fleet.cost(40)[0] <= 4 * 30


@pytest.mark.parametrize("how", ["crash", "partition", "freeze"])
def test_a_robot_that_is_gone_is_absent_then_forgotten_and_can_return(how):
    fleet = Fleet(open_fleet(forget_after=20), Outage(how, ("d",), 5, 60))
    assert fleet.play(23)["a"][-1][1].absent == ("d",)
    results = fleet.play(59)["a"]
    assert all(result.complete for time, result in results if time > 28)
    assert longest_gap(results) < 1.5
    assert fleet.members(65) == dict.fromkeys("abcd", "abcd")


def test_robots_that_only_heard_of_a_gone_one_do_not_keep_it_on_the_roster():
    fleet = Fleet(open_fleet(forget_after=20), off("d", 5), off("c", 0, 18))
    fleet.play(22)
    assert rosters(fleet) == {"abcd"}
    for time in range(28, 90, 5):
        fleet.play(time)
        assert rosters(fleet) == {"abc"}


def test_forgetting_one_robot_drops_no_other_that_is_absent():
    fleet = Fleet(open_fleet("abcde", forget_after=20), off("d", 5), off("e", 15))
    assert fleet.play(30)["a"][-1][1].absent == ("e",)


def test_a_robot_that_left_is_not_awaited_when_the_roster_changes():
    fleet = Fleet(open_fleet(round_period=30), off("d", 0, 10))
    fleet.play(9)
    fleet.leave("c")
    assert fleet.members(12)["a"] == "abd"


def test_the_robot_beyond_max_agents_is_refused_until_there_is_room():
    fleet = Fleet(open_fleet(max_agents=3, forget_after=10), off("a", 0, 5), off("d", 20))
    results = fleet.play(19)
    assert "a" not in results
    assert longest_gap(results["b"]) < 1.1
    assert fleet.problems("a") == [
        "the fleet is full, so a is refused; raise `max_agents` (3) on every robot, or wait until "
        "one is forgotten"
    ]
    assert "more robots than `max_agents` on /quantcons/any from 'a'" in fleet.problems("b")[0]
    assert fleet["b"].rejected[Rejection.OVER_MAX_AGENTS]
    fleet.play(21)
    assert fleet.members(35) == dict.fromkeys("abc", "abc")


def test_a_robot_with_a_higher_epoch_pushes_nobody_out_of_a_full_fleet():
    outages = Outage("partition", ("a",), 3, 40), off("d", 0, 20)
    fleet = Fleet(open_fleet(max_agents=3, forget_after=10), *outages)
    fleet.play(39)
    fleet["a"].roster.epoch += 5
    assert fleet.members(50) == dict.fromkeys("bcd", "bcd")
    assert "the fleet is full" in fleet.problems("a")[0]


def test_two_full_fleets_settle_on_one_roster():
    contacts = all_in_range(0, 99, "abc") + all_in_range(0, 99, "def") + in_range(9, 99, "cf")
    fleet = Fleet(open_fleet("abcdef", max_agents=4), contacts=contacts)
    fleet.play(20)
    assert len(rosters(fleet)) == 1


@pytest.mark.parametrize(
    ("cuts", "unheard"),
    [(["da", "db", "dc"], "d"), (["ad", "bd", "cd"], "a")],
    ids=["mute", "deaf"],
)
def test_a_link_that_works_one_way_is_named_and_the_fleet_goes_on(cuts, unheard):
    fleet = Fleet(open_fleet(), *(Outage("cut", tuple(cut)) for cut in cuts))
    fleet.play(10)
    assert longest_gap(fleet.play(20)["a"]) < 1.1
    assert "hears robots that do not hear it" in fleet.problems(unheard)[0]


def test_a_lone_robot_says_what_it_waits_for():
    fleet = Fleet(open_fleet("a"))
    assert not fleet.play(5)
    assert fleet.problems("a") == [
        "fewer values than min_members (2); waiting for more robots that run this file"
    ]


def test_an_open_round_that_a_new_robot_ends_says_so():
    fleet = Fleet(open_fleet("abc", min_members=3), off("c", 0, 5))
    assert fleet.members(7) == dict.fromkeys("abc", "abc")
    assert fleet.reasons["a"] == ["the roster changed, so a fresh round follows"]


def start_by_hand(fleet, name, rounds=0, beside=()):
    topology = replace(fleet.topology, agents=(name,), values=((7,),))

    def start(process, now):
        agent = OpenAgent(topology, 0, process, now, rounds)
        agent.await_robots(beside)
        return agent

    fleet.network.add(99, start, topics_of(topology).heard_by(0))
    return fleet.network.machines[-1]


def results_of(agent, fleet, until):
    outputs = fleet.network.run(until)
    return [o for machine, o in outputs if machine is agent and isinstance(o, Result)]


def test_one_round_is_over_all_who_start_within_the_failure_timeout_of_each_other():
    fleet = Fleet(open_fleet("x"), off("x"))
    first = start_by_hand(fleet, "a", rounds=1)
    for name, time in (("b", 2), ("c", 4)):
        assert not results_of(first, fleet, time)
        start_by_hand(fleet, name, rounds=1)
    assert [result.members for result in results_of(first, fleet, 20)] == [tuple("abc")]
    assert all(agent.done for agent in fleet.network.machines)


def test_the_first_round_waits_for_the_robots_of_the_same_host():
    fleet = Fleet(open_fleet("x", min_members=1), off("x"))
    first = start_by_hand(fleet, "a", beside="ab")
    assert not results_of(first, fleet, 10)
    assert first.problems(10) == ["waiting for b"]
    start_by_hand(fleet, "b", beside="ab")
    assert results_of(first, fleet, 12)[0].members == ("a", "b")


def test_a_robot_that_awaits_its_recorder_keeps_nobody_waiting():
    fleet = Fleet(open_fleet("ab"))
    fleet.play(5)
    late = start_by_hand(fleet, "c")
    late.awaits_recorder = True
    assert {result.roster for result in results_of(fleet["a"], fleet, 10)} == {("a", "b")}
    assert late.problems(10) == ["waiting for the recorder"]
    late.awaits_recorder = False
    assert results_of(late, fleet, 12)[-1].members == tuple("abc")


@pytest.mark.parametrize("name", ["c_1", "c-1"], ids=["one name", "one namespace"])
def test_twins_are_named_and_left_out(name):
    fleet = Fleet(open_fleet(["a", "b", "c_1"]))
    fleet.play(5)
    twin = start_by_hand(fleet, name)
    results_of(twin, fleet, 15)
    assert results_of(fleet["a"], fleet, 20)[-1].members == ("a", "b")
    assert any("two processes claim to be c" in text for text in twin.problems(20))


def test_no_epoch_wedges_the_fleet():
    fleet = Fleet(open_fleet(forget_after=10), off("d", 6))
    fleet.play(5)
    agent = fleet["a"]
    fleet.network.drive(agent, lambda now: agent.receive(RosterNews("x", 2**62 - 1, ("x",)), now))
    fleet.play(20)
    assert longest_gap(fleet.play(40)["a"]) < 1.5
    assert not any(agent.rejected for agent in fleet.network.machines)


def test_statistics_name_robots_that_joined():
    fleet = Fleet(open_fleet("abc", statistics=["min", "max"]), off("a", 0, 5))
    assert fleet.play(5)["b"][-1][1].min_agent == ("b",)
    result = fleet.play(8)["b"][-1][1]
    assert (result.min_agent, result.max_agent, result.max) == (("a",), ("c",), (100,))


def test_a_robot_with_another_file_is_absent_for_as_long_as_it_is_heard():
    fleet = Fleet(open_fleet("ab"))
    fleet.play(5)
    for second in range(5, 10):
        for claimed in ("c", "b", "", "not a name"):
            fleet["a"].note_other_file(claimed, second)
        [(_, result)] = fleet.play(second + 1)["a"]
        assert (result.absent, result.complete) == (("c",), False)
    assert fleet.play(18)["a"][-1][1].complete


def test_no_round_is_published_twice_when_a_robot_joins():
    fleet = Fleet(open_fleet("abc"), off("c", 0, 5.5))
    rounds = [result.round for _, result in fleet.play(10)["a"]]
    assert len(rounds) > 8
    assert rounds == sorted(set(rounds))
