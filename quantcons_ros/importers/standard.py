"""The formats that networkx reads for us: GML, GraphML, GEXF, graph6 and sparse6."""

import io
import re
import xml.etree.ElementTree as ET
from xml.parsers import expat

import networkx as nx

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import limits
from quantcons_ros.importers.drawing import Drawing
from quantcons_ros.phrases import counted, quoted
from quantcons_ros.topology.tree import MAX_DEPTH

_GML_TEXT = r'"[^"]*"|#.*'


def gml(text: str) -> Drawing:
    limits.check_depth(text, _GML_TEXT, "[]")
    # networkx refuses a doubled edge unless the file declares a multigraph, and few do.
    text = re.sub(rf"{_GML_TEXT}|(\bgraph\s*\[)", _as_multigraph, text)
    with limits.reading("GML"):
        return _drawing(nx.parse_gml(text, label=None))


def _as_multigraph(found: re.Match[str]) -> str:
    opens_graph = found[1] is not None
    return f"{found[0]} multigraph 1 " if opens_graph else found[0]


def graphml(text: str) -> Drawing:
    with limits.reading("GraphML"):
        file = _checked_xml(text, "graphml", "http://graphml.graphdrawing.org/xmlns")
        return _drawing(nx.read_graphml(file))


def gexf(text: str) -> Drawing:
    # Older networkx knows no later version, and they agree on all that we use.
    text = re.sub(
        r"http://(www\.)?(gexf\.net/1\.\d(draft)?|gephi\.org/gexf(/1\.\ddraft)?)",
        "http://www.gexf.net/1.2draft",
        text,
    )
    with limits.reading("GEXF"):
        return _drawing(nx.read_gexf(_checked_xml(text, "gexf", "http://www.gexf.net/1.2draft")))


def graph6(text: str) -> Drawing:
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    if len(lines) != 1:
        raise TopologyError(f"holds {counted(len(lines), 'graph')}; keep one")
    with limits.reading("graph6 or sparse6"):
        data = re.sub("^>>(graph|sparse)6<<", "", lines[0].strip()).encode()
        if not re.fullmatch(b":?[?-~]+", data):
            raise ValueError("it may only hold the characters from ? to ~")
        limits.check_items(6 * len(data))  # bits
        # A few bytes can declare billions of nodes.
        nodes, _ = nx.readwrite.graph6.data_to_n([byte - 63 for byte in data.lstrip(b":")[:8]])
        limits.check_graph(nodes)
        read = nx.from_sparse6_bytes if data.startswith(b":") else nx.from_graph6_bytes
        return _drawing(read(data))


def _checked_xml(text: str, root: str, namespace: str) -> io.BytesIO:
    """The XML for networkx, after a pass that refuses entities and what it would misread."""
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)  # its encoding has been undone
    text = re.sub(rf"<{root}\b(?![^<>]*xmlns\s*=)", f'<{root} xmlns="{namespace}"', text, count=1)
    parser = expat.ParserCreate()
    path: list[str] = []
    node_ids: set[str] = set()
    has_graph = False

    def refuse(cause: str) -> None:
        raise TopologyError(cause, parser.CurrentLineNumber)

    def doctype(name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if has_subset:
            refuse("the DOCTYPE declares entities or defaults, which are never expanded; remove it")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal has_graph
        tag = tag.rpartition(":")[2]
        path.append(tag)
        if len(path) > MAX_DEPTH:
            raise limits.too_deep(parser.CurrentLineNumber)
        # networkx passes over each of these in silence.
        if tag == "graph":
            if has_graph and len(path) == 2:
                refuse("a second graph; keep one")
            has_graph = True
        for key in {"node": ["id"], "edge": ["source", "target"]}.get(tag, []):
            if key not in attributes:
                refuse(f"this {tag} has no `{key}`")
        if tag == "node":
            if attributes["id"] in node_ids:
                refuse(f"the node {quoted(attributes['id'])} is given twice")
            node_ids.add(attributes["id"])

    parser.StartDoctypeDeclHandler = doctype
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: path.pop()
    data = text.encode()
    parser.Parse(data, True)
    return io.BytesIO(_plain_xml(data))


def _plain_xml(data: bytes) -> bytes:
    """With no space around values, and no mix of one-way and two-way edges."""
    root = ET.fromstring(data)
    for element in root.iter():
        element.text = element.text and element.text.strip()
    for graph in root.findall("{*}graph"):
        is_gexf = root.tag.endswith("gexf")
        graph_key, edge_key = (
            ("defaultedgetype", "type") if is_gexf else ("edgedefault", "directed")
        )
        ways = [
            (owner, edge, edge.get(edge_key, graph.get(graph_key)) in ("directed", "true"))
            for owner in graph.iter()
            for edge in owner.findall("{*}edge")
        ]
        if any(edge_key in edge.attrib for _, edge, _ in ways):
            graph.set(graph_key, "directed")
            for owner, edge, is_one_way in ways:
                edge.attrib.pop(edge_key, None)
                if not is_one_way:
                    back = {"source": edge.attrib["target"], "target": edge.attrib["source"]}
                    ET.SubElement(owner, edge.tag, edge.attrib | back).extend(list(edge))
    plain: bytes = ET.tostring(root)
    return plain


def _drawing(graph: nx.Graph) -> Drawing:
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
