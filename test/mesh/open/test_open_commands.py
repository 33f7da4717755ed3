"""The commands that need no ROS, on an open fleet."""

import csv
import json
import random
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from helpers.mesh_fleet import open_fleet
from helpers.simulated_bags import mesh_bags, write

from quantcons_ros import Faults, Outage
from quantcons_ros.mesh.open.messages import OutgoingNews
from quantcons_ros.sim.network import Network

TEXT = "policy: mesh\nagents: any\nedges: any\n"


def lines(out):
    return [json.loads(line) for line in out.splitlines()]


def test_check_describes_it_and_warns_for_any_robot(cli, file):
    code, out, error = cli("check", file(TEXT + "input: {type: a/msg/B, fields: [heading]}"))
    assert code == 0
    assert "an open fleet of up to 250 agents, which forgets a robot after 600 s away" in out
    assert error.count("heading looks like an angle") == 1


@pytest.mark.parametrize(
    ("agents", "names"), [(3, ["robot1", "robot2", "robot3"]), ("b, a", ["a", "b"])]
)
def test_simulate_takes_a_count_or_names(agents, names, cli, file, tmp_path):
    trace = tmp_path / "trace.csv"
    code, out, _ = cli("simulate", file(TEXT), "--agents", agents, "--json", "--trace", trace)
    assert (code, lines(out)[-1]["members"]) == (0, names)
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    assert {row["agent"] for row in rows if row["state_z"] == str(len(names))} == set(names)


def test_simulate_takes_the_names_of_the_contacts(cli, file):
    contacts = file("start,end,from,to\n0,9,a,b\n0,9,b,a\n4,9,b,c\n4,9,c,b\n", "contacts.csv")
    code, out, _ = cli("simulate", file(TEXT), "--contacts", contacts, "--json")
    members = ["".join(result["members"]) for result in lines(out) if result["converged"]]
    assert (code, members[0], members[-1]) == (0, "ab", "abc")


@pytest.mark.parametrize(
    ("words", "text", "error"),
    [
        (["simulate"], TEXT, "say who takes part"),
        (["simulate", "--agents", 251], TEXT, "more than max_agents (250)"),
        (["simulate", "--agents", "a"], TEXT, "fewer robots than min_members (2)"),
        (["simulate", "--agents", "a,a"], TEXT, "would share the ROS namespace"),
        (["simulate", "--agents", 3], "edges: [a <-> b]", "this one lists its agents"),
        (["security"], TEXT, "each enclave needs a name"),
    ],
)
def test_missing_or_bad_names_are_refused(words, text, error, cli, file):
    code, _, said = cli(words[0], file(text), *words[1:])
    assert code == 2
    assert error in said


def test_a_later_robots_enclave_changes_no_other(cli, file):
    def enclaves(names):
        policy = ElementTree.fromstring(cli("security", file(TEXT), "--agents", names)[1])
        found = policy.iter("enclave")
        return {each.get("path"): ElementTree.tostring(each).strip() for each in found}

    assert enclaves("a,b") | enclaves("c") == enclaves("a,b,c")
    assert b"<topic>/*/quantcons/inbox</topic>" in enclaves("c")["/c/quantcons"]


@pytest.fixture(scope="module")
def bags():
    """Of live inputs. Robot a joins late, and d is forgotten and returns."""
    topology = replace(open_fleet(forget_after=8), values=(None,) * 4)
    outages = Outage("crash", ("a",), 0, 4), Outage("crash", ("d",), 6.5, 20)
    rng = random.Random(0)
    network = Network(topology, Faults(outages=outages), 0)
    return list(mesh_bags(network, 24.5, lambda _: [rng.randrange(1000)]).values())


def stored(bags, folder):
    return [write(folder / str(number), bag) for number, bag in enumerate(bags)]


def test_the_audit_takes_all_rosters_as_one_fleet(bags, cli, tmp_path):
    paths = stored(bags, tmp_path)
    code, out, error = cli("analyze", *paths, "--json", "--csv", tmp_path / "steps.csv")
    results = [report for report in lines(out) if report["converged"]]
    assert (code, {report["verdict"] for report in results}) == (0, {"verified"}), error
    stages = [("".join(r["members"]), "".join(r["absent"])) for r in results]
    assert list(dict.fromkeys(stages)) == [("bcd", ""), ("abcd", ""), ("abc", "d"), ("abc", "")]
    assert stages[-1] == ("abcd", "")
    assert {edge["from"] for edge in results[0]["edges"]} == set("bcd")
    rows = csv.DictReader((tmp_path / "steps.csv").read_text().splitlines())
    assert {row["agent"] for row in rows if row["round"] == "2"} == set("bcd")

    _, text, error = cli("analyze", *paths)
    assert text.count("quantcons: 4 agents, mesh") == 1
    assert " 3/3 " in text
    assert "differing" not in error


def test_the_audit_names_the_robot_that_lied_under_an_earlier_roster(bags, cli, tmp_path):
    def altered(entry):
        outgoing = entry.content
        if not isinstance(outgoing, OutgoingNews) or not entry.topic.endswith("/inbox"):
            return entry
        if (outgoing.news.round, outgoing.fleet.agents[outgoing.news.sender]) != (3, "c"):
            return entry
        blocks = tuple((span, (y + 1,)) for span, (y,) in outgoing.news.blocks)
        return entry._replace(content=outgoing._replace(news=outgoing.news._replace(blocks=blocks)))

    code, out, _ = cli("analyze", *stored([map(altered, bag) for bag in bags], tmp_path), "--json")
    blamed = [
        (r["round"], r["findings"][0]["agent"]) for r in lines(out) if r["verdict"] == "wrong"
    ]
    assert (code, blamed) == (1, [(3, "c")])
