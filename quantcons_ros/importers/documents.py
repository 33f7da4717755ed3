"""Read the shapes that a graph takes in JSON."""

import json
from collections import Counter
from typing import Any

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import cells, limits
from quantcons_ros.importers.drawing import Drawing
from quantcons_ros.importers.rows import Row, Table
from quantcons_ros.phrases import quoted

_ENDS = "an edge's source", "its target"
_SHAPES = "expected `nodes` with `edges`, `links` or `adjacency`, or each name with its neighbours"


def read(text: str) -> Drawing | Table:
    limits.check_depth(text, r'"(?:[^"\\]|\\.)*"?')
    with limits.reading("JSON"):  # numbers stay text, and so exact
        root = json.loads(text, parse_float=str, parse_int=str, object_pairs_hook=_mapping)
    if isinstance(root, list) and all(map(_is_row, root)):
        limits.check_items(sum(map(len, root)))
        rows = (["" if cell is None else str(cell) for cell in row] for row in root)
        return Table([Row(number, row) for number, row in enumerate(rows, 1)], [])
    if isinstance(root, list):
        root = {"edges": root}
    if not isinstance(root, dict):
        raise TopologyError(_SHAPES)
    if isinstance(root.get("graph"), dict) and "nodes" in root["graph"] and "nodes" not in root:
        root = root["graph"]  # the JSON Graph Format
    if isinstance(root.get("elements"), dict):  # Cytoscape
        root = root | root["elements"]
    if _is_list_with(root.get("topology"), "lastHopIP"):
        return _node_link({"directed": True, "links": _olsr_links(root["topology"])})
    if _is_list_with(root.get("vis"), "primary"):
        return _node_link(_batman_graph(root["vis"]))
    if root.keys() & {"nodes", "links", "edges"}:
        return _node_link(root)
    if "id" in root and "children" in root:
        return _tree(root, Drawing(assumed=("a parent", "its children")))
    return _neighbours(root)


def _is_list_with(items: object, key: str) -> bool:
    if not isinstance(items, list) or not items:
        return False
    return all(isinstance(item, dict) and key in item for item in items)


def _olsr_links(entries: list[dict[str, Any]]) -> list[list[object]]:
    """From OLSR's jsoninfo, which also lists links that carry nothing."""
    working = (each for each in entries if not cells.is_zero(each.get("linkQuality")))
    return [[each["lastHopIP"], each.get("destinationIP")] for each in working]


def _batman_graph(routers: list[dict[str, Any]]) -> dict[str, Any]:
    """From batadv-vis, as NetJSON has it."""
    nodes = [{"id": each["primary"], "local_addresses": each.get("secondary")} for each in routers]
    links = [
        [router["primary"], _fields(link).get("neighbor")]
        for router in routers
        for link in _list(router.get("neighbors", []), "`neighbors`")
    ]
    return {"directed": True, "nodes": nodes, "links": links}


def _is_row(item: object) -> bool:
    if not isinstance(item, list) or not item:
        return False
    return not any(isinstance(cell, dict | list) for cell in item)


def _mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise TopologyError(f"the key {quoted(key)} is given twice")
    return mapping


def _name(item: object, place: str) -> str:
    if isinstance(item, list):  # a tuple, to networkx
        return f"({', '.join(_name(part, place) for part in item)})"
    if item is None or isinstance(item, dict):
        raise TopologyError(f"{place} is missing, or is not a name")
    return str(item)


def _list(item: object, place: str) -> list[Any]:
    if not isinstance(item, list):
        raise TopologyError(f"{place} must be a list")
    return item


def _fields(item: object) -> dict[str, Any]:
    """The attributes of a node or an edge, with those that Cytoscape keeps under `data`."""
    if not isinstance(item, dict):
        return {"id": item}
    return item | item["data"] if isinstance(item.get("data"), dict) else item


def _node_link(root: dict[str, Any]) -> Drawing:
    drawing = Drawing(_nodes(root.get("nodes", [])), assumed=None if "directed" in root else _ENDS)
    key = next((key for key in ("links", "edges", "adjacency") if key in root), "edges")
    items = _list(root.get(key, []), f"`{key}`")
    if key == "adjacency":
        _link_adjacency(drawing, items)
    else:
        _link_edges(drawing, items, key, two_way=root.get("directed") in (False, "0", "false"))
    return drawing


def _nodes(items: object) -> dict[str, dict[str, Any]]:
    if isinstance(items, dict):
        items = [_fields(node) | {"id": name} for name, node in items.items()]
    nodes = {}
    for at, node in enumerate(map(_fields, _list(items, "`nodes`"))):
        name = _name(node.get("id", node.get("name", at)), f"the id of nodes[{at}]")
        if name in nodes:
            raise TopologyError(f"nodes[{at}]: {quoted(name)} is given twice")
        nodes[name] = node
    return nodes


def _link_adjacency(drawing: Drawing, rows: list[object]) -> None:
    if len(rows) != len(drawing.nodes):
        raise TopologyError("`adjacency` must have one list for each of `nodes`")
    for at, (sender, row) in enumerate(zip(list(drawing.nodes), rows, strict=True)):
        for edge in map(_fields, _list(row, f"adjacency[{at}]")):  # it lists both ways
            receiver = _name(edge.get("id"), f"an id in adjacency[{at}]")
            drawing.link(sender, receiver, edge.get("weight"))


def _link_edges(drawing: Drawing, items: list[object], key: str, *, two_way: bool) -> None:
    edges = [_edge(item, f"{key}[{at}]") for at, item in enumerate(items)]
    names = {name: name for name in drawing.nodes}
    by_position = {str(at): name for at, name in enumerate(names)}
    if by_position.keys().isdisjoint(names):
        names |= by_position  # D3 gives an edge's ends as positions in `nodes`
    for name, node in drawing.nodes.items():  # NetJSON's other names for a node
        for alias in _list(node.get("local_addresses") or [], "`local_addresses`"):
            names.setdefault(_name(alias, "a local address"), name)
    for at, (sender, receiver, weight) in enumerate(edges):
        if names and (strangers := [end for end in (sender, receiver) if end not in names]):
            raise TopologyError(f"{key}[{at}]: {quoted(min(strangers))} is not among `nodes`")
        drawing.link(names.get(sender, sender), names.get(receiver, receiver), weight, two_way)


def _edge(item: Any, place: str) -> tuple[str, str, Any]:
    if isinstance(item, list):
        item = dict(zip(("source", "target", "weight"), item, strict=False))
        if isinstance(item.get("weight"), dict):  # networkx puts all attributes third
            item = item | {"weight": None} | item["weight"]
    edge = _fields(item)
    sender = _name(edge.get("source", edge.get("from")), f"the source of {place}")
    receiver = _name(edge.get("target", edge.get("to")), f"the target of {place}")
    return sender, receiver, edge.get("weight", edge.get("cost"))


def _tree(node: dict[str, Any], drawing: Drawing) -> Drawing:
    parent = _name(node.get("id"), "an id in the tree")
    drawing.nodes[parent] = {key: item for key, item in node.items() if key != "children"}
    for child in map(_fields, _list(node.get("children", []), "`children`")):
        drawing.link(parent, _name(child.get("id"), "an id in the tree"))
        _tree(child, drawing)
    return drawing


def _neighbours(root: dict[str, Any]) -> Drawing:
    drawing = Drawing({name: {} for name in root}, assumed=("a key", "those under it"))
    for sender, others in root.items():
        if isinstance(others, list):
            others = {_name(other, f"a neighbour of {quoted(sender)}"): None for other in others}
        if not isinstance(others, dict):
            raise TopologyError(f"{quoted(sender)} holds no neighbours; {_SHAPES}")
        for receiver, data in others.items():
            drawing.link(sender, receiver, data.get("weight") if isinstance(data, dict) else data)
    return drawing
