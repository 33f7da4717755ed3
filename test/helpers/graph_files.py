"""One graph, as each format writes it."""

import bz2
import gzip
import io
import json
import warnings
from functools import cache

import networkx as nx
import numpy as np

ARCS = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (2, 0)]
GRAPH = nx.DiGraph()
GRAPH.add_nodes_from((node, {"charge": node / 4}) for node in range(5))
GRAPH.add_edges_from(ARCS, weight=2.5)
MATRIX = nx.to_numpy_array(GRAPH)
WRITERS = ["edgelist", "weighted_edgelist", "adjlist", "multiline_adjlist"]
WRITERS += ["gml", "graphml", "gexf", "pajek"]
RING = {("a", "b"), ("b", "c"), ("c", "a")}
SWARM = """robots:
  cf1: {enabled: true, initial_position: [0, 0, 0]}
  cf2: {enabled: false, initial_position: [0.1, 0, 0]}
  cf3: {enabled: true, initial_position: [0.3, 0.4, 0]}
all: {firmware_logging: {enabled: true}}
"""


def saved(write, *arguments, **keywords):
    write(buffer := io.BytesIO(), *arguments, **keywords)
    return buffer.getvalue()


def written(kind, graph=GRAPH):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pajek leaves out attributes that are not text
        return saved(lambda buffer: getattr(nx, f"write_{kind}")(graph, buffer))


@cache
def samples():
    """The same graph in each format."""
    found = {kind: written(kind) for kind in WRITERS}
    shapes = (nx.node_link_data, nx.adjacency_data, nx.cytoscape_data)
    for shape in (*shapes, nx.to_dict_of_lists, nx.to_dict_of_dicts):
        found[shape.__name__] = json.dumps(shape(GRAPH)).encode()
    for write in (np.save, np.savez, np.savez_compressed, np.savetxt):
        found[write.__name__] = saved(write, MATRIX)
    rows = [f"{at},{','.join(map(str, row))}\n" for at, row in enumerate(MATRIX)]
    return found | {
        "savetxt of edges": saved(np.savetxt, ARCS),
        "ids as floats": b"".join(b"%d,%.1f\n" % arc for arc in ARCS),
        "booleans": saved(np.save, MATRIX > 0),
        "pandas matrix": "".join([",0,1,2,3,4\n", *rows]).encode(),
        "pandas with no index": "".join(["0,1,2,3,4\n", *(row[2:] for row in rows)]).encode(),
        "pandas with no header": "".join(rows).encode(),
        "pandas edges": b",source,target\n"
        + b"".join(b"%d,%d,%d\n" % (at, *arc) for at, arc in enumerate(ARCS)),
        "json matrix": json.dumps(MATRIX.tolist()).encode(),
        "gz": gzip.compress(found["gml"]),
        "bz2": bz2.compress(found["edgelist"]),
        "dot": b"digraph { 0 -> 1 -> 2 -> 3 -> 4 -> 0; 0 -> 2 [dir=both] }",
    }
