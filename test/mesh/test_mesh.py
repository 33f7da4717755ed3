"""`mesh` through all that a fleet lives through, on the simulated network."""

from dataclasses import replace

import pytest
from helpers.graphs import PAPER7
from helpers.mesh_fleet import Fleet, generated, in_range, line, longest_gap

from quantcons_ros import Faults, Outage, Result, TopologyError, build_topology, load_topology
from quantcons_ros.mesh import wire
from quantcons_ros.mesh.agent import Agent
from quantcons_ros.mesh.blocks import span_of
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.policies import topics_of
from quantcons_ros.protocol.wire import Rejection
from quantcons_ros.sim.faults import Contact
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.generate import generate


@pytest.mark.parametrize(("kind", "size"), [("random", 100), ("ring", 12), ("grid", 30)])
def test_calm_takes_2n_minus_2_small_messages(kind, size):
    fleet = Fleet(generated(kind, size))
    assert all(result.complete for own in fleet.play(0.5).values() for _, result in own)
    deliveries, volume = fleet.cost(3)
    assert deliveries == 2 * size - 2
    assert volume / deliveries <= 170 or kind == "ring"


def test_news_that_overtakes_the_total_keeps_the_rounds_calm_and_nobody_complains():
    fleet = Fleet(load_topology(PAPER7, policy="mesh"), delay=0.004)
    assert len(fleet.play(3)["v1"]) > 100
    assert {news.kind for news in fleet.said} == {Kind.CALM, Kind.SAMPLE}
    assert not any(map(fleet.problems, fleet.topology.agents))


def test_a_long_wait_is_spent_at_the_longest_pause():
    for edges in (None, "any"):
        fleet = Fleet(line(edges=edges), Outage("crash", ("d",)))
        fleet.play(10)
        fleet.play(20)
        assert 10 <= len(fleet.said) <= 3 * 10 * 8


def test_the_first_value_opens_the_first_round_at_once():
    agent = Agent(line("ab", values=dict.fromkeys("ab")), 0, process=1, now=0)
    assert agent.tick(0) == []
    assert agent.offer([5], 0.1)[0].blocks == ((1, (5,)),)


def test_calm_returns_with_most_robots_off():
    off = tuple(f"a{n}" for n in range(4, 12))
    fleet = Fleet(generated("complete", 12), Outage("crash", off))
    assert not fleet.play(29)
    assert fleet.problems("a0") == ["waiting for a4, a5, a6, a7, a8, a9, a10, a11"]
    assert fleet.members(35.5)["a3"] == "a0a1a2a3"
    assert fleet.cost(10)[0] == 2 * 4 - 2
    assert sum(len(news.to) for news in fleet.said if news.kind == Kind.REPAIR) <= 10 * 4 * 8
    assert fleet.problems("a0") == ["going on without a4, a5, a6, a7, a8, a9, a10, a11"]


def test_calm_goes_around_a_silent_edge():
    fleet = Fleet(line(edges=["a <-> b <-> c <-> d <-> a"]), Outage("cut", ("b", "a"), 0.5))
    assert all(result.complete for own in fleet.play(5.5).values() for _, result in own)
    assert fleet.cost(5)[0] == 6


@pytest.mark.parametrize("edges", [None, "any"])
@pytest.mark.parametrize("period", [0, 1])
@pytest.mark.parametrize("kind", ["crash", "freeze", "partition"])
def test_results_resume_within_5_s_of_a_loss_and_of_a_return(kind, period, edges):
    fleet = Fleet(
        line(edges=edges, round_period=period), Outage(kind, ("d",), 1.5, 7), latency=0.01
    )
    fleet.play(1.6)
    assert fleet.members(6.5) == dict.fromkeys("abc", "abc")
    assert fleet.members(9.5) == dict.fromkeys("abcd", "abcd")


def test_a_relay_that_dies_with_its_value_sent_is_not_waited_for_twice_over():
    fleet = Fleet(line("abcdefg"), Outage("crash", ("c",), 1.001))
    fleet.play(1)
    fleet["b"].receive(
        News(
            Kind.REPAIR,
            2,
            fleet["c"].process,
            2,
            blocks=((span_of(seating_of(fleet.topology).place[2]), (100,)),),
        ),
        1,
    )
    assert ["".join(r.members) for _, r in fleet.play(6)["a"]][:2] == ["abc", "ab"]


def test_fast_rounds_wait_for_a_long_one_way_chain_of_newcomers():
    edges = ["a <-> b", "b -> c -> d -> e -> f -> g -> a"]
    topology = line("abcdefg", edges, round_period=0, startup_timeout=0)
    fleet = Fleet(topology, Outage("crash", tuple("cdefg"), 0, 5), latency=0.01)
    assert fleet.members(5) == {"a": "ab", "b": "ab"}
    assert set(fleet.members(8).values()) == {"abcdefg"}


def test_both_sides_of_a_partition_go_on_and_merge():
    fleet = Fleet(line(), Outage("partition", ("a", "b"), 1.5, 20))
    assert fleet.members(19) == {"a": "ab", "b": "ab", "c": "cd", "d": "cd"}
    assert set(fleet.members(23).values()) == {"abcd"}


def test_a_robot_that_hears_nobody_slows_nobody_and_one_that_is_not_heard_gets_results():
    deaf = Fleet(line(), Outage("cut", ("c", "d"), 0.5))
    deaf.play(10)
    assert longest_gap(deaf.play(20)["a"]) < 1.1
    assert deaf.problems("d") == ["fewer values than min_members (2); waiting for a, b, c"]
    mute = Fleet(line(), Outage("cut", ("d", "c"), 0.5))
    assert mute.members(20) == {"a": "abc", "b": "abc", "c": "abc", "d": "abcd"}


def test_under_churn_no_gap_exceeds_5_s():
    deaths = (Outage("crash", (f"a{n}",), 6 * n - 4.7, 6 * n + 7.3) for n in range(1, 5))
    assert longest_gap(Fleet(generated("random", 100), *deaths).play(27)["a0"]) < 5


@pytest.mark.parametrize("latency", [1, 2])
@pytest.mark.parametrize(
    "topology", [line("abcdefghij"), generated("ring", 10)], ids=["line", "ring"]
)
def test_over_slow_links_results_are_whole_and_calm(topology, latency):
    fleet = Fleet(topology, latency=latency)
    results = fleet.play(100 * latency)
    assert all(len(own) > 5 and all(r.complete for _, r in own) for own in results.values())
    fleet.play(130 * latency)
    assert {news.kind for news in fleet.said} == {Kind.CALM, Kind.SAMPLE}


def test_a_loss_just_after_a_slow_spell_is_not_waited_out_at_the_slow_pace():
    fleet = Fleet(generated("ring", 20), latency=2)
    fleet.play(354)
    network = fleet.network
    network.faults = Faults()
    while all(result.seconds > 1 for _, result in fleet.play(network.now + 0.1)["a0"]):
        assert network.now < 500
    network.faults = Faults(loss=0.99)
    assert not fleet.play(network.now + 1.2)["a0"]
    network.faults = Faults()
    assert fleet.play(network.now + 4 * fleet.topology.failure_timeout + 1)["a0"]


def test_a_late_starter_does_not_pass_for_a_slow_link():
    fleet = Fleet(line(), Outage("crash", ("d",), 0, 20), Outage("crash", ("d",), 21.2))
    assert set(fleet.members(21.1).values()) == {"abcd"}
    assert fleet.members(26)["a"] == "abc"


@pytest.mark.parametrize(("size", "by"), [(10, 7.5), (100, 9.5)])
def test_after_a_fade_on_a_narrow_channel_calm_returns(size, by):
    fleet = Fleet(generated("random", size), Outage("fade", (), 2.9, 4.9), bandwidth=4e6)
    assert all(result.complete for own in fleet.play(by).values() for _, result in own)
    assert fleet.cost(10)[0] == pytest.approx(2 * size - 2, rel=0.1)


@pytest.mark.parametrize("any_edges", [False, True])
def test_long_values_keep_a_good_share_of_their_rate_through_losses(any_edges):
    ten = generated("random", 10)
    long = replace(ten, values=tuple(y * 1000 for y in ten.values), dimension=1000, round_period=0)
    if any_edges:
        long = replace(long, edges=(), any_edges=True)
    clean, lossy = (len(Fleet(long, loss=p, bandwidth=20e6).play(8)["a0"]) for p in (0, 0.06))
    assert clean > 100
    assert lossy > clean / 4


@pytest.mark.parametrize("edges", ["any", ["a <-> b <-> c <-> d"]])
def test_values_travel_by_links_that_are_never_up_together(edges):
    meetings = enumerate(["ab", "bc", "cd", "bc", "ab"], 1)
    contacts = [
        Contact(100 * n, 100 * n + 0.6, *way) for n, pair in meetings for way in (pair, pair[::-1])
    ]
    results = Fleet(line(edges=edges, min_members=4), contacts=tuple(contacts)).play(501)
    assert {name: int(own[0][0]) for name, own in results.items()} == {
        "a": 500,
        "b": 400,
        "c": 300,
        "d": 300,
    }


def test_two_groups_with_their_results_keep_calling_so_that_a_short_meeting_is_enough():
    ways = [Contact(0, 99, *pair) for pair in ("ab", "ba", "cd", "dc")]
    ways += [Contact(50, 51.1, *pair) for pair in ("bc", "cb")]
    fleet = Fleet(line(edges="any", round_period=60, startup_timeout=0), contacts=tuple(ways))
    fleet.play(52)
    assert [fleet[name].round.blocks.held for name in "abcd"] == [0b1111] * 4


def test_where_all_hear_all_few_repeat_each_other():
    fleet = Fleet(build_topology("any", {n: n for n in range(20)}, policy="mesh", round_period=1))
    assert len(fleet.play(4.5)["0"]) == 5
    assert sum(news.kind == Kind.REPAIR for news in fleet.said) < 5 * 20 * 2.5


def test_a_robot_that_only_a_courier_visits_names_the_remedy_and_that_works():
    contacts = in_range(0, 200, "ab", "bc", "ac")
    for start in range(0, 200, 40):
        contacts += in_range(start, start + 10, "ak") + in_range(start + 20, start + 30, "kz")

    def fleet_with(least):
        return Fleet(line("abckz", "any", min_members=least, startup_timeout=0), contacts=contacts)

    fleet = fleet_with(3)
    assert not [time for time, _ in fleet.play(185)["z"] if time > 40]
    assert fleet.problems("z")[0].endswith("raise `min_members` to 5")
    visits = {time // 40 for time, result in fleet_with(5).play(195)["z"] if result.complete}
    assert visits >= {1, 2, 3, 4}


@pytest.mark.parametrize("edges", [None, "any"])
@pytest.mark.parametrize("on", ["a", "ab"])
def test_long_values_are_not_repeated_to_nobody_but_a_short_meeting_is_still_enough(edges, on):
    values = {name: [n] * 1000 for n, name in enumerate("abc")}
    contacts = in_range(100, 100.6, "bc") + in_range(0 if on == "ab" else 100, 100.6, "ab")
    fleet = Fleet(line("abc", edges, values=values, min_members=3), contacts=contacts)
    fleet.play(39)
    fleet.play(99)
    own = [news for news in fleet.said if news.sender == 0]
    assert 0 < sum(map(wire.size_of, own)) / 60 < 150
    assert sorted(fleet.play(101)) == ["a", "b", "c"]


@pytest.mark.parametrize("number", [2**61, 2**62 - 2, 2**62 - 1])
def test_no_round_number_wedges_the_fleet(number):
    fleet = Fleet(line())
    for rung in (number // 2, number):
        fleet.play(fleet.network.now + 1.5)
        fleet["a"].receive(News(Kind.REPAIR, 1, fleet["b"].process, rung), fleet.network.now)
    assert fleet["a"].round.number == number
    fleet.play(10)
    results = fleet.play(13)
    assert all([r.complete for _, r in results[name]] == [True] * 3 for name in "abcd")


def test_another_file_ends_the_wait_for_the_whole_fleet():
    fleet = Fleet(line(), Outage("crash", ("c", "d")))
    fleet.play(1)
    fleet["b"].reject(Rejection.OTHER_TOPOLOGY, "/c/quantcons/to/b", 1)
    assert "files differ: /c/quantcons/to/b" in fleet.problems("b")[0]
    assert fleet.members(5) == {"a": "ab", "b": "ab"}


def test_messages_that_are_split_draw_no_more_answers_than_whole_ones():
    costs = []
    for length in (1, 70):
        fleet = Fleet(
            line(values={name: [1] * length for name in "abcd"}), Outage("crash", ("d",), 1.5, 2.5)
        )
        results = [output for _, output in fleet.network.run(8) if isinstance(output, Result)]
        assert results[-1].complete
        costs.append(fleet.network.deliveries)
    assert costs[1] < 3 * costs[0]


def test_an_agent_with_its_last_result_stays_for_a_neighbour_that_lacks_it():
    fleet = Fleet(line("ab"), Outage("cut", ("a", "b"), 0, 2))
    a = Agent(fleet.topology, 0, fleet["a"].process, 0, rounds=1)
    fleet.network.stop(fleet["a"])
    fleet.network.add(0, lambda *_: a, topics_of(fleet.topology).heard_by(0))
    assert {name: own[0][1].round for name, own in fleet.play(2.9).items()} == {"a": 1, "b": 1}
    assert not a.done
    assert "a" not in fleet.play(4)
    assert a.done


def test_the_most_common_length_counts_and_the_others_are_told():
    fleet = Fleet(line(values=dict.fromkeys("abcd")))
    for name, value in zip("abc", ([1], [2, 4], [4, 8]), strict=True):
        fleet[name].input.offer(value, 2)
    fleet.play(2)
    result = fleet.play(3.5)["d"][0][1]
    assert (result.average, result.members, result.relays) == ((3, 6), ("b", "c"), ("a", "d"))
    assert "is of the wrong length: 1 number, not 2" in fleet.problems("a")[0]


def test_of_two_lengths_that_are_equally_common_the_shorter_counts():
    fleet = Fleet(line(values=dict.fromkeys("abcd")))
    for name, value in zip("abcd", ([1, 1], [2], [3, 3], [4]), strict=True):
        fleet[name].input.offer(value, 0)
    assert fleet.members(0.5) == dict.fromkeys("abcd", "bd")


def test_a_round_with_too_few_values_gives_way_once_there_are_more():
    fleet = Fleet(line("ab", values={"a": 1, "b": None}, round_period=100))
    assert not fleet.play(50)
    assert fleet.problems("a") == ["fewer values than min_members (2); no value from b"]
    fleet["b"].input.offer([3], 50)
    assert [result.average for _, result in fleet.play(51)["a"]] == [(2,)]


def test_simulated_time_paces_the_rounds():
    fleet = Fleet(line("ab"))

    def rounds_at(sim_time):
        for agent in fleet.network.machines:
            agent.sim_time = sim_time
        return [result.round for _, result in fleet.play(fleet.network.now + 10)["a"]]

    assert rounds_at(0) == []
    assert fleet.problems("a") == ["waiting for simulated time on /clock"]
    assert [rounds_at(time) for time in (5.1, 5.9, 6.0, 6.0, 2.0)] == [[1], [], [2], [], [3]]


def test_an_age_counts_the_hops_that_it_came_through():
    """The time of a hop is reckoned from them."""
    fleet = Fleet(line(), Outage("crash", ("b", "c", "d"), 0, 0.5))
    fleet.play(0.9)
    assert [fleet[name].round.hops for name in "abcd"] == [0, 1, 2, 3]


def test_a_freeze_of_the_whole_machine_blames_nobody():
    fleet = Fleet(line(), Outage("freeze", tuple("abcd"), 1.1, 60), latency=0.1)
    assert all(result.complete for own in fleet.play(65).values() for _, result in own)


@pytest.mark.parametrize("name", "abcd")
def test_a_short_freeze_costs_nobody_a_result(name):
    fleet = Fleet(line(round_period=0), Outage("freeze", (name,), 0.1025, 1.5))
    for own in fleet.play(2).values():
        assert [result.round for _, result in own] == list(range(1, len(own) + 1))


def test_the_defaults_follow_the_policy_however_it_is_given(file):
    text = generate("ring", 50)
    topology = load_topology(file(text), policy="mesh")
    assert (topology.min_members, topology.failure_timeout) == (2, 3)
    assert topology == parse_topology(text + "policy: mesh")
    anyone = line(edges="any")
    assert parse_topology(anyone.to_yaml()) == anyone != replace(anyone, any_edges=False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("agents: [a, b]\nedges: any", "needs `policy: mesh`"),
        ("policy: mesh\nedges: any", "list them"),
    ],
)
def test_any_edges_need_mesh_and_agents(text, cause):
    with pytest.raises(TopologyError, match=f"^2: .*{cause}"):
        parse_topology(text)
