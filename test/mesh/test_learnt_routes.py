"""Calm under `edges: any`, where the trees are learnt."""

from dataclasses import replace
from itertools import pairwise

import pytest
from helpers.mesh_fleet import Fleet, all_in_range, field, generated, in_range, line, longest_gap

from quantcons_ros import Outage, build_topology
from quantcons_ros.mesh import wire
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.policies import topics_of


def anyone(size, **settings):
    values = {f"r{n:02}": n for n in range(size)}
    return build_topology("any", values, **{"policy": "mesh", "round_period": 1} | settings)


def repairs(fleet):
    return [news for news in fleet.said if news.kind == Kind.REPAIR and not news.is_hello]


def parents(fleet):
    return {news.sender: news.to for news in fleet.said if news.is_on_way_up}


@pytest.mark.parametrize("size", [2, 10, 30])
@pytest.mark.parametrize("is_field", [False, True], ids=["all hear all", "in a field"])
def test_while_nobody_moves_a_result_costs_about_2n_deliveries(size, is_field):
    topology = anyone(size)
    fleet = Fleet(topology, contacts=field(topology.agents) if is_field else None)
    fleet.play(2.5)
    deliveries, _ = fleet.cost(5)
    assert 2 * size - 2 <= deliveries <= 2.2 * size
    assert not repairs(fleet)


def test_with_robots_off_the_hellos_cost_a_fraction_of_a_repair():
    topology = anyone(30, startup_timeout=0)
    fleet = Fleet(topology, Outage("crash", topology.agents[:3]))
    fleet.play(7.5)
    assert fleet.cost(8)[0] < 2 * 27 * 26 / 5
    assert not repairs(fleet)


@pytest.mark.parametrize("latency", [0.001, 0.05])
def test_a_long_chain_is_calm_also_with_rounds_back_to_back(latency):
    topology = anyone(12, round_period=0)
    fleet = Fleet(topology, contacts=in_range(0, 999, *pairwise(topology.agents)), latency=latency)
    fleet.play(300 * latency)
    assert len(fleet.play(500 * latency)["r11"]) >= 8
    assert not repairs(fleet)


def test_a_value_of_several_frames_goes_up_each_edge_once():
    topology = line("abcdef", "any", values={name: [1] * 100 for name in "abcdef"})
    fleet = Fleet(topology, contacts=in_range(0, 99, *pairwise("abcdef")))
    fleet.play(3.5)
    fleet.play(4.5)
    ups = [(news.sender, news.blocks[0][0]) for news in fleet.said if news.is_on_way_up]
    assert len(ups) == len(set(ups)) >= 5


def test_a_parent_that_does_not_hear_its_child_is_replaced():
    fleet = Fleet(line(edges="any"), Outage("cut", ("d", "a"), 1.5))
    assert all(result.complete for own in fleet.play(19.5).values() for _, result in own)
    fleet.play(29.5)
    assert not repairs(fleet)
    assert parents(fleet)[3] == (1,)


def test_a_parent_is_kept_through_a_flood_though_another_is_as_good():
    contacts = in_range(0, 99, "ab", "ac", "cd") + in_range(3.5, 99, "bd")
    fleet = Fleet(line(edges="any"), Outage("crash", ("b",), 4.2, 4.3), contacts=contacts)
    fleet.play(4.2)
    fleet.play(5.5)
    assert {news.sender for news in repairs(fleet)} == {0, 1, 2, 3}
    fleet.play(9.5)
    assert parents(fleet)[3] == (2,)


def test_a_robot_that_drives_from_one_neighbour_to_another_calls_and_nobody_floods():
    contacts = (
        in_range(0, 99, *pairwise("abcde")) + in_range(0, 5.5, "ef") + in_range(5.5, 99, "bf")
    )
    fleet = Fleet(line("abcdef", "any"), contacts=contacts)
    fleet.play(5.5)
    results = fleet.play(9.5)
    assert all([result.complete for _, result in own] == [True] * 4 for own in results.values())
    assert not repairs(fleet)
    assert parents(fleet)[5] == (1,)


def test_a_fleet_whose_every_link_changes_each_second_gets_every_result():
    orders = ["abcdef", "adfbec", "aecfdb"]
    contacts = sum(
        (in_range(t - 0.1, t + 0.9, *pairwise(orders[t % 3])) for t in range(1, 50)),
        start=all_in_range(0, 0.9, "abcdef"),
    )
    results = Fleet(line("abcdef", "any"), contacts=contacts).play(49.9)["c"]
    assert [result.complete for _, result in results] == [True] * 50


@pytest.mark.parametrize("meeting", ["all", "one pair"])
def test_two_calm_groups_merge_within_5_s(meeting):
    topology = anyone(40, startup_timeout=0)
    west, east = topology.agents[:20], topology.agents[20:]
    contacts = all_in_range(0, 99, west) + all_in_range(0, 99, east)
    if meeting == "all":
        contacts += all_in_range(12, 99, topology.agents)
    else:
        contacts += in_range(12, 99, (west[7], east[9]))
    fleet = Fleet(topology, contacts=contacts)
    fleet.play(7)
    assert len(fleet.members(12)["r00"]) == 3 * 20
    assert not repairs(fleet)
    assert all(own[-1][1].complete for own in fleet.play(17).values())


def test_a_restarted_robot_does_not_wait_for_the_next_round_to_be_noticed():
    fleet = Fleet(line(edges="any", round_period=20), Outage("crash", ("c",), 61, 62))
    fleet.play(62)
    assert fleet.members(63) == dict.fromkeys("abcd", "abcd")


def test_a_robot_that_is_not_heard_gets_results_and_slows_nobody():
    cuts = (Outage("cut", ("d", other), 0.5) for other in "abc")
    fleet = Fleet(line(edges="any"), *cuts)
    fleet.play(10)
    results = fleet.play(20)
    assert longest_gap(results["a"]) < 1.1
    assert longest_gap(results["d"]) < 4.1


def test_depth_and_hello_ride_above_the_step_and_only_with_any_edges():
    news = News(Kind.REPAIR, 1, 5, 7, step=3, depth=2, previous_age=9)
    topology = line(edges="any")
    assert wire.encode(news, topology)[6] == 9 * 2**24 + 2 * 2**16 + 3
    for each in (news, news._replace(depth=0, is_hello=True)):
        assert wire.decode(wire.encode(each, topology), topology) == each
    assert wire.encode(news, line())[6] == 9 * 2**24 + 3


def test_an_inbox_carries_only_calm_news():
    topics = topics_of(line(edges="any"))
    assert topics.of(News(Kind.CALM, 1, 5, 7, to=(0,))) == ["/a/quantcons/inbox"]
    assert topics.carries("/a/quantcons/inbox", News(Kind.CALM, 1, 5, 7))
    assert not topics.carries("/a/quantcons/inbox", News(Kind.GOODBYE, 1, 5, 7))


def test_calm_comes_also_where_a_repair_fills_the_channel():
    forty = replace(generated("random", 40), edges=(), any_edges=True, round_period=0)
    fleet = Fleet(forty, bandwidth=20e6, latency=1e-4, delay=0.003)
    fleet.play(3)
    assert len(fleet.play(3.3)["a0"]) > 10
