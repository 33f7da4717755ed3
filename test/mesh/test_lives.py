"""Agents that leave, restart, or run twice."""

from functools import partial

import pytest
from helpers.mesh_fleet import Fleet, in_range, line, live

from quantcons_ros import Outage
from quantcons_ros.mesh.agent import Agent
from quantcons_ros.mesh.blocks import span_of
from quantcons_ros.mesh.lives import Lives
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.policies import topics_of


def test_a_restarted_agent_does_not_publish_its_earlier_lifes_round():
    fleet = Fleet(
        line("ab", values={"a": 0, "b": None}, round_period=10), Outage("crash", ("b",), 12, 13)
    )
    averages = []
    for tenth in range(1, 150):
        if not 120 <= tenth <= 130:
            fleet["b"].input.offer([2 if tenth < 120 else 20], fleet.network.now)
        averages += [(r.round, *r.average) for _, r in fleet.play(tenth / 10)["b"]]
    assert averages == [(1, 1), (2, 1), (3, 10)]


@pytest.mark.parametrize("edges", [None, "any"])
def test_twins_are_named_and_left_out(edges):
    fleet = Fleet(line(edges=edges))
    fleet.play(1.5)
    topics = topics_of(fleet.topology)
    heard = list({*topics.heard_by(3), *topics.spoken_by(3)})
    fleet.network.add(3, partial(Agent, fleet.topology, 3), heard)
    fleet.play(10)
    twin = fleet.network.machines[-1]
    assert all("two processes claim to be d" in a.problems(10)[0] for a in (fleet["c"], twin))
    assert fleet.members(15)["a"] == "abc"
    twin.done = True
    assert set(fleet.members(22).values()) == {"abcd"}


def test_a_restarted_relay_does_not_keep_the_fleet_waiting_for_its_sensor():
    topology = line("abc", values={"a": 1, "b": None, "c": 3}, input_timeout="never")
    fleet = Fleet(topology, Outage("crash", ("b",), 40, 41))
    fleet.play(41)
    assert fleet.members(45) == dict.fromkeys("abc", "ac")


def test_a_goodbye_spares_the_timeout():
    fleet = Fleet(line())
    fleet.play(1.5)
    [goodbye] = fleet["d"].leave(1.5)
    fleet["c"].receive(goodbye, 1.5)
    [(_, result)] = fleet.play(2.5)["a"]
    assert (result.members, result.relays, result.absent) == (("a", "b", "c"), (), ("d",))


@pytest.mark.parametrize("back_at", [2.6, 3.5, 10])
def test_a_robot_that_said_goodbye_comes_back_beside_other_neighbours(back_at):
    contacts = in_range(0, 2.55, "ab") + in_range(0, 99, "bc") + in_range(back_at, 99, "ac")
    fleet = Fleet(line("abc", "any"), Outage("crash", ("a",), 2.55, back_at), contacts=contacts)
    fleet.play(2.5)
    fleet.leave("a")
    fleet.play(back_at + 2)
    results = fleet.play(back_at + 20)
    assert all(result.complete for name in "abc" for _, result in results[name])
    assert min(len(results[name]) for name in "abc") >= 17


def test_a_goodbye_ends_with_the_life_that_said_it():
    """Or the next round would go on without b."""
    lives = Lives(line("ab"), agent=0, process=1, leaving_is_final=False)
    lives.hear(News(Kind.GOODBYE, sender=1, process=2, round=7), our_round=7, now=0)
    assert lives.absent_from(8) == [1]
    lives.hear(News(Kind.REPAIR, sender=1, process=3, round=1), our_round=7, now=1)
    assert lives.absent_from(8) == []


@pytest.mark.parametrize(
    "frames",
    [[((span_of(0), (5,)),)], [((span_of(2), (1,)),), ((2, (6,)),)]],
    ids=["our place as we enter", "a block over it later"],
)
def test_a_round_with_a_value_in_our_place_that_we_did_not_give_is_only_relayed(frames):
    agent = Agent(live("abcd", "any"), 0, process=9, now=100)
    agent.offer([50], 100)
    for blocks in frames:
        news = News(Kind.REPAIR, 2, 3, round=7, age=10**6, blocks=blocks, awaited=(span_of(3),))
        agent.receive(news, 100.1)
    assert agent.round.number == 7
    assert agent.round.is_suspect


@pytest.mark.parametrize("edges", [None, "any"])
@pytest.mark.parametrize(
    ("length", "name"), [*((length, name) for length in (1, 70) for name in "abcdef"), (200, "c")]
)
def test_however_many_frames_news_takes_no_value_of_an_earlier_life_is_published(
    edges, length, name
):
    topology = live("abcdefg", edges, round_period=5, startup_timeout=1)
    fleet = Fleet(topology, Outage("crash", ("g",)), Outage("crash", (name,), 7, 8))
    fleet.sensors = dict.fromkeys("abcdef", lambda now: [0] * length)
    fleet.sensors[name] = lambda now: [6 if now < 7 else 60] * length
    fleet.play(7)
    totals = {r.average[0] * len(r.members) for _, r in fleet.play(20)[name]}
    assert totals == {60}
