"""The bags of a mesh, one from each robot, are audited as one recording."""

import csv
import json
import random
from dataclasses import replace
from fractions import Fraction

import pytest
from helpers.simulated_bags import Bench, Entry, mesh_bags, shifted, write_bare

from quantcons_ros import Faults, Outage, Result, build_topology
from quantcons_ros.analysis import recording
from quantcons_ros.mesh.learnt_routes import LearntRoutes
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.protocol.result import Pair
from quantcons_ros.sim.network import Network

LINE = ["a <-> b <-> c <-> d <-> e"]
VALUES = {name: [10 * number, -number] for number, name in enumerate("abcde", 1)}
EDGES = pytest.mark.parametrize("edges", [LINE, "any"], ids=["line", "any"])


def fleet(edges=LINE, is_live=True, seconds=2.5, outages=(), first_process=1, **settings):
    """Each process's bag. A round takes a second, and live inputs change all the time."""
    values = dict.fromkeys(VALUES) if is_live else VALUES
    topology = build_topology(edges, values, policy="mesh", **{"round_period": 1} | settings)
    network = Network(topology, Faults(outages=outages), 0, first_process=first_process)
    rng = random.Random(first_process)
    bags = mesh_bags(network, seconds, lambda _: [rng.randrange(1000), rng.randrange(1000)])
    return list(bags.values())


@pytest.fixture
def never_calm(monkeypatch):
    """Under `edges: any`, every round is a repair on the shared topic, as in a fleet that moves."""
    monkeypatch.setattr(LearntRoutes, "route", lambda *_: None)


@pytest.fixture
def stored(tmp_path):
    return lambda bags: [
        write_bare(tmp_path / f"{len(list(tmp_path.iterdir()))}", bag) for bag in bags
    ]


@pytest.fixture
def analyze(cli, stored):
    def analyze(bags, *words):
        code, out, error = cli("analyze", *stored(bags), "--json", *words)
        reports = [json.loads(line) for line in out.splitlines()]
        assert code == any(report["verdict"] == "wrong" for report in reports), error
        return reports

    return analyze


def verdicts(reports):
    return [(report["round"], report["verdict"]) for report in reports]


def altered(bags, topic, change, sender=None):
    """In round 2, in every bag that has it."""

    def is_meant(entry):
        is_there = entry.topic.endswith(topic) and entry.content.round == 2
        return is_there and sender in (None, getattr(entry.content, "sender", None))

    return [
        [e._replace(content=change(e.content)) if is_meant(e) else e for e in bag] for bag in bags
    ]


def heavier(news):
    """Past the first component."""
    return news._replace(blocks=tuple((span, (y[0], y[1] + 1)) for span, y in news.blocks))


def forged(result):
    """It agrees with itself."""
    [(name, (y, z))] = result.agents.items()
    average = Fraction(y[0], z), Fraction(y[1] + 1, z)
    return replace(result, average=average, agents={name: Pair((y[0], y[1] + 1), z)})


def off(result):
    return replace(result, average=(result.average[0], result.average[1] + 1))


def blamed(reports):
    """Each round's first fault."""
    return [(r["round"], r["findings"][0]["agent"]) for r in reports if r["verdict"] == "wrong"]


@EDGES
def test_the_hosts_clocks_make_no_difference(edges, analyze):
    bags = fleet(edges)
    level = analyze(bags)
    assert verdicts(level) == [(1, "verified"), (2, "verified"), (3, "verified")]
    assert all(sorted(report["agents"]) == list(VALUES) for report in level)
    apart = list(map(shifted, bags, (0, 1.8e9, 7200, 1.8e9 + 7200, 0.4)))
    apart[2] = [
        entry._replace(seconds=entry.seconds + 1.8e9 * (entry.seconds > 7201.5))
        for entry in apart[2]
    ]
    for report, due in zip(analyze([*apart, apart[1]]), level, strict=True):
        assert report == due | {"time": pytest.approx(due["time"], abs=0.01)}


def test_bags_that_share_no_message_are_tied_by_their_averages(analyze):
    a, *_, e = fleet()
    reports = analyze([a, shifted(e, 1.8e9)])
    assert [(sorted(r["agents"]), r["unrecorded"]) for r in reports] == [
        (["a", "e"], ["b", "c", "d"])
    ] * 3


@pytest.mark.parametrize("is_live", [True, False])
@pytest.mark.parametrize(
    ("edges", "topic", "change", "sender"),
    [
        (LINE, "/b/quantcons/to/c", heavier, None),
        (LINE, "/b/quantcons/sample", heavier, None),
        (LINE, "/b/quantcons/result", forged, None),
        (LINE, "/b/quantcons/result", off, None),
        (LINE, "/b/quantcons/average", off, None),
        ("any", "/any", heavier, 1),
        ("any", "/b/quantcons/sample", heavier, None),
        ("any", "/b/quantcons/result", forged, None),
    ],
)
def test_an_error_is_named_from_all_bags_and_from_one(
    edges, topic, change, sender, is_live, analyze, never_calm
):
    bags = altered(fleet(edges, is_live), topic, change, sender)
    assert blamed(analyze(bags)) == blamed(analyze(bags[1:2])) == [(2, "b")]


@pytest.mark.parametrize(
    "change",
    [
        lambda r: replace(r, min=(r.min[0], r.min[1] - 1)),
        lambda r: replace(r, max_agent=(r.max_agent[0], r.min_agent[1])),
        lambda r: replace(r, min_agent=("nobody", "a")),
        lambda r: replace(r, sum=(r.sum[0], r.sum[1] + 1)),
        lambda r: replace(r, variance=(r.variance[0], r.variance[1] + 1)),
        lambda r: replace(r, variance=(r.variance[0], r.variance[1] + Fraction(1, 1000))),
        lambda r: replace(r, max=None),
        lambda r: replace(r, agents={"b": Pair((), 5)}),
    ],
)
def test_a_wrong_statistic_or_an_empty_total_fails(change, analyze):
    bags = fleet(statistics=["min", "max", "sum", "variance"])
    reports = analyze(altered(bags, "/b/quantcons/result", change))
    assert blamed(reports)[0] == (2, "b")
    assert (reports[0]["verdict"], reports[-1]["verdict"]) == ("verified", "verified")


def swapped(result):
    """No sum and no median shows this."""
    values = result.values
    return replace(result, values={**values, "a": values["b"], "b": values["a"]})


@pytest.mark.parametrize(
    ("statistics", "change"),
    [
        (["median"], lambda r: replace(r, median=(r.median[0], r.median[1] + 1))),
        (["median", "max"], lambda r: replace(r, max_agent=("nobody", r.max_agent[1]))),
        (["median", "values"], swapped),
        (["values"], lambda r: replace(r, values={"a": r.values["a"]})),
        (["values"], lambda r: replace(r, values=None)),
    ],
)
def test_a_wrong_median_or_wrong_values_fail(statistics, change, analyze):
    reports = analyze(altered(fleet(statistics=statistics), "/b/quantcons/result", change))
    assert blamed(reports)[0] == (2, "b")
    assert (reports[0]["verdict"], reports[-1]["verdict"]) == ("verified", "verified")


def test_those_who_pass_an_error_on_are_not_blamed_for_their_blocks(analyze, monkeypatch):
    def send(network, slot, news, plain=Network._send):
        if (news.kind, news.round, news.sender, news.to) == (Kind.CALM, 2, 1, (2,)):
            sent.append(news)
            news = heavier(news)
        plain(network, slot, news)

    sent = []
    monkeypatch.setattr(Network, "_send", send)
    bags = fleet()
    bags[1:2] = altered(bags[1:2], "/b/quantcons/to/c", heavier)
    [report] = analyze(bags, "--round", 2)
    results = [f["agent"] for f in report["findings"] if f["text"].startswith("its result")]
    blocks = {f["agent"] for f in report["findings"] if not f["text"].startswith("its result")}
    assert (len(sent), blocks, sorted(results)) == (1, {"b"}, list(VALUES))


@pytest.mark.parametrize(("topic", "sender", "name"), [("/inbox", 1, "b"), ("/any", 0, "a")])
def test_an_error_in_a_learnt_tree_is_named(topic, sender, name, analyze):
    assert blamed(analyze(altered(fleet("any"), topic, heavier, sender))) == [(2, name)]


def test_two_bags_that_differ_on_one_message_fail(analyze):
    bags = fleet()
    bags[2:3] = altered(bags[2:3], "/b/quantcons/to/c", heavier)
    assert blamed(analyze(bags[1:3])) == [(2, "b")]


def test_blocks_that_only_an_unseen_restart_explains_are_incomplete(analyze, never_calm):
    [report] = analyze(altered(fleet("any", seconds=1.5), "/any", heavier, 1)[:1], "--round", 2)
    assert report["verdict"] == "incomplete"
    assert "only a restart or a twin" in report["findings"][0]["text"]


@pytest.mark.parametrize(
    ("change", "text"),
    [
        (
            {"members": ("b",), "absent": tuple("acde"), "agents": {"b": Pair((20, -2), 1)}},
            "min_members is 2",
        ),
        (
            {"members": tuple("abcd"), "relays": ("e",), "agents": {"b": Pair((100, -10), 4)}},
            "e gave no value",
        ),
        ({"members": tuple("abcdd")}, "name each agent"),
        ({"agents": {"c": Pair((150, -15), 5)}}, "not under its own name"),
        ({"agents": {"b": Pair((150, -15), 0)}}, "z=0 for 5 members"),
        ({"agents": {"b": Pair((), 5)}}, "no value z=5"),
    ],
)
def test_what_a_result_says_of_its_members_is_checked(change, text, analyze):
    bags = altered(fleet(is_live=False), "/b/quantcons/result", lambda r: replace(r, **change))
    report = analyze(bags, "--round", 2)[0]
    assert any(text in f["text"] and f["agent"] == "b" for f in report["findings"])
    assert report["verdict"] == "wrong"


@pytest.mark.parametrize("statistics", [[], ["min", "variance"]])
@pytest.mark.parametrize("is_hidden", [False, True])
def test_a_member_that_is_called_a_relay_fails_and_a_true_relay_passes(
    statistics, is_hidden, analyze
):
    """With statistics a sample is longer than a result's y, and must still be seen as a value."""

    def bags_with(value_of_e):
        values = VALUES | {"e": value_of_e}
        topology = build_topology(
            LINE,
            values,
            policy="mesh",
            round_period=1,
            startup_timeout=0.2,
            statistics=statistics,
        )
        return list(mesh_bags(Network(topology, Faults(), 0), 1.9).values())

    bags = bags_with(None)
    if is_hidden:
        on_topic = (entry for entry in bags[1] if entry.topic == "/b/quantcons/result")
        without_e = next(entry.content for entry in on_topic if entry.content.round == 2)
        bags = altered(bags_with(VALUES["e"]), "/b/quantcons/result", lambda _: without_e)
        bags = altered(bags, "/b/quantcons/average", lambda _: without_e)
    report = analyze(bags, "--round", 2)[-1]
    assert report["relays"] == ["e"]
    due = ["its result says that e gave no value, which it did"] if is_hidden else []
    assert [finding["text"] for finding in report["findings"]] == due


def test_a_relay_with_a_sample_is_no_fault_while_it_may_have_restarted_unseen(analyze):
    def without_e(result):
        agents = {"b": Pair(result.agents["b"].y, 4)}
        return replace(result, members=tuple("abcd"), relays=("e",), agents=agents)

    def is_accused(bags):
        findings = analyze(bags, "--round", 2)[0]["findings"]
        return any("e gave no value" in finding["text"] for finding in findings)

    a, b, c, d, e = altered(fleet(), "/b/quantcons/result", without_e)
    assert is_accused([a, b, c, d, e])
    assert not is_accused([b, e])


@pytest.mark.parametrize("topic", ["/b/quantcons/to/e", "/d/quantcons/to/c", "/c/quantcons/sample"])
def test_traffic_off_the_senders_own_edges_fails(topic, analyze):
    bags = fleet()
    entry = next(e for e in bags[1] if e.topic == "/b/quantcons/to/c" and e.content.round == 2)
    bags[1].append(entry._replace(topic=topic))
    reports = analyze(bags)
    assert blamed(reports) == [(2, "b")]
    assert topic in reports[1]["findings"][0]["text"]


def test_nonsense_on_a_result_topic_is_counted(cli, stored):
    bags = fleet(seconds=0.5)
    result = next(entry.content for entry in bags[0] if isinstance(entry.content, Result))
    changes = {"round": "1"}, {"members": [[]]}, {"seconds": 1e999}, {"average": ["1e400"]}
    texts = ["[", "null", *(json.dumps(result.to_dict() | change) for change in changes)]
    bags[0] += [Entry("/a/quantcons/result", 0.5, text, None) for text in texts]
    code, _, error = cli("analyze", *stored(bags))
    assert (code, "ignored 6 messages: malformed" in error) == (0, True)


def test_the_text_says_whose_bag_is_missing(cli, stored):
    code, out, error = cli("analyze", *stored(fleet()[:3]))
    assert (code, "samples of d, e are in no bag" in error) == (0, True)
    assert "rounds 1 to 3: no bag has a sample from d, e\n" in out
    assert out.endswith("the recording is incomplete (3 rounds: 3 incomplete).\n")


def test_each_side_of_a_partition_has_a_line(cli, analyze, stored):
    bags = fleet(seconds=1.9, outages=(Outage("partition", ("a", "b"), 0.5),), failure_timeout=0.5)
    assert [(r["round"], r["verdict"], sorted(r["agents"])) for r in analyze(bags)[1:]] == [
        (2, "verified", ["c", "d", "e"]),
        (2, "verified", ["a", "b"]),
    ]
    assert "(2 rounds: 2 verified;" in cli("analyze", *stored(bags))[1]


@pytest.mark.parametrize("is_one_bag", [True, False])
def test_runs_that_repeat_their_numbers_stay_apart(is_one_bag, analyze):
    last = altered(fleet(first_process=2 * 10**6), "/b/quantcons/result", forged)
    runs = (fleet(), 0), (fleet(first_process=10**6), 2.6), (last, 60)
    bags = [shifted(bag, start) for run, start in runs for bag in run]
    if is_one_bag:
        bags = [sorted((entry for bag in bags for entry in bag), key=lambda entry: entry.seconds)]
    reports = analyze(bags)
    assert [r["round"] for r in reports] == [1, 2, 3] * 3
    assert [r["verdict"] for r in reports] == ["verified"] * 7 + ["wrong", "verified"]


def test_during_an_update_each_file_is_a_fleet_of_its_own(analyze):
    old, new = fleet(), fleet(first_process=10**6, resolution="0.5")
    bags = [
        sorted(a + shifted(b, 0.2), key=lambda e: e.seconds) for a, b in zip(old, new, strict=True)
    ]
    assert verdicts(analyze(bags)) == [(n, "verified") for n in (1, 1, 2, 2, 3, 3)]


def test_an_agent_that_left_is_absent(analyze):
    topology = build_topology(LINE, VALUES, policy="mesh", round_period=1)
    network = Network(topology, Faults(), 0)
    before = mesh_bags(network, 0.5)
    leaver, neighbour = network.machines[4], network.machines[3]
    neighbour.receive(leaver.leave(network.now)[0], network.now)
    after = mesh_bags(network, 1.9)
    bags = [bag + after.get(key, []) for key, bag in before.items()]
    news = [entry.content for entry in bags[3] if isinstance(entry.content, News)]
    assert any(y is None for each in news for _, y in each.blocks)
    assert [(r["verdict"], r["absent"]) for r in analyze(bags)] == [
        ("verified", []),
        ("verified", ["e"]),
    ]


def test_long_bags_are_audited_as_they_are_read(analyze, monkeypatch):
    monkeypatch.setattr(recording, "_WINDOW", 100)
    bags = map(shifted, fleet(seconds=9.95, round_period=0.1), (0, 1.8e9, 7200, 5, 0))
    reports = analyze(bags)
    assert len(reports) > 90
    assert verdicts(reports) == [(n + 1, "verified") for n in range(len(reports))]


def test_a_bag_without_its_topology_takes_a_file_that_only_mesh_can_run(analyze, file):
    bags = fleet("any")
    reports = analyze([bag[1:] for bag in bags], "--topology", file(bags[0][0].content))
    assert {report["verdict"] for report in reports} == {"verified"}


def test_the_csv_and_the_plot_show_the_values_spreading(analyze, tmp_path):
    table, plot = tmp_path / "steps.csv", tmp_path / "round.svg"
    analyze(fleet(is_live=False), "--round", 2, "--csv", table, "--plot", plot)
    rows = [r for r in csv.DictReader(table.read_text().splitlines()) if r["component"] == "0"]
    assert [r["state_z"] for r in rows if r["agent"] == "c"] == ["1", "1", "5", "5", "5"]
    assert [(r["y"], r["estimate"]) for r in rows[-5:]] == [(f"{n}0", "30.0") for n in range(1, 6)]
    assert "values held" in plot.read_text()


def test_the_text_tells_of_a_partial_result_beside_a_complete_one(cli, stored):
    bags = fleet(is_live=False, seconds=8, outages=(Outage("cut", ("e", "d"), 0.5),))
    out = cli("analyze", *stored(bags))[1]
    assert "rounds 2 to 6: another result on a, b, c, d; absent: e" in out
    assert "5 over fewer than all agents)" in out


def test_a_round_that_was_cut_short_by_a_stop_says_so(cli, stored):
    topology = build_topology(["a <-> b"], {"a": 1, "b": 2}, policy="mesh")
    network = Network(topology, Faults(outages=(Outage("crash", ("b",)),)), 0)
    [bag] = mesh_bags(network, 1).values()
    [goodbye] = network.machines[0].leave(1)
    out = cli("analyze", *stored([[*bag, Entry("/a/quantcons/to/b", 1, goodbye, topology)]]))[1]
    assert "round 1 abandoned: its agents were stopped" in out


def news_in(bags):
    return [entry.content for bag in bags for entry in bag if isinstance(entry.content, News)]


def slow_fleet(**settings):
    """b is frozen as round 2 opens, so the others' values wait 0.3 s for it."""
    return fleet(outages=(Outage("freeze", ("b",), 0.9, 1.3),), **settings)


def test_a_round_has_the_greatest_age_of_its_results(analyze, cli, stored):
    def aged(seconds):
        return lambda result: replace(result, age=seconds, stamp=1.8e9)

    bags = altered(fleet(), "/b/quantcons/result", aged(0.75))
    bags = altered(bags, "/a/quantcons/result", aged(0.5))
    [report] = analyze(bags, "--round", 2)
    assert (report["verdict"], report["age"], "stamp" in report) == ("verified", 0.75, False)
    heading, row = cli("analyze", *stored(bags), "--round", 2)[1].splitlines()[2:4]
    assert row[heading.index(" age ") :].split()[0] == "0.75"


@pytest.mark.parametrize(("age", "blame"), [(0.8, []), (0.801, [(2, "b")])])
def test_a_result_older_than_max_age_fails(age, blame, analyze):
    bags = altered(fleet(max_age=0.8), "/b/quantcons/result", lambda r: replace(r, age=age))
    assert blamed(analyze(bags)) == blamed(analyze(bags[1:2])) == blame


@EDGES
def test_an_age_below_the_agents_own_time_in_the_round_fails(edges, analyze):
    bags = slow_fleet(edges=edges)
    assert blamed(analyze(bags)) == []
    bags = altered(bags, "/d/quantcons/result", lambda r: replace(r, age=r.seconds - 0.001))
    [report] = analyze(bags[3:4], "--round", 2)
    assert blamed([report]) == [(2, "d")]
    assert "its own value was taken" in report["findings"][0]["text"]


def late_starter(value_of_a=1):
    """b has its first value a second after a, and c half a second after b."""
    edges, values = ["a <-> b <-> c"], dict.fromkeys("abc")
    bench = Bench(build_topology(edges, values, policy="mesh", trigger="input"))
    bench.offer(a=value_of_a)
    bench.wait(1)
    bench.offer(b=2)
    bench.wait(0.5)
    bench.offer(c=6)
    bench.wait(1)
    return bench.bags


def with_results(bag, change):
    return [e._replace(content=change(e.content)) if "/result" in e.topic else e for e in bag]


def test_an_age_below_what_the_agent_had_told_its_neighbours_fails(analyze):
    a, b, c = late_starter()
    assert verdicts(analyze([a, b, c])) == [(1, "verified")]
    [report] = analyze([a, with_results(b, lambda r: replace(r, age=r.seconds)), c])
    assert blamed([report]) == [(1, "b")]
    assert "it had already said that the round was 1." in report["findings"][0]["text"]


def test_an_age_need_not_hold_the_time_that_a_relay_waited(analyze):
    bags = late_starter(value_of_a=float("nan"))
    bags = [with_results(bag, lambda r: replace(r, age=0.6)) for bag in bags]
    [report] = analyze(bags)
    assert (report["verdict"], report["relays"], report["seconds"] > 1) == ("verified", ["a"], True)


def test_a_recorder_that_stamps_results_late_proves_no_age_wrong(analyze):
    bags = [
        [e._replace(seconds=e.seconds + 0.9) if isinstance(e.content, Result) else e for e in bag]
        for bag in slow_fleet(max_age=0.8)
    ]
    assert verdicts(analyze(bags)) == [(1, "verified"), (2, "verified"), (3, "verified")]


def test_a_result_goes_to_the_process_that_it_names(analyze):
    """Its time points to the first run, and its sum fits only the second."""
    first, second = fleet(seconds=0.5), fleet(seconds=0.5, first_process=10**6)
    process = next(news.process for news in news_in(second) if news.sender == 1)
    second[1] = with_results(second[1], lambda r: replace(r, seconds=0.6, age=0.6, process=process))
    bags = [bag + shifted(later, 0.6) for bag, later in zip(first, second, strict=True)]
    assert verdicts(analyze(bags)) == [(1, "verified"), (1, "verified")]


@EDGES
def test_a_round_that_grew_too_old_is_abandoned_and_the_next_verified(edges, analyze):
    reports = analyze(slow_fleet(edges=edges, max_age=0.1))
    assert verdicts(reports)[:2] == [(1, "verified"), (2, "abandoned")]
    assert reports[1]["reason"] == "it outlasted max_age (0.1 s)"
    assert reports[-1]["verdict"] == "verified"
    assert {report["verdict"] for report in reports} == {"verified", "abandoned"}


def test_calls_with_no_values_are_sound(analyze):
    values = {"a": list(range(1000)), "b": list(range(1000))}
    topology = build_topology(["a <-> b"], values, policy="mesh", round_period=60)
    faults = Faults(outages=(Outage("partition", ("a",), 0, 15),))
    bags = list(mesh_bags(Network(topology, faults, 0), 20).values())
    assert any(news.kind == Kind.REPAIR and news.is_blank for news in news_in(bags))
    assert {report["verdict"] for report in analyze(bags)} == {"verified"}


def test_the_age_of_the_round_before_is_not_taken_for_steps(analyze, tmp_path, never_calm):
    bags = fleet("any")
    assert any(news.previous_age for news in news_in(bags))
    reports = analyze(bags, "--csv", tmp_path / "steps.csv")
    rows = csv.DictReader((tmp_path / "steps.csv").read_text().splitlines())
    assert {report["verdict"] for report in reports} == {"verified"}
    assert max(int(row["step"]) for row in rows) < len(VALUES)


def chain_of_four():
    values = dict.fromkeys("abcd")
    return Bench(build_topology(["a <-> b <-> c <-> d"], values, policy="mesh", trigger="input"))


def after_two_left(a_gives_last_value):
    """In a chain under `trigger: input`, a and then b leave, and c and d go on."""
    bench = chain_of_four()
    bench.offer(a=1, b=2, c=3, d=4)
    bench.wait(1)
    if a_gives_last_value:
        bench.offer(a=10)
        bench.wait(1)
    bench.leave("a")
    bench.leave("b")
    for value in (20, 50):
        bench.offer(c=value, d=value + 10)
        bench.wait(1)
    return bench.bags


@pytest.mark.parametrize(("a_gives_last_value", "second"), [(False, "25"), (True, "20")])
def test_what_a_leaving_agent_passes_on_needs_no_sample(a_gives_last_value, second, analyze):
    bags = after_two_left(a_gives_last_value)
    assert any(news.sender == 1 and news.round > 1 for news in news_in(bags))
    assert [(r["verdict"], r["average"]) for r in analyze(bags)] == [
        ("verified", ["5/2"]),
        ("verified", [second]),
        ("verified", ["55"]),
    ]


@pytest.mark.parametrize(("senders", "author"), [({1}, "b"), ({0, 1}, "a")])
def test_a_leaving_agent_is_blamed_only_for_what_it_changed(senders, author, analyze):
    def change(news):
        if news.sender not in senders:
            return news
        return news._replace(blocks=tuple((span, y and (y[0] + 1,)) for span, y in news.blocks))

    bags = after_two_left(a_gives_last_value=True)
    for edge in ("/a/quantcons/to/b", "/b/quantcons/to/a", "/b/quantcons/to/c"):
        bags = altered(bags, edge, change)
    [report] = analyze(bags, "--round", 2)
    assert report["verdict"] == "wrong"
    assert {finding["agent"] for finding in report["findings"]} == {author}


def test_an_agent_that_leaves_before_its_first_value_is_in_no_round(analyze):
    bench = chain_of_four()
    bench.leave("a")
    bench.offer(b=2, c=3, d=4)
    bench.wait(1)
    assert verdicts(analyze(bench.bags)) == [(1, "verified")]


def test_a_farewell_brings_back_no_round_from_before_the_recording(analyze):
    bench = chain_of_four()
    bench.offer(a=1, b=2, c=3, d=4)
    bench.leave("a")
    for _ in range(3):
        bench.offer(b=2, c=3, d=4)
        bench.wait(1)
    for bag in bench.bags:
        del bag[1:]
    bench.offer(b=2, c=3, d=4)
    bench.leave("b")
    assert any(news.round == 2 and news.only_reports_departures for news in news_in(bench.bags))
    assert verdicts(analyze(bench.bags[1:])) == [(5, "verified")]
