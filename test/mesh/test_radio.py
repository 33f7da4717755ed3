"""`mesh` on a channel that loses messages, is slow, or holds them in queues."""

from collections import Counter

import pytest
from helpers.mesh_fleet import Fleet, field, generated, line, open_fleet

from quantcons_ros import Faults, Outage, Result
from quantcons_ros.mesh import wire
from quantcons_ros.mesh.agent import Agent
from quantcons_ros.mesh.blocks import span_of
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.queues import Queues
from quantcons_ros.protocol.wire import WireError

THIRTY = open_fleet([f"r{n:02}" for n in range(30)])


def whole_rounds(results, size):
    """How many rounds every agent has, over all of them."""
    counts = Counter(r.round for own in results.values() for _, r in own if len(r.members) == size)
    return sum(count == size for count in counts.values())


@pytest.mark.parametrize("edges", [None, "any"])
@pytest.mark.parametrize("way", ["up", "down"])
def test_a_lost_message_is_repaired_on_its_own_link(edges, way):
    topology = line("abcde", edges)
    calm = Fleet(topology)
    calm.play(4.5)
    calm.play(5.5)
    [parent] = next(news.to for news in calm.said if news.sender == 4 and news.kind == Kind.CALM)
    link = ("e", "abcde"[parent]) if way == "up" else ("abcde"[parent], "e")
    fleet = Fleet(topology, Outage("cut", link, 4.9, 5.02))
    fleet.play(4.5)
    assert whole_rounds(fleet.play(5.5), 5) == 1
    assert {news.kind for news in fleet.said} == {Kind.CALM, Kind.SAMPLE}
    requests = [news for news in fleet.said if news.wants_total or (news.ack and news.blocks)]
    assert requests
    assert all({news.sender, *news.to} == {4, parent} for news in requests)


def test_acknowledgements_end_when_the_losses_do():
    fleet = Fleet(generated("grid", 12), loss=0.2)
    fleet.play(10.5)
    fleet.network.faults = Faults()
    assert fleet.cost(2)[0] > 2 * 12
    fleet.play(30.5)
    assert fleet.cost(5)[0] == 2 * 12 - 2


@pytest.mark.parametrize("name", "abcd")
def test_over_one_way_edges_a_loss_needs_no_flood(name):
    edge = name, "abcda"["abcd".index(name) + 1]
    fleet = Fleet(line(edges=["a -> b -> c -> d -> a"]), Outage("cut", edge, 4.9, 5.02))
    fleet.play(4.5)
    assert whole_rounds(fleet.play(5.5), 4) == 1
    assert any(news.wave for news in fleet.said)
    assert not any(news.is_flood for news in fleet.said)


@pytest.mark.parametrize(
    ("topology", "faults", "least"),
    [
        (THIRTY, {"loss": 0.2, "bandwidth": 6e6}, 9),
        (THIRTY, {"loss": 0.05, "bandwidth": 6e6, "contacts": field(THIRTY.agents)}, 9),
        (generated("random", 30), {"loss": 0.05, "bandwidth": 6e6}, 9),
        (THIRTY, {"loss": 0.05, "bandwidth": 500e3}, 7),
    ],
    ids=["20% loss", "a field", "listed edges", "500 kbit/s"],
)
def test_thirty_keep_their_results_at_a_few_deliveries_each(topology, faults, least):
    fleet = Fleet(topology, **faults)
    fleet.play(30 if faults["bandwidth"] < 1e6 else 6)
    before = fleet.network.deliveries
    assert whole_rounds(fleet.play(fleet.network.now + 10), 30) >= least
    assert fleet.network.deliveries - before < 10 * 30 * (10 if faults["loss"] > 0.1 else 6.5)


def test_a_channel_that_is_too_slow_gives_fewer_results_and_the_agents_say_why():
    fleet = Fleet(open_fleet("abcdefghij"), bandwidth=30e3, loss=0.05)
    fleet.play(100)
    assert 10 <= whole_rounds(fleet.play(160), 10) < 50
    told = [name for name in "abcdefghij" if "too slow" in "".join(fleet.problems(name))]
    assert len(told) >= 8
    fleet.network.faults = Faults()
    fleet.play(170)
    assert not any(map(fleet.problems, "abcdefghij"))


@pytest.mark.parametrize("max_age", [0.2, 0.5, 2])
def test_a_crowd_outlives_its_root_though_max_age_ends_each_round_before_any_timeout(max_age):
    fleet = Fleet(line("abcdefghij", "any", max_age=max_age), Outage("crash", ("a", "b"), 4.5))
    fleet.play(12)
    assert fleet.members(14) == dict.fromkeys("cdefghij", "cdefghij")


def test_distance_alone_is_no_fault():
    fleet = Fleet(line("abcdef"), latency=0.3)
    fleet.play(20)
    for tenth in range(200, 400):
        fleet.play(tenth / 10)
        assert not any(map(fleet.problems, "abcdef"))


def test_absent_robots_cost_next_to_nothing():
    names = THIRTY.agents
    fleet = Fleet(THIRTY, Outage("crash", names[-5:], 3.5))
    fleet.play(15)
    assert fleet.cost(20)[0] < 25 * 3.6


def test_after_our_own_freeze_news_with_no_stamp_is_taken_to_have_waited_it_out():
    agent = Agent(line("ab", "any"), 0, process=1, now=0)
    agent.tick(0)
    agent.receive(News(Kind.REPAIR, 1, 2, 1, blocks=((span_of(1), (10,)),)), 0.001)
    outputs = agent.receive(News(Kind.REPAIR, 1, 2, 7, blocks=((span_of(1), (10,)),)), 2.5)
    [result] = (output for output in outputs if isinstance(output, Result))
    assert 2 < result.age < 2.5


def test_a_root_that_the_others_have_dropped_speaks_up():
    fleet = Fleet(
        line("abc", "any"), Outage("freeze", ("a",), 2.5, 9), Outage("partition", ("a",), 2.5, 9)
    )
    assert fleet.members(8.9)["b"] == "bc"
    assert fleet.members(13) == dict.fromkeys("abc", "abc")


@pytest.mark.parametrize("drift", [-5e-4, 0, 5e-4])
def test_a_wait_is_measured_whatever_the_senders_clock_says(drift):
    queues = Queues(failure_timeout=3, brief=0.25, now=0)

    def wait_of(sent_at, trip):
        return queues.measure(7, round((5000 + sent_at * (1 + drift)) * 1e6), sent_at + trip)

    assert max(wait_of(second, 0.01) for second in range(3600)) < 0.001
    assert wait_of(3600, 2.01) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    "named",
    ["sent=-1", "sent=", "sent=1e3", f"ack={2**62}", f"sent={'9' * 5000}", "sent=\u0663",
     "total=5", "wave=2", "depth=255"],
)  # fmt: skip
def test_nonsense_in_a_named_field_is_refused(named):
    topology = line(edges="any")
    data = wire.encode(News(Kind.CALM, 1, 5, 7), topology)
    with pytest.raises(WireError, match="malformed"):
        wire.decode(data, topology, named)


def test_named_fields_come_back_and_unknown_ones_are_skipped():
    topology = line(edges="any")
    news = News(Kind.CALM, 1, 5, 7, depth=2, sent=9, ack=8, total=4, retried=1)
    named = wire.named_fields(news)
    assert named == "sent=9 ack=8 total=4 retried=1 depth=2"
    assert wire.decode(wire.encode(news, topology), topology, f"later=x {named} y") == news
    assert not wire.decode(wire.encode(news, topology), topology).is_on_way_up


@pytest.mark.parametrize("edges", [None, "any"])
@pytest.mark.parametrize("seconds", [-4, 2, 5, 20, 1e9])
def test_a_false_stamp_stalls_nobody_for_long(edges, seconds):
    fleet = Fleet(line("abc", edges, max_age=1))
    fleet.play(5.5)
    false = News(Kind.CALM, 0, fleet["a"].process, 6, sent=round((5.5 + seconds) * 1e6))
    fleet.network.drive(fleet["b"], lambda now: fleet["b"].receive(false, now))
    fleet.play(30.5)
    results = fleet.play(40.5)
    assert whole_rounds(results, 3) >= 9
    assert max(result.age for _, result in results["b"]) < 0.1
