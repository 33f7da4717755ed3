"""Topology files as people write and save them, all with the same meaning."""

from fractions import Fraction

import networkx as nx
import pytest

from quantcons_ros import build_topology, load_topology, simulate
from quantcons_ros.topology import parse_topology

PLAIN = """\
policy: event_triggered
resolution: 0.5
agents:
  Zoë: 1000
  b: -2.5
  c: 1000
edges:
  - [Zoë, b]
  - [b, c]
  - [c, b]
  - [c, Zoë]
"""
EDGES = PLAIN[PLAIN.index("  - [") :]


def swap(old, new):
    assert old in PLAIN
    return PLAIN.replace(old, new)


FORMS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + PLAIN).encode("utf-16-be"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-le"),
    "UTF-32": PLAIN.encode("utf-32"),
    "Windows-1252": PLAIN.encode("cp1252"),
    "a stray byte in UTF-8": PLAIN.encode() + b"# 20 \xb0C\n",
    "comments in other code pages": "# флот\n".encode("cp1251")
    + "# 艦隊\n".encode("cp932")
    + PLAIN.encode(),
    "Windows line ends": swap("\n", "\r\n"),
    "old Mac line ends": swap("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "trailing blanks": swap("\n", " \t\n"),
    "no-break spaces": swap("  ", "\u00a0\u00a0"),
    "decomposed accents": swap("[Zoë", "[Zoe\u0308"),
    "comments and document marks": f"# ours\n---\n{swap('0.5', '0.5  # volts')}...\n",
    "quoted numbers": swap("1000", '"1000"').replace("0.5", "'0.5'"),
    "exponents": swap("1000", "1e3").replace("0.5", "5E-1"),
    "other numbers": swap("1000", "+1_000.0").replace("-2.5", "\N{MINUS SIGN}5/2"),
    "a vector of one": swap("-2.5", "[-2.5]"),
    "Event-Triggered": swap("event_triggered", "Event-Triggered"),
    "an empty setting": PLAIN + "seed:\n",
    "anchors": swap("Zoë: 1000", "Zoë: &full 1000").replace("c: 1000", "c: *full"),
    "merge keys": swap("  Zoë: 1000\n", "  <<: {Zoë: 1000, b: 7}\n"),
    "arrows": swap(EDGES, "  - Zoë -> b\n  - b<->c\n  - Zoë <- c\n"),
    "a chain": swap(EDGES, "  - Zoë -> b <-> c -> Zoë\n"),
    "a chain on two lines": swap(EDGES, "  - Zoë -> b <->\n    c -> Zoë\n"),
    "from and to": swap("[b, c]", "{from: b, to: c, weight: 1}"),
    "JSON": '{"resolution": 0.5, "agents": {"Zo\\u00eb": 1000, "b": -2.5, "c": 1000}, '
    '"edges": [["Zoë", "b"], ["b", "c"], ["c", "b"], ["c", "Zoë"]]}',
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_topology(form, file):
    topology = load_topology(file(FORMS[form]))
    assert topology == parse_topology(PLAIN)
    assert topology.agents == ("Zoë", "b", "c")
    assert simulate(topology).average == (Fraction(3995, 6),)


def test_names_that_differ_only_in_case_are_pointed_out(file, caplog):
    load_topology(file("edges: [robot1 <-> b, b <-> Robot1]"))
    assert "robot1, Robot1" in caplog.text


def test_a_guessed_code_page_is_pointed_out(file, caplog):
    load_topology(file(PLAIN.encode("cp1252")))
    assert "read as Windows-1252" in caplog.text


@pytest.mark.parametrize("text", ["- a -> b\n- [b, a]\n", "[[a, b], [b, a]]", "a -> b\nb -> a\n"])
def test_a_file_of_nothing_but_edges(text):
    topology = parse_topology(text)
    assert topology == parse_topology("edges: [a <-> b]")
    assert (topology.agents, topology.values) == (("a", "b"), (None, None))


@pytest.mark.parametrize(
    ("name", "namespace"),
    [
        ("no", "no"),
        ("Yes", "Yes"),
        ("null", "null"),
        ("_a", "_a"),
        ("lab/r1", "lab/r1"),
        ("007", "agent_007"),
        ("1e3", "agent_1e3"),
        ("1.10", "agent_1_10"),
        ("tb-3", "tb_3"),
        ("Zoë 2", "Zoe_2"),
        ("车1", "u8f661"),
    ],
)
def test_a_name_is_text_as_typed(name, namespace):
    topology = parse_topology(f"agents:\n  {name}: 1\n  x: 2\nedges: [[{name}, x], x -> {name}]")
    assert (topology.agents[0], topology.namespaces[0]) == (name, namespace)
    assert parse_topology(topology.to_yaml()) == topology


def test_a_tenth_is_one_tenth():
    topology = parse_topology("resolution: 0.1\nagents: {a: 0.1, b: 0.2}\nedges: [a <-> b]")
    assert simulate(topology).average == (Fraction(3, 20),)


def test_the_canonical_text_keeps_every_setting():
    topology = build_topology(
        [{"from": "a", "to": "b", "weight": 0.25}, "b -> a"],
        {"a": [1, "-1/3"], "b": None},
        name="load",
        policy="randomized",
        seed=-4,
        resolution="1/3",
        min_members=2,
        round_period=1e-5,
        step_period=0.25,
        failure_timeout=7,
        startup_timeout=0,
        input_timeout=9,
        input={"topic": "x/y", "type": "a/B", "fields": ["c[1].d", "e"], "range": [-1, 1.5]},
    )
    assert parse_topology(topology.to_yaml()) == topology


def test_from_a_networkx_digraph():
    graph = nx.cycle_graph(3, nx.DiGraph)
    nx.set_node_attributes(graph, {0: 0.1, 1: 0.2}, "value")
    graph.edges[0, 1]["weight"] = 2
    topology = build_topology(graph, {2: 0.6}, resolution=0.1)
    assert (topology.agents, topology.edges[0].weight) == (("0", "1", "2"), 2)
    assert simulate(topology).average == (Fraction(3, 10),)


def test_max_age_enters_the_canonical_text_only_where_it_is_set():
    text = "policy: mesh\nedges: [a <-> b]\n"
    limited = parse_topology(text + "max_age: 1/4")
    assert parse_topology(limited.to_yaml()).max_age == 0.25
    assert limited.to_yaml().replace("max_age: 0.25\n", "") == parse_topology(text).to_yaml()


@pytest.mark.parametrize("name", ["<<", "=", "~", "null", "*a", "&a", "!a", "? a", "- a"])
def test_a_name_that_means_something_to_yaml_survives_the_canonical_file(name):
    spec = {"per_agent": {name: {"scale": 2}}}
    topology = build_topology("any", {name: None, "b": 1}, policy="mesh", input=spec)
    assert name in topology.agents
    assert parse_topology(topology.to_yaml()) == topology
