"""The audit tells a wrong round from an incomplete recording."""

import json
import random
from dataclasses import replace
from fractions import Fraction

import pytest
from helpers import fault_schedules
from helpers.graphs import PAPER7
from helpers.simulated_bags import play, rounds, write_bare

from quantcons_ros import Faults, Outage, Result, build_topology, load_topology
from quantcons_ros.analysis import recording
from quantcons_ros.clocked.messages import Announcement, Phase, Stage, State, Transfer
from quantcons_ros.policies import CLOCKED, topics_of

OUTPUTS = ("csv", "csv"), ("plot", "png"), ("html", "html")


@pytest.fixture
def analyze(cli, tmp_path):
    def analyze(entries, *words):
        path = write_bare(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", entries)
        code, out, _ = cli("analyze", path, "--json", *words)
        return code, [json.loads(line) for line in out.splitlines()]

    return analyze


def paper(policy, **settings):
    return replace(load_topology(PAPER7, policy=policy), **settings)


def places(entries, kind, matches=lambda content: True):
    contents = enumerate(entry.content for entry in entries)
    return [at for at, content in contents if isinstance(content, kind) and matches(content)]


def altered(entries, at, content):
    return [*entries[:at], entries[at]._replace(content=content), *entries[at + 1 :]]


def heavier(mass):
    return mass[0], mass[1] + 1


def first_finding(report):
    finding = report["findings"][0]
    return report["verdict"], finding["step"], finding["agent"]


@pytest.mark.parametrize("policy", CLOCKED)
class TestEachPolicy:
    def test_any_altered_transfer_fails_at_its_round_step_and_sender(self, policy, analyze):
        entries = rounds(paper(policy), 2)
        for turn, at in enumerate(places(entries, Transfer, lambda t: t.round == 2)):
            sent = entries[at].content
            fields = [["mass"], ["total"], ["mass", "total"]][turn % 3]
            forged = sent._replace(**{name: heavier(getattr(sent, name)) for name in fields})
            code, (first, second) = analyze(altered(entries, at, forged))
            assert (code, first["verdict"]) == (1, "verified")
            assert first_finding(second) == ("wrong", sent.step, f"v{sent.sender + 1}")

    @pytest.mark.parametrize("stage", [Stage.STEPPED, Stage.FINAL])
    @pytest.mark.parametrize("field", ["input", "mass", "state"])
    def test_an_altered_report_fails_at_its_agent(self, policy, stage, field, analyze):
        entries = rounds(paper(policy), 1)
        at = places(entries, State, lambda s: s.stage == stage and s.agent == 2)[-1]
        state = entries[at].content
        forged = state._replace(**{field: heavier(getattr(state, field))})
        code, [report] = analyze(altered(entries, at, forged))
        assert (code, report["verdict"], report["findings"][0]["agent"]) == (1, "wrong", "v3")

    def test_a_wrong_published_average_fails(self, policy, analyze):
        entries = rounds(paper(policy), 1)
        at = places(entries, Result)[0]
        forged = replace(entries[at].content, average=(Fraction(5),))
        code, [report] = analyze(altered(entries, at, forged))
        assert (code, report["findings"][0]["agent"]) == (1, entries[at].topic.split("/")[1])
        assert "published 5.0, but the mean of the inputs is 34/7" in report["findings"][0]["text"]

    def test_results_must_agree_where_an_input_is_missing(self, policy, analyze):
        entries = [
            entry for entry in rounds(paper(policy), 1) if "v7/quantcons/state" not in entry.topic
        ]
        at = places(entries, Result)[0]
        forged = replace(entries[at].content, average=(Fraction(999),))
        assert analyze(entries)[1][0]["verdict"] == "incomplete"
        assert analyze(altered(entries, at, forged))[1][0]["verdict"] == "wrong"

    def test_no_nonsense_ends_in_a_traceback(self, policy, analyze, tmp_path):
        entries = rounds(paper(policy), 1)
        at = places(entries, State, lambda state: state.round)[0]
        outputs = [f"--{kind}={tmp_path}/out.{end}" for kind, end in OUTPUTS]
        for stage, mass in ((Stage.IDLE, ()), (Stage.STEPPED, (1, 2, 3))):
            odd = entries[at].content._replace(stage=stage, input=mass, mass=mass, state=mass)
            _, [report] = analyze(altered(entries, at, odd), *outputs)
            assert (report["verdict"] == "wrong") == bool(mass)

    def test_any_missing_transfer_is_incomplete_and_not_wrong(self, policy, analyze):
        entries = rounds(paper(policy), 1)
        for at in places(entries, Transfer):
            code, [report] = analyze(entries[:at] + entries[at + 1 :])
            assert (code, report["verdict"], report["average"]) == (0, "incomplete", ["34/7"])

    def test_no_loss_late_start_or_early_end_is_called_wrong(self, policy, analyze):
        description, *entries = rounds(paper(policy), 2)
        rng, verdicts = random.Random(0), set()
        for _ in range(30):
            start, end = sorted(rng.sample(range(len(entries) + 1), 2))
            share = rng.choice([1, 0.9, 0.5])
            kept = [entry for entry in entries[start:end] if rng.random() < share]
            _, reports = analyze([*kept, description])
            verdicts |= {report["verdict"] for report in reports}
            assert all(report["average"] in (None, ["34/7"]) for report in reports)
        assert {"incomplete"} <= verdicts <= {"incomplete", "verified"}

    def test_a_gap_elsewhere_hides_no_fault(self, policy, analyze):
        entries = rounds(paper(policy), 1)
        first, *_, last = places(entries, Transfer)
        sent = entries[last].content
        entries = altered(entries, last, sent._replace(mass=heavier(sent.mass)))
        _, [report] = analyze(entries[:first] + entries[first + 1 :])
        assert first_finding(report) == ("wrong", sent.step, f"v{sent.sender + 1}")

    @pytest.mark.parametrize(
        ("outage", "reason"),
        [
            (Outage("crash", ("v4",), 0.001), "lost contact with v4"),
            (Outage("cut", ("v5", "v7")), "nothing gets through v5 -> v7"),
            (Outage("crash", ("v1",), 0.002), "its clock was lost or replaced"),
        ],
    )
    def test_it_says_why_a_round_was_abandoned(self, policy, outage, reason, analyze):
        faults = Faults(outages=(outage,))
        code, (first, second) = analyze(rounds(paper(policy), 2, faults=faults, clock_hosts=(0, 1)))
        assert (code, first["verdict"]) == (0, "abandoned")
        assert first["reason"].partition(" in time; ")[0] == reason
        assert (second["verdict"], second["complete"]) == ("verified", False)


def test_no_fault_of_the_network_is_called_wrong(analyze):
    verdicts = set()
    for seed in range(40):
        topology, faults, clock_hosts = fault_schedules.schedule(random.Random(seed))
        values = tuple((agent * 7, -agent) for agent in range(len(topology.agents)))
        topology = replace(topology, values=values, dimension=2)
        _, reports = analyze(play(topology, faults, clock_hosts, seed, seconds=5))
        verdicts |= {report["verdict"] for report in reports}
    assert verdicts == {"verified", "abandoned", "incomplete"}


def test_resends_are_counted_apart_from_messages(analyze):
    entries = rounds(paper("event_triggered"), 1, faults=Faults(loss=0.2))
    _, [report] = analyze(entries)
    resent = sum(edge["resent"] for edge in report["edges"])
    assert (report["verdict"], sum(edge["messages"] for edge in report["edges"])) == (
        "verified",
        29,
    )
    assert 0 < resent == len(places(entries, Transfer)) - 29


@pytest.mark.parametrize("change", [{"members": (0, 1)}, {"messages": 28}, {"step": 18}])
def test_the_clocks_claims_are_checked_too(change, analyze):
    entries = rounds(paper("event_triggered"), 1)
    for at in places(entries, Announcement, lambda news: news.phase == Phase.SETTLED):
        entries = altered(entries, at, entries[at].content._replace(**change))
    assert analyze(entries)[1][0]["verdict"] == "wrong"


def test_a_clock_that_drops_a_member_is_wrong_though_all_publish_its_average(analyze):
    """With equal values, no sum gives it away: only the list of members does."""
    entries = rounds(paper("routed", values=((5,),) * 7), 1)
    for at in places(entries, Announcement, lambda news: news.phase == Phase.SETTLED):
        closing = entries[at].content
        entries = altered(entries, at, closing._replace(members=closing.members[:-1]))
    _, [report] = analyze(entries)
    assert texts(report) == ["its input and the clock's list of members disagree"]
    assert report["findings"][0]["agent"] == "v7"


def texts(report):
    assert report["verdict"] == "wrong"
    return [finding["text"] for finding in report["findings"]]


def as_if_of(topology, entries):
    """The same messages, in the bag of a fleet with another file."""
    description, *rest = (entry._replace(topology=topology) for entry in entries)
    return [description._replace(content=topology.to_yaml()), *rest]


def test_an_input_that_differs_from_the_file_is_wrong(analyze):
    topology = paper("routed")
    entries = rounds(replace(topology, values=((99,), *topology.values[1:])), 1)
    _, [report] = analyze(as_if_of(topology, entries))
    assert texts(report)[0].startswith("began with y=99 z=1, but the topology gives")


def test_a_result_of_an_abandoned_round_is_wrong(analyze):
    entries = rounds(paper("routed"), 1)
    for at in places(entries, Announcement, lambda news: news.phase == Phase.SETTLED):
        closing = entries[at].content._replace(phase=Phase.ABANDONED, members=())
        entries = altered(entries, at, closing)
    assert set(texts(analyze(entries)[1][0])) == {"published a result of an abandoned round"}


def test_a_transfer_where_there_is_no_edge_is_wrong(analyze):
    values = {"a": 1, "b": 2, "c": 6}
    there, back = (build_topology([ring], values) for ring in ("a->b->c->a", "a->c->b->a"))
    entries = rounds(there, 1)
    for at in places(entries, Transfer):  # on the one topic that its sender has
        sender = entries[at].content.sender
        entries[at] = entries[at]._replace(topic=topics_of(back).out_edges(sender)[0])
    _, [report] = analyze(as_if_of(back, entries))
    assert "sent to b, and there is no such edge" in texts(report)


def test_every_component_of_a_vector_is_checked(analyze):
    entries = rounds(build_topology(["a <-> b"], {"a": [1, 2], "b": [3, 6]}), 1)
    at = places(entries, Result)[0]
    forged = replace(entries[at].content, average=(Fraction(2), Fraction(5)))
    _, [report] = analyze(altered(entries, at, forged))
    assert texts(report) == ["published 2.0, 5.0, but the mean of the inputs is [2, 4]"]

    at = places(entries, State, lambda state: state.stage == Stage.FINAL)[0]
    final = entries[at].content
    forged = final._replace(state=(*final.state[:2], final.state[2] + 1))
    _, [report] = analyze(altered(entries, at, forged))
    assert any(text.startswith("ended with") for text in texts(report))


def test_a_long_bag_is_audited_as_it_is_read(analyze, monkeypatch):
    monkeypatch.setattr(recording, "_WINDOW", 100)
    _, reports = analyze(rounds(paper("routed"), 100))
    assert [(r["round"], r["verdict"]) for r in reports] == [
        (n + 1, "verified") for n in range(100)
    ]


def test_with_no_round_it_says_what_the_clock_waited_for(cli, tmp_path):
    entries = play(paper("routed", values=(None,) * 7), seconds=1)
    code, out, error = cli(
        "analyze", write_bare(tmp_path / "bag", entries), "--plot", tmp_path / "x.png"
    )
    assert (code, "No consensus" in out) == (1, True)
    assert "the clock last said: waiting for a value from v1, v2" in error
    assert "no round to plot" in error


def test_the_text_names_round_step_and_agent(cli, tmp_path):
    entries = rounds(paper("event_triggered"), 1)
    at = places(entries, Transfer, lambda t: (t.step, t.sender) == (0, 2))[0]
    forged = entries[at].content._replace(mass=(1, 9), total=(1, 9))
    code, out, _ = cli("analyze", write_bare(tmp_path / "bag", altered(entries, at, forged)))
    assert code == 1
    assert "wrong at round 1, step 0, agent v3: sent y=9 z=1" in out
    assert out.endswith("The audit FAILED (1 round: 1 wrong).\n")
