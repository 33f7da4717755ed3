"""Any file gives a topology or our own error. `FUZZ` multiplies the examples, as in test_fuzz."""

from fractions import Fraction

import networkx as nx
import pytest
from helpers.fuzzing import edited, edits, examples, files, given, st
from helpers.graph_files import SWARM, samples, written

from quantcons_ros import load_topology
from quantcons_ros.errors import TopologyError
from quantcons_ros.importers.convert import import_graph
from quantcons_ros.importers.drawing import Options
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.formats import TITLES

TEXTS = [data.decode() for data in samples().values() if data.isascii()]
TEXTS += [SWARM, "id,x,y\na,0,0\nb,1,0.5\n", "0 0\n1 0\n", "a b\nb a\n"]
TEXTS += [written(kind, nx.path_graph(4)).decode() for kind in ("graph6", "sparse6")]
BYTES = st.builds(edited, st.sampled_from(list(samples().values())), edits(st.binary(max_size=3)))
CELLS = st.sampled_from(["", "0", "1", "2", "0.5", "a", "b", "x", "y", "from", "to", "{}", "#"])
TABLES = st.lists(st.lists(CELLS, max_size=4).map(",".join), max_size=5).map("\n".join)
OPTIONS = st.just(Options()) | st.builds(
    Options,
    format=st.none() | st.sampled_from(list(TITLES)),
    undirected=st.booleans(),
    largest_group=st.booleans(),
    radius=st.sampled_from([None, None, Fraction(2)]),
    value=st.sampled_from([None, None, "charge", "position"]),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "graph"


@examples(200)
@given(files(TEXTS) | BYTES | TABLES.map(str.encode), OPTIONS)
def test_any_file_is_imported_or_gives_our_error(path, content, options):
    path.write_bytes(content)
    for read in (
        lambda: parse_topology(import_graph(path, options, [])),
        lambda: load_topology(path),
    ):
        try:
            assert read().agents
        except TopologyError as error:
            assert str(error).startswith(str(path)) and "as a topology:" not in error.cause
