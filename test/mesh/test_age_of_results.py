"""How old a result of `mesh` is, and which values are too old to enter one."""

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
    assert "(no value: a)" in fleet.problems("b")[0]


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


def test_news_that_waited_out_a_freeze_is_as_old_as_the_freeze():
    fleet = Fleet(line("abc", "any", round_period=0.5), Outage("freeze", ("c",), 2.2, 60))
    fleet.play(59)
    results = fleet.play(62)
    latest = results["a"][0][1].round
    queued = [result for _, result in results["c"] if result.round < latest - 20]
    assert queued
    assert all(result.age > 60 - result.round * 0.5 - 4 for result in queued)
    assert all(result.age < 1 for _, result in results["a"])


@pytest.mark.parametrize("edges", [None, "any"])
def test_max_age_abandons_an_older_round_and_opens_a_fresh_one(edges):
    fleet = Fleet(line("abc", edges, max_age=0.5), Outage("crash", ("c",), 1.5))
    results = fleet.play(3.5)["a"]
    assert fleet.reasons["a"] == ["its values are older than max_age (0.5 s)"]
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
