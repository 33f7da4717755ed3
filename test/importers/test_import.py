"""`quantcons import` reads the graphs that people have, and says what it changed."""

import gzip
import json
import sys
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import yaml
from helpers.graph_files import ARCS, MATRIX, RING, SWARM, WRITERS, samples, saved, written

from quantcons_ros import load_topology
from quantcons_ros.errors import TopologyError
from quantcons_ros.importers.convert import import_graph
from quantcons_ros.importers.drawing import Options
from quantcons_ros.topology import parse_topology


def pairs(topology):
    return {(topology.agents[a], topology.agents[b]) for a, b, _ in topology.edges}


def both_ways(edges):
    return {(str(a), str(b)) for edge in edges for a, b in (edge, edge[::-1])}


@pytest.fixture
def imported(file):
    """The topology, and the notes."""

    def imported(content, **options):
        if isinstance(content, str | bytes) and "digraph" in str(content):
            pytest.importorskip("pydot")
        text = import_graph(file(content), Options(**options), notes := [])
        return parse_topology(text), "\n".join(notes)

    return imported


@pytest.mark.parametrize("kind", samples())
def test_each_format_gives_the_same_graph_and_is_named_by_check(kind, imported, file):
    topology, _ = imported(samples()[kind])
    assert (topology.policy, pairs(topology)) == ("mesh", {(str(a), str(b)) for a, b in ARCS})
    with pytest.raises(TopologyError, match=r"looks like .*`quantcons import`"):
        load_topology(file(samples()[kind]))


@pytest.mark.parametrize("kind", [*WRITERS, "graph6", "sparse6"])
def test_an_undirected_grid(kind, imported):
    grid = nx.grid_2d_graph(2, 3)
    if kind.endswith("6") or kind == "pajek":
        grid = nx.convert_node_labels_to_integers(grid)
    elif kind == "gml":
        grid = nx.relabel_nodes(grid, str)
    topology, _ = imported(written(kind, grid), undirected="list" in kind)
    assert pairs(topology) == both_ways(grid.edges)


@pytest.mark.parametrize(
    "text",
    [
        "Links of May\n\nTo;From;Weight\nb;a;0,5\nc;b;1\n;;\na;c;2\n",
        "% links\na\tb\nb\tc # relay\nc\ta\n".encode("utf-16"),
        "| from | to |\n|---|---|\n| a | b |\n| b | c |\n| c | a |\n",
        'from,to,note\n,,-\na,b,"two\nlines"\nb,c,\nc,a,\n',
        ",0,1\n0,a,b\n1,b,c\n2,c,a\n",
        "one,other,metres\na,b,1\nb,c,2\nc,a,3\na,b,4\n",
        "a b {'weight': np.float64(0.5)}\nb c {'x': __import__('sys').exit()}\nc a {}\n",
        ",b,a,c\na,1,1,0\nb,1,0,1\nc,0,1,1\n",
        '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs\n1 2\n*Arcslist\n2 3\n3 1\n',
        "digraph { subgraph s { a:n -> b } edge [dir=back]; {c} -> b; a -> c }",
        '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}],'
        ' "links": [[0, 1], [1, 2], [2, 0]]}',
    ],
)
def test_other_ways_to_write_a_ring(text, imported):
    assert pairs(imported(text)[0]) == RING


@pytest.mark.parametrize("kind", ["gml", "graphml", "gexf", "node_link_data", "cytoscape_data"])
def test_values(kind, imported):
    topology, _ = imported(samples()[kind], value="charge")
    assert topology.resolution == Fraction(1, 100)
    assert topology.values == ((0,), (25,), (50,), (75,), (100,))


def test_values_are_rounded_only_to_fit_and_may_be_missing(imported):
    table = 'id,x,y,v\na,0,0,"1,234.5"\nb,0,1,0.12345678901234567\nc,1,1,\n'
    topology, notes = imported(table, radius=Fraction(1), value="v")
    assert topology.values == ((12345 * 10**14,), (123456789012346,), None)
    assert "rounded the values" in notes and "no v live: c" in notes


def test_agents_named_like_columns_are_no_header(imported):
    graph = nx.cycle_graph("uvxyij")
    topology, _ = imported(written("weighted_edgelist", graph), undirected=True)
    assert pairs(topology) == both_ways(graph.edges)


def test_a_snap_list(cli, file):
    path = file("# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n2\t2\n1\t2\n2\t3\n")
    code, out, err = cli("import", path)
    assert (code, out) == (2, "")
    assert "`--undirected` joins 3" in err and "`--largest-group` keeps 2" in err
    code, out, err = cli("import", path, "--largest-group")
    assert (code, out) == (0, 'policy: mesh\nagents: ["1", "2"]\nedges:\n  - 1 <-> 2\n')
    assert all(words in err for words in ("1 self-loop", "1 doubled edge", "largest group: 3"))


def test_zero_weights_are_kept_unless_asked(imported):
    text = "a b 1\nb c 2\nc a 3\na c 0.0\n"
    kept, notes = imported(text)
    assert pairs(kept) == RING | {("a", "c")} and "--drop-zero" in notes
    assert pairs(imported(text, drop_zero=True)[0]) == RING


def test_which_side_of_a_matrix_sends(imported):
    text = "a,b,c\n1,0,1\n1,1,0\n0,1,1\n"
    assert "a row sends to its columns" in imported(text)[1]
    assert pairs(imported(text, transpose=True)[0]) == RING


def test_olsr(imported):
    topology, notes = imported(
        'digraph topology\n{\n"10.0.0.1" -> "fd00::2"[label="1.0", style=solid];\n'
        '"10.0.0.1"[shape=box];\n"fd00::2" -> "10.0.0.1"[label="1.2"];\n'
        '"fd00::2" -> "0.0.0.0/0"[label="HNA"];\n"0.0.0.0/0"[shape=diamond];\n}\n\n'
    )
    assert topology.agents == ("10.0.0.1", "fd00::2") and "OLSR" in notes


@pytest.mark.parametrize(
    ("text", "radius", "names"),
    [
        (SWARM, "0.5", ("cf1", "cf3")),
        ("moteid x_location y_location\n7 0 0\n9 0.3 0.4\n", "0.5", ("7", "9")),
        ("1 0 0\n2 0,3 0,4\n", "0.5", ("1", "2")),
        ("0.1 0\n0.4 0.4\n", "0.5", ("0", "1")),
        ("name,lat,lon\na,60,10\nb,60,10.001\n", "55.62", ("a", "b")),
    ],
)
def test_the_radius_is_exact(text, radius, names, imported):
    assert pairs(imported(text, radius=Fraction(radius))[0]) == both_ways([names])
    with pytest.raises(TopologyError, match="a larger `--radius`"):
        imported(text, radius=Fraction(radius) * Fraction(999, 1000))


@pytest.mark.parametrize("value", [None, "v"])
def test_any_name_stays_text(value, file):
    names = ["no", "007", "1e3", "null", "a: b", "#c", "x -> y", "Zoë", 'q"', "*s", "1,5", "d-"]
    graph = nx.cycle_graph(names)
    nx.set_node_attributes(graph, 1, "v")
    text = import_graph(file(written("graphml", graph)), Options(value=value), [])
    assert list(yaml.safe_load(text)["agents"]) == names
    assert pairs(parse_topology(text)) == both_ways(graph.edges)


def test_names_that_cannot_stay_are_changed(imported):
    labels = ["a-b", "a b", "a b_2", "None", "None", "x" * 90]
    nodes = "".join(f'node [ id {at} label "{label}" ]\n' for at, label in enumerate(labels))
    edges = "".join(f"edge [ source 0 target {at} ]\n" for at in (1, 1, 2, 3, 4, 5))
    topology, notes = imported(text := f"graph [\n{nodes}{edges}]")
    assert topology.agents == ("a-b", "a b_3", "a b_2", "None", "None_2", "x" * 80)
    assert "renamed 3 agents" in notes and "1 doubled edge" in notes
    assert imported(text, names="id")[0].agents == tuple("012345")


def test_a_flag_settles_what_reads_two_ways(imported):
    text = "0 1 5\n1 2 3\n2 0 4\n"
    with pytest.raises(TopologyError, match=r"--format matrix.*--format edges"):
        imported(text)
    assert [len(imported(text, format=name)[0].edges) for name in ("matrix", "edges")] == [5, 3]
    arrays = saved(np.savez, links=MATRIX, other=np.eye(2))
    with pytest.raises(TopologyError, match="--array"):
        imported(arrays)
    assert len(imported(arrays, array="links")[0].edges) == len(ARCS)


REFUSED = {
    "is empty": "# nothing\n",
    "a topology already": "edges: [a <-> b]",
    "`--radius R`": SWARM,
    "no links; `--radius": "1 21.5 23\n2 24.5 20\n3 19.5 19\n4 1.5 2\n",
    ":3: an edge needs two names": "from,to\na,b\nb,\n",
    "say which": "New York Boston\nNew Haven Boston\n",
    "must end with": "digraph { a -> b -> a }\ndigraph { a ->",
    "must be square": "1,1,0,0\n0,1,1,0\n0,0,1,1\n0,0,0,1\n1,0,0,0\n",
    ":2: not valid GML": "graph [\nnode [ id @ ] ]",
    ":2: not valid JSON": '{"nodes":\n[}',
    "not valid DOT": "digraph { a -> }",
    "'z' is not among": '{"nodes": ["a"], "links": [["a", "z"]]}',
    "never expanded": '<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>',
    "never loaded": saved(np.save, np.array([[{}, {}]] * 2)),
    "once decompressed": gzip.compress(b"0" * (2**24 + 1), 1),
    "MiB once": saved(np.savez_compressed, np.zeros((2, 2**20))),
    "cannot be decompressed": gzip.compress(b"a b\n" * 9)[:-9],
    "2,000,000 items": saved(np.save, np.eye(2)).replace(b"(2, 2), }    ", b"(9999,9999),}"),
    "500,000 agents": ":~~~~~~~~",
    ":1: more than the limit": "*Vertices 99999999999\n",
    "20 levels": "graph [ " + "a [ " * 5000,
    "of 20 levels": "[" * 5000,
    "limit of 20 levels": "<graphml>" + "<a>" * 5000,
    "4 levels": "digraph " + "{" * 5000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause, imported, capsys):
    with pytest.raises(TopologyError) as caught:
        imported(REFUSED[cause])
    assert cause in str(caught.value) and not capsys.readouterr().out


def test_without_pydot(imported, monkeypatch):
    monkeypatch.setitem(sys.modules, "pydot", None)
    with pytest.raises(TopologyError, match="needs pydot"):
        imported("graph { a -- b }")


@pytest.mark.parametrize(
    "text",
    ['{"edges": [["a", "b"]]}', '[["a", "b"]]', "robots: [a]\nedges: [a <-> b]", "a -> b\nb c"],
)
def test_a_mistake_in_a_topology_keeps_its_own_error(text, file):
    with pytest.raises(TopologyError) as caught:
        load_topology(file(text))
    assert "import`" not in str(caught.value)


def test_contacts_with_the_time_first_are_not_taken_for_weighted_edges(imported):
    text = "".join(f"{100 + 20 * (at // 2)} {a} {b}\n" for at, (a, b) in enumerate(ARCS))
    with pytest.raises(TopologyError, match="`time from to`"):
        imported(text, undirected=True)
    assert pairs(imported("time from to\n" + text)[0]) == {(str(a), str(b)) for a, b in ARCS}


@pytest.mark.parametrize(
    ("comment", "edges"),
    [
        ("# Undirected graph: roads.txt", 6),
        ("% sym unweighted", 6),
        ("# sym links removed", 3),
        ("# Undirected version is in other.txt", 3),
    ],
)
def test_only_a_known_comment_makes_a_list_undirected(comment, edges, imported):
    topology, notes = imported(f"{comment}\na b\nb c\nc a\n")
    assert (len(topology.edges), "as a comment" in notes) == (edges, edges == 6)


RING_OF_4 = {("0", "1"), ("1", "2"), ("2", "3"), ("3", "0")}
ROWS = "0 1 0 0", "0 0 1 0", "0 0 0 1", "1 0 0 0"
NODES = '<node id="a"/><node id="b"/><node id="c"/>'
MIXED = {("a", "b"), ("b", "a"), ("b", "c"), ("c", "a")}
TRIANGLE = {("a", "b"), ("b", "c"), ("c", "a")}


def xml_edges(first, others):
    ends = {"ab": first, "bc": others, "ca": others}
    return "".join(f'<edge source="{a}" target="{b}" {way}/>' for (a, b), way in ends.items())


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("0,3,-1,-1\n-1,0,5,-1\n-1,-1,0,2\n9,-1,-1,0", RING_OF_4),
        ("1 -1 0 0\n0 1 -1 0\n0 0 1 -1\n-1 0 0 1", RING_OF_4),
        ("4\n" + "\n".join(ROWS), RING_OF_4),
        ("% links\nlinks = [{}; {};\n {}\n {}];".format(*ROWS), RING_OF_4),
        (str(np.roll(np.eye(4), 1, axis=1)), RING_OF_4),
        (repr(np.roll(np.eye(4, dtype=int), 1, axis=1)), RING_OF_4),
        ("time from to\n5\ta\tb\n5\tb\tc\n9\tc\ta", TRIANGLE),
        ("from,to,cost\na,b,1\nb,c,2\nc,a,3\nTotal,,6", TRIANGLE),
        ('digraph { a -> b; "b" -> c, a [label="x, y", dir=forward]; c -> a }', MIXED),
        (
            '<gexf xmlns="http://www.gephi.org/gexf"><graph defaultedgetype="directed">'
            f"<nodes>{NODES}</nodes><edges>{xml_edges('type=' + repr('undirected'), '')}</edges>"
            "</graph></gexf>",
            MIXED,
        ),
        (
            '<graphml><key id="k" for="graph" attr.name="k" attr.type="boolean"/>'
            '<graph edgedefault="undirected"><data key="k">\n false\n</data>'
            f"{NODES}{xml_edges('', 'directed=' + repr('true'))}</graph></graphml>",
            MIXED,
        ),
        (
            '{"nodes": [{"id": "a", "local_addresses": ["wlan"]}, {"id": "b"}, {"id": "c"}],'
            '"links": [["a", "b"], ["b", "c"], ["c", "wlan"]]}',
            TRIANGLE,
        ),
        (
            json.dumps(
                {"topology": [{"lastHopIP": a, "destinationIP": b} for a, b in sorted(TRIANGLE)]}
            ),
            TRIANGLE,
        ),
        (
            json.dumps(
                {
                    "vis": [
                        {"primary": a, "secondary": [2 * a], "neighbors": [{"neighbor": 2 * b}]}
                        for a, b in sorted(TRIANGLE)
                    ]
                }
            ),
            TRIANGLE,
        ),
    ],
)
def test_forms_that_other_tools_and_people_write(text, edges, imported):
    assert pairs(imported(text)[0]) == edges


def test_a_row_of_totals_is_no_robot(imported):
    topology, notes = imported("name,x,y\na,0,0\nb,1,0\nSum,1,0", radius=Fraction(2))
    assert (topology.agents, "skipped the row 'Sum'" in notes) == (("a", "b"), True)


def test_times_before_the_names_raise_a_question_even_in_a_short_file(imported):
    with pytest.raises(TopologyError, match="`time from to`"):
        imported("900 1 2\n900 2 3\n920 1 2\n940 3 4", undirected=True)
