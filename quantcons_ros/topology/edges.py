"""The forms in which a file may write an edge."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from quantcons_ros.topology import scalars
from quantcons_ros.topology.tree import Node

_ARROW = re.compile(r"(<->|->|<-)")
_FORMS = "write an edge as [a, b], a -> b, a <-> b or {from: a, to: b, weight: 2}"
_ONE = Fraction(1)


class NamedEdge(NamedTuple):
    sender: str
    receiver: str
    weight: Fraction
    node: Node


def read_edges(node: Node | None) -> list[NamedEdge]:
    if node is None or node.null:
        return []
    if not isinstance(node.value, list):
        raise node.error(f"edges must be a list, each line starting with `- `; {_FORMS}")
    seen: dict[tuple[str, str], NamedEdge] = {}
    for item in node.value:
        for edge in _read(item):
            ends = edge.sender, edge.receiver
            if edge.sender == edge.receiver:
                raise item.error(f"{edge.sender} has an edge to itself; remove it")
            if ends in seen:
                line = seen[ends].node.line
                first = f", first on line {line}" if line else ""
                raise item.error(f"the edge {' -> '.join(ends)} is given twice{first}")
            seen[ends] = edge
    return list(seen.values())


def _read(node: Node) -> Iterator[NamedEdge]:
    if isinstance(node.value, list):
        if len(node.value) != 2:
            raise node.error(f"an edge has two ends, not {len(node.value)}; {_FORMS}")
        yield NamedEdge(_end(node.value[0]), _end(node.value[1]), _ONE, node)
    elif isinstance(node.value, dict):
        keys = scalars.entries(node, "an edge", ("from", "to", "weight"))
        if "from" not in keys or "to" not in keys:
            raise node.error(f"an edge needs both `from` and `to`; {_FORMS}")
        weight = scalars.positive(keys["weight"], "weight") if "weight" in keys else _ONE
        yield NamedEdge(_end(keys["from"]), _end(keys["to"]), weight, node)
    else:
        yield from _arrows(node, node.value)


def _arrows(node: Node, text: str) -> Iterator[NamedEdge]:
    """The edges of a chain such as `a -> b <-> c`."""
    parts = _ARROW.split(text.replace("\t", " "))
    if len(parts) < 3 or not all(part.strip() for part in parts):
        raise node.error(f"this is not an edge; {_FORMS}")
    names = [_end(Node(part, node.line)) for part in parts[::2]]
    arrows = parts[1::2]
    for (left, right), arrow in zip(pairwise(names), arrows, strict=True):
        if arrow in ("->", "<->"):
            yield NamedEdge(left, right, _ONE, node)
        if arrow in ("<-", "<->"):
            yield NamedEdge(right, left, _ONE, node)


def _end(node: Node) -> str:
    return scalars.text(node, "an agent's name")
