"""Read Graphviz's DOT with pydot.

networkx's `from_pydot` is not used, since it leaves out subgraphs and takes ports for nodes.
"""

import contextlib
import io
import re
from collections.abc import Mapping
from typing import Any

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import limits
from quantcons_ros.importers.drawing import Drawing
from quantcons_ros.phrases import counted

# pydot is slow, and each level of braces multiplies its time.
MAX_BYTES = 2**20
MAX_DEPTH = 4

_STRING = r'"(?:[^"\\]|\\[\s\S])*"?'
_SKIPPED = rf"{_STRING}|/\*[\s\S]*?(?:\*/|\Z)|//.*|#.*"
_ID = r'(?:"(?:[^"\\]|\\.)*"|(?<![\w.])[\w.]+)'
# Nodes with commas between, after all that may hold other commas.
_NODE_LIST = re.compile(
    rf"\[(?:{_STRING}|[^]\"])*\]?|<[^;]*>|(?P<nodes>{_ID}(?:\s*,\s*{_ID})+)|{_SKIPPED}"
)
_NO_LINKS = {"HNA": "to a network that OLSR announces", "INFINITE": "of infinite cost"}


def read(text: str) -> Drawing:
    if len(text) > MAX_BYTES:
        raise TopologyError("larger than the limit of 1 MiB for DOT; convert it to GraphML")
    limits.check_depth(text, _SKIPPED, "{}", MAX_DEPTH)
    if not re.sub(_SKIPPED, "", text).rstrip("; \t\n").endswith("}"):  # pydot would not mind
        raise TopologyError("not valid DOT: it must end with `}`", text.rstrip().count("\n") + 1)
    with limits.reading("DOT"):
        graph = _parsed(_NODE_LIST.sub(_as_subgraph, text))
        walk = _Walk(graph["type"] == "graph")
        walk.through(graph, {"node": {}, "edge": {}})
    for label, count in walk.dropped.items():
        walk.drawing.notes.append(f"dropped {counted(count, 'edge')} {_NO_LINKS[label]}")
    linked = {end for link in walk.drawing.links for end in (link.sender, link.receiver)}
    for network in walk.networks - linked:
        del walk.drawing.nodes[network]
    return walk.drawing


def _as_subgraph(found: re.Match[str]) -> str:
    """`b, c` as `{b c}`, which is the form that pydot knows."""
    return f"{{{' '.join(re.findall(_ID, found[0]))}}}" if found["nodes"] else found[0]


def _parsed(text: str) -> Any:
    try:
        import pydot
    except ImportError:
        cause = "reading DOT needs pydot: `apt install python3-pydot`, or `pip install pydot`"
        raise TopologyError(cause) from None
    with contextlib.redirect_stdout(io.StringIO()) as printed:  # where pydot puts its errors
        graphs = pydot.graph_from_dot_data(text)
    if not graphs:
        complaint = printed.getvalue().strip().rpartition("\n")[2]
        line = re.search(r"line:(\d+)", complaint)
        cause = f"not valid DOT: {complaint.partition('  (at char')[0][:200]}"
        raise TopologyError(cause, int(line[1]) if line else None)
    if len(graphs) > 1:
        raise TopologyError(f"holds {len(graphs)} graphs; keep one")
    return graphs[0].obj_dict


class _Walk:
    def __init__(self, is_undirected: bool) -> None:
        self.drawing = Drawing()
        self.dropped: dict[str, int] = {}
        self.networks: set[str] = set()
        self._is_undirected = is_undirected

    def through(self, graph: Mapping[str, Any], defaults: dict[str, dict[str, Any]]) -> list[str]:
        """Add a graph's nodes and links in the file's order, and return the nodes met.

        The order matters, since a default holds only for what follows it.
        """
        defaults = dict(defaults)
        met = []
        parts = [
            (kind, part)
            for kind in ("nodes", "edges", "subgraphs")
            for group in graph[kind].values()
            for part in group
        ]
        for kind, part in sorted(parts, key=lambda each: each[1].get("sequence") or 0):
            attributes = {_text(k): _text(v) for k, v in part["attributes"].items() if v}
            if kind == "subgraphs":
                met += self.through(part, defaults)
            elif kind == "edges":
                senders, receivers = (self._ends(end, defaults) for end in part["points"])
                self._link(senders, receivers, defaults["edge"] | attributes)
                met += senders + receivers
            elif (keyword := part["name"].lower()) in ("node", "edge", "graph"):
                defaults[keyword] = defaults.get(keyword, {}) | attributes
            elif part["name"] != '"\\n"':  # older pydot makes one of the file's last line end
                met += self._ends(part["name"], defaults)
                if re.fullmatch(r"[^,()\[\]]+(,[^,]+){1,2}", place := attributes.get("pos", "")):
                    attributes["pos"] = f"[{place.rstrip('!')}]"
                self.drawing.nodes[met[-1]] |= attributes
        return list(dict.fromkeys(met))

    def _ends(self, end: object, defaults: dict[str, dict[str, Any]]) -> list[str]:
        if isinstance(end, Mapping):
            return self.through(end, defaults)
        found = re.match(rf"{_STRING}|<.*>|[^:]*", str(end))  # less its port
        name = _text(found[0] if found else end)
        self.drawing.nodes.setdefault(name, dict(defaults["node"]))
        return [name]

    def _link(self, senders: list[str], receivers: list[str], attributes: dict[str, Any]) -> None:
        if (label := attributes.get("label")) in _NO_LINKS:
            self.dropped[label] = self.dropped.get(label, 0) + 1
            if label == "HNA":
                self.networks.update(receivers)
            return
        way = attributes.get("dir", "none" if self._is_undirected else "forward")
        if way == "back":
            senders, receivers = receivers, senders
        limits.check_graph(len(self.drawing.links) + len(senders) * len(receivers))
        two_way = way in ("both", "none")
        for sender in senders:
            for receiver in receivers:
                self.drawing.link(sender, receiver, attributes.get("weight"), two_way)


def _text(word: object) -> str:
    text = str(word)
    if len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1].replace("\\\n", "").replace('\\"', '"')
    return text
