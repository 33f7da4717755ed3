"""Read a Pajek network.

networkx's reader merges vertices that share a label, and takes all that follows the first list of
arcs or edges for more of the same.
"""

import re

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import cells, limits
from quantcons_ros.importers.drawing import Drawing
from quantcons_ros.phrases import quoted, unknown
from quantcons_ros.topology import table

_SECTIONS = ("*network", "*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def read(text: str) -> Drawing:
    drawing = Drawing(label="label")
    section = ""
    row = 0  # within the section
    for number, line in enumerate(text.split("\n"), 1):
        words = table.split(line, " ")
        if not any(words) or words[0].startswith(("%", "#")):
            continue
        try:
            if words[0].startswith("*"):
                section = words[0].lower()
                row = 0
                _open(drawing, section, words[1:])
                continue
            row += 1
            if section == "*vertices":
                _add_vertex(drawing, words, row)
            else:
                _add_links(drawing, section, words, row)
        except TopologyError as error:
            raise TopologyError(error.cause, number) from None
    return drawing


def _open(drawing: Drawing, section: str, words: list[str]) -> None:
    if section not in _SECTIONS:
        raise TopologyError(unknown("section", section, _SECTIONS))
    if section == "*vertices":
        if drawing.nodes or not words or not re.fullmatch("[0-9]{1,18}", words[0]):
            raise TopologyError("`*Vertices` must come once, with their number")
        limits.check_graph(int(words[0]))
        drawing.nodes = {str(node + 1): {} for node in range(int(words[0]))}


def _add_vertex(drawing: Drawing, words: list[str], row: int) -> None:
    """Read `id label x y z shape key value ...`, of which only the id is needed."""
    if words[0] == "0" and row == 1:  # networkx keeps the ids of a graph that has them
        drawing.nodes = {str(node): {} for node in range(len(drawing.nodes))}
    attributes = drawing.nodes[_vertex(drawing, words[0])]
    if len(words) > 1:
        attributes["label"] = words[1]
    place = [word for word in words[2:5] if cells.is_number(word)]
    rest = words[3 + len(place) :]
    attributes |= zip("xyz", place, strict=False)
    attributes |= zip(rest[::2], rest[1::2], strict=False)


def _add_links(drawing: Drawing, section: str, words: list[str], row: int) -> None:
    if section == "*matrix":
        if len(words) != len(drawing.nodes) or not all(map(cells.is_number, words)):
            raise TopologyError(f"a row of the matrix needs {len(drawing.nodes)} numbers")
        ends = [(str(row), str(at), w) for at, w in enumerate(words, 1) if not cells.is_zero(w)]
    elif section.endswith("list"):
        ends = [(words[0], word, "") for word in words[1:]]
    elif section in ("*arcs", "*edges") and len(words) > 1:
        ends = [(words[0], words[1], words[2] if len(words) > 2 else "")]
    else:
        raise TopologyError("expected two vertices, under `*Arcs` or `*Edges`")
    two_way = section.startswith("*edges")
    for sender, receiver, weight in ends:
        drawing.link(_vertex(drawing, sender), _vertex(drawing, receiver), weight or None, two_way)


def _vertex(drawing: Drawing, word: str) -> str:
    if word not in drawing.nodes:
        raise TopologyError(f"{quoted(word)} is not one of the {len(drawing.nodes)} vertices")
    return word
