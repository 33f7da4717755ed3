"""How old a result of `mesh` is, and which values are too old to enter one."""

import math

import pytest
from helpers.mesh_fleet import Fleet, in_range, line, live

from quantcons_ros import Outage


def dying(now):
    return [1000] if now == 0 else None


def late(name, seconds):
    return Outage("crash", (name,), 0, seconds)


def test_in_a_calm_fleet_it_is_the_length_of_the_round():
    results = Fleet(line(), latency=0.01).play(5.5)
    assert {result.age for _, result in results["a"]} == {0.03}  # from d to b, and back to a
    assert {result.age for _, result in results["d"]} == {0.04}


@pytest.mark.parametrize("edges", [None, "any"])
@pytest.mark.parametrize("period", [1, 60])
@pytest.mark.parametrize("starts_at", [3.5, 12, 300])
def test_a_dead_sensors_value_enters_no_later_average(edges, period, starts_at):
    fleet = Fleet(live("ab", edges, round_period=period), late("b", starts_at))
    fleet.sensors = {"a": dying, "b": lambda now: [2]}
    assert not fleet.play(starts_at + 20)
    assert "stale" in fleet.problems("a")[0]
    assert "no value from a" in fleet.problems("b")[0]


@pytest.mark.parametrize("input_timeout", [3, "never"])
@pytest.mark.parametrize("period", [1, 60])
@pytest.mark.parametrize("names", ["ab", "acb"], ids=["alone", "waiting for the whole fleet"])
def test_the_first_average_has_a_living_sensors_present_value(names, period, input_timeout):
    fleet = Fleet(live(names, round_period=period, input_timeout=input_timeout), late("b", 12))
    fleet.sensors = dict.fromkeys(names, lambda now: [5 if now > 11.5 else 1000])
    results = fleet.play(13)
    firsts = [results[name][0][1] for name in names]
    assert all(r.complete and r.average == (5,) and r.age < 0.1 for r in firsts)


def test_a_short_meeting_after_a_long_time_apart_gives_a_fresh_result():
    contacts = in_range(0, 5, "ab") + in_range(100, 100.6, "ab")
    fleet = Fleet(live("ab", "any"), contacts=contacts)
    fleet.sensors = dict.fromkeys("ab", lambda now: [5 if now > 99 else 1000])
    fleet.play(99)
    results = fleet.play(110)
    assert {(name, r.average) for name in "ab" for _, r in results[name]} == {
        ("a", (5,)),
        ("b", (5,)),
    }


@pytest.mark.parametrize("starts_at", [0, 12], ids=["it came late", "the fleet came late"])
def test_a_robot_that_is_not_heard_does_not_run_ahead_of_the_fleet(starts_at):
    outages = [late("c", 12)] if starts_at == 0 else [late("a", 12), late("b", 12)]
    topology = live("abc", round_period=20, startup_timeout=0)
    fleet = Fleet(topology, Outage("cut", ("c", "b")), *outages)
    fleet.sensors = dict.fromkeys("abc", lambda now: [1])
    fleet.play(50)
    assert len(fleet.play(110)["c"]) == 3


def test_live_values_over_slow_links_still_give_whole_results():
    fleet = Fleet(live("abcdefgh"), latency=2)
    fleet.sensors = dict.fromkeys("abcdefgh", lambda now: [1])
    fleet.play(100)
    results = fleet.play(200)
    assert not fleet.reasons
    assert all(r.complete for name in "abcdefgh" for _, r in results[name])
    assert len(results["a"]) >= 3


def test_where_values_are_meant_to_be_carried_the_age_shows_it():
    fleet = Fleet(live("abc", min_members=3), late("b", 300), late("c", 300))
    fleet.sensors = {"a": dying, "b": lambda now: [1], "c": lambda now: [1]}
    results = fleet.play(310)
    for name in "abc":
        [(time, result)] = results[name]
        assert (result.round, result.average) == (1, (334,))
        assert result.age == pytest.approx(time, abs=0.01)


def test_a_result_that_comes_with_news_of_the_next_round_has_its_own_age():
    contacts = in_range(100, 100.5, "ab") + in_range(200, 201, "bc")
    topology = line("abc", "any", startup_timeout=0)
    [(time, first), *_] = Fleet(topology, late("c", 199), contacts=contacts).play(201)["c"]
    assert (first.round, first.complete) == (1, True)
    assert first.age == pytest.approx(time, abs=0.01)


@pytest.mark.parametrize("edges", [None, "any"])
@pytest.mark.parametrize("outage", [Outage("freeze", ("c",), 5.2, 20), Outage("fade", (), 5.2, 20)])
def test_after_an_outage_with_a_backlog_the_fleet_goes_to_the_present_round(edges, outage):
    fleet = Fleet(line("abc", edges, round_period=0.5), outage)
    fleet.play(19.9)
    results = fleet.play(23)
    for name in "abc":
        assert len(results[name]) <= 8
        assert results[name][-1][1].complete
        assert results[name][-1][1].age < 0.5


@pytest.mark.parametrize("edges", [["a <-> b <-> c"], ["a -> b -> c -> a"], "any"])
@pytest.mark.parametrize("max_age", [math.inf, 1])
def test_time_in_a_queue_counts(edges, max_age):
    """The channel holds all of round 6 for two seconds."""
    limit = {"max_age": max_age} if max_age < math.inf else {}
    fleet = Fleet(line("abc", edges, **limit), Outage("fade", (), 4.9, 7))
    fleet.play(4.95)
    results = [each for own in fleet.play(7.9).values() for each in own if each[1].round == 6]
    assert len(results) == (0 if limit else 3)
    assert all(result.age == pytest.approx(time - 5, abs=0.02) for time, result in results)


def test_time_in_the_queue_of_a_frozen_relay_counts():
    """Only the relay hears that a has opened the round, and c enters it much later."""
    fleet = Fleet(
        line("abc", trigger="input", values=dict.fromkeys("abc"), round_period=0),
        Outage("freeze", ("b",), 1, 11),
    )
    for name in "abc":
        fleet[name].values.offer([1], 0)
    fleet.play(2)
    fleet["a"].values.offer([1], 2)
    fleet.play(11.5)
    for name in "bc":
        fleet[name].values.offer([1], 11.5)
    [(time, result)] = fleet.play(14)["c"]
    assert 3 > time - 2 - result.age >= -0.01
    assert result.age > 8


@pytest.mark.parametrize("edges", [None, "any"])
def test_max_age_abandons_an_older_round_and_opens_a_fresh_one(edges):
    fleet = Fleet(line("abc", edges, max_age=0.5), Outage("crash", ("c",), 1.5))
    results = fleet.play(3.5)["a"]
    root = "a" if edges else "b"
    assert fleet.reasons[root] == ["its values are older than max_age (0.5 s)"]
    assert max(result.age for _, result in results) <= 0.5
    assert results[-1][1].members == ("a", "b")


def test_max_age_bounds_carried_values_too():
    meetings = [(10, "ab"), (50, "bc"), (106, "ab"), (111, "bc")]
    contacts = tuple(c for start, pair in meetings for c in in_range(start, start + 2, pair))
    topology = line("abc", "any", min_members=3, max_age=20, startup_timeout=0)
    fleet = Fleet(topology, contacts=contacts)
    assert not fleet.play(99)
    assert fleet.reasons["c"][0] == "fewer values than min_members (3) came within max_age (20 s)"
    [(_, result)] = fleet.play(115)["c"]
    assert result.complete and 5 <= result.age <= 20


def test_links_too_slow_for_max_age_are_named_as_the_cause():
    fleet = Fleet(line("ab", max_age=0.05), latency=0.1)
    ages = [result.age for own in fleet.play(10.5).values() for _, result in own]
    assert max(ages, default=0) <= 0.05
    assert len(fleet.reasons["a"]) < 20
    assert "max_age (0.05 s)" in fleet.reasons["a"][-1]
