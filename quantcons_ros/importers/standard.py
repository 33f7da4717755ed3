"""The formats that networkx reads for us: GML, GraphML, GEXF, graph6 and sparse6."""

import io
import re
from typing import Any
from xml.parsers import expat

import networkx as nx

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import library, limits
from quantcons_ros.importers.drawing import Drawing
from quantcons_ros.phrases import counted, quoted
from quantcons_ros.topology.tree import MAX_DEPTH

_GML_TEXT = r'"[^"]*"|#.*'


def gml(text: str) -> Drawing:
    limits.check_depth(text, _GML_TEXT, "[]")
    # networkx refuses a doubled edge unless the file declares a multigraph, and few do.
    text = re.sub(
        rf"{_GML_TEXT}|(\bgraph\s*\[)", lambda m: m[0] + " multigraph 1 " * bool(m[1]), text
    )
    with library.reading("GML"):
        return _drawing(nx.parse_gml(text, label=None))


def graphml(text: str) -> Drawing:
    with library.reading("GraphML"):
        file = _checked_xml(text, "graphml", "http://graphml.graphdrawing.org/xmlns")
        return _drawing(nx.read_graphml(file))


def gexf(text: str) -> Drawing:
    # Older networkx knows no later version, and they agree on all that we use.
    text = re.sub(r"http://(www\.)?gexf\.net/1\.\d(draft)?", "http://www.gexf.net/1.2draft", text)
    with library.reading("GEXF"):
        return _drawing(nx.read_gexf(_checked_xml(text, "gexf", "http://www.gexf.net/1.2draft")))


def graph6(text: str) -> Drawing:
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    if len(lines) != 1:
        raise TopologyError(f"holds {counted(len(lines), 'graph')}; keep one")
    with library.reading("graph6 or sparse6"):
        data = re.sub("^>>(graph|sparse)6<<", "", lines[0].strip()).encode()
        if not re.fullmatch(b":?[?-~]+", data):
            raise ValueError("it may only hold the characters from ? to ~")
        limits.check_items(6 * len(data))  # bits
        # A few bytes can declare billions of nodes.
        nodes, _ = nx.readwrite.graph6.data_to_n([byte - 63 for byte in data.lstrip(b":")[:8]])
        limits.check_graph(nodes)
        return _drawing((nx.from_sparse6_bytes if data[:1] == b":" else nx.from_graph6_bytes)(data))


def _checked_xml(text: str, root: str, namespace: str) -> io.BytesIO:
    """A pass that builds nothing, so that no entity is ever expanded."""
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)  # its encoding has been undone
    text = re.sub(rf"<{root}\b(?![^<>]*xmlns\s*=)", f'<{root} xmlns="{namespace}"', text, count=1)
    parser, path = expat.ParserCreate(), list[str]()
    seen: set[str | None] = set()

    def refuse(cause: str) -> None:
        raise TopologyError(cause, parser.CurrentLineNumber)

    def doctype(name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if has_subset:
            refuse("the DOCTYPE declares entities or defaults, which are never expanded; remove it")

    def start(tag: str, attributes: dict[str, str]) -> None:
        path.append(tag := tag.rpartition(":")[2])
        if len(path) > MAX_DEPTH:
            raise limits.too_deep(parser.CurrentLineNumber)
        # networkx passes over each of these in silence.
        if tag == "graph" and len(path) == 2 and None in seen:
            refuse("a second graph; keep one")
        if tag == "graph":
            seen.add(None)
        for key in {"node": ["id"], "edge": ["source", "target"]}.get(tag, []):
            if key not in attributes:
                refuse(f"this {tag} has no `{key}`")
        if tag == "node" and attributes["id"] in seen:
            refuse(f"the node {quoted(attributes['id'])} is given twice")
        if tag == "node":
            seen.add(attributes["id"])

    parser.StartDoctypeDeclHandler = doctype
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: path.pop()
    parser.Parse(data := text.encode(), True)
    return io.BytesIO(data)


def _drawing(graph: Any) -> Drawing:
    drawing = Drawing(label="label")
    defaults = graph.graph.get("node_default") or {}
    for node, attributes in graph.nodes(data=True):
        drawing.nodes[str(node)] = {**defaults, **attributes}
        if place := attributes.get("viz", {}).get("position") or attributes.get("graphics"):
            axes = [place[axis] for axis in "xyz" if isinstance(place, dict) and axis in place]
            drawing.nodes[str(node)].setdefault("position", axes or None)
    for sender, receiver, data in graph.edges(data=True):
        weight = data.get("weight", data.get("value"))
        drawing.link(str(sender), str(receiver), weight, not graph.is_directed())
    return drawing
