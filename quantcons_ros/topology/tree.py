"""YAML as a tree of text with line numbers, within limits.

Built from the parser's events, so that no scalar is given a type (`no` and `007` stay text),
no tag is run, and a file is refused as soon as it passes a limit.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import yaml

from quantcons_ros.errors import TopologyError
from quantcons_ros.phrases import quoted
from quantcons_ros.topology.numbers import decimal_comma

MAX_DEPTH = 20
MAX_NODES = 2_000_000  # with aliases expanded

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_SPLIT = re.compile(r"[-+]?\d+,\d+")
_INDEX_IN_BRACKETS = re.compile(r"[\[{].*?([\w./(]+(?:\[(?:\d+|\w+=[^][]*)\][\w.)]*)+)\s*[,:\]}]")
_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "null", "seq", "map")
}


@dataclass(slots=True)
class Node:
    value: "str | list[Node] | dict[str, Node]"
    line: int | None  # for a mapping's entry, the line of its key
    null: bool = False  # reads as "nothing" where a value is optional
    is_quoted: bool = False

    def at(self, line: int | None) -> "Node":
        return Node(self.value, line, self.null, self.is_quoted)

    def error(self, cause: str) -> TopologyError:
        return TopologyError(cause, self.line)


def parse(text: str) -> Node:
    lines = [re.sub(r"(^|\s)#.*", "", line).strip() for line in text.split("\n")]
    if not any(lines):
        raise TopologyError("the file is empty; it needs at least `edges`", 1)
    if not any(":" in line or line.startswith(("-", "[", "{")) for line in lines):
        # Bare edges, one a line, which YAML would fold into a single string.
        return Node([Node(line, number) for number, line in enumerate(lines, 1) if line], 1)
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text) from None


def from_python(value: object) -> Node:
    """The tree that a file holding `value` would give."""
    if value is None:
        return Node("", None, null=True)
    if isinstance(value, type):
        return Node(f"{value.__module__}:{value.__name__}", None)
    if isinstance(value, Mapping):
        entries = {str(key): from_python(item) for key, item in value.items()}
        if len(entries) < len(value):
            raise TopologyError("two keys are the same when written as text")
        return Node(entries, None)
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return Node(str(value), None, is_quoted=isinstance(value, str))
    return Node([from_python(item) for item in value], None)


class _Builder:
    def __init__(self, text: str) -> None:
        self._events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self._lines = text.split("\n")
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._nodes = 0

    def document(self) -> Node:
        next(self._events)  # the start of the stream
        next(self._events)  # the start of the document
        root = self._node(next(self._events), 0)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and getattr(event, "value", None) != "":
                raise TopologyError("a second document; a file holds one topology", _line(event))
        return root

    def _node(self, event: Any, depth: int) -> Node:
        line = _line(event)
        nodes_before = self._nodes
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise TopologyError(f"no complete anchor &{event.anchor} comes before this", line)
            node, size = self._anchors[event.anchor]
            self._count(size, line)
            return node.at(line)
        self._count(1, line)
        if event.tag not in _TAGS:
            raise TopologyError(f"the tag {quoted(event.tag)} is not supported", line)
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event, line)
        elif depth >= MAX_DEPTH:
            raise TopologyError(f"nested deeper than the limit of {MAX_DEPTH} levels", line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(self._children(depth + 1, in_mapping=False), line)
        else:
            node = Node(self._mapping(depth + 1), line)
        if event.anchor:
            self._anchors[event.anchor] = (node, self._nodes - nodes_before)
        return node

    def _scalar(self, event: Any, line: int) -> Node:
        if event.style:
            return Node(event.value, line, is_quoted=True)
        last_line = event.end_mark.line + 1
        if last_line > line and event.value:
            _refuse_run_on(self._lines[line - 1 : last_line], line)
        return Node(event.value, line, null=event.value in _NULLS)

    def _children(self, depth: int, *, in_mapping: bool) -> list[Node]:
        events, children = [], []
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                break
            events.append(event)
            children.append(self._node(event, depth))
        if len(children) > 2:
            _refuse_split_decimals(events, in_mapping)
        return children

    def _mapping(self, depth: int) -> dict[str, Node]:
        nodes = self._children(depth, in_mapping=True)
        merged: dict[str, Node] = {}
        own: dict[str, Node] = {}
        for key, item in zip(nodes[::2], nodes[1::2], strict=True):
            if not isinstance(key.value, str):
                raise key.error("a key must be plain text")
            if key.value == "<<" and not key.is_quoted:
                for source in item.value if isinstance(item.value, list) else [item]:
                    if not isinstance(source.value, dict):
                        raise key.error("`<<` takes a mapping or a list of mappings")
                    merged |= {k: v for k, v in source.value.items() if k not in merged}
            elif key.value in own:
                first = own[key.value].line
                raise key.error(f"{quoted(key.value)} is given twice, first on line {first}")
            else:
                own[key.value] = item.at(key.line)
        return merged | own

    def _count(self, nodes: int, line: int) -> None:
        self._nodes += nodes
        if self._nodes > MAX_NODES:
            raise TopologyError(f"more than {MAX_NODES:,} items with aliases expanded", line)


def _refuse_split_decimals(events: list[Any], in_mapping: bool) -> None:
    """Refuse `[1,5, 2,5]` and `{a: 1,5}`, where YAML splits at commas meant as decimal points.

    The sign is a comma between digits with no space after it: in a list whose other commas
    have one, or in a mapping where it leaves a key without a value.
    """
    gaps = [b.start_mark.index - a.end_mark.index for a, b in pairwise(events)]
    texts = [getattr(event, "value", "?") for event in events]
    has_spaced_commas = max(gaps) > 1
    for i, gap in enumerate(gaps):
        if gap == 1 and events[i].end_mark.line == events[i + 1].start_mark.line:
            text = f"{texts[i]},{texts[i + 1]}"
            leaves_bare_key = i + 2 < len(texts) and texts[i + 2] == ""
            is_suspect = leaves_bare_key if in_mapping else has_spaced_commas
            if is_suspect and _SPLIT.fullmatch(text):
                raise TopologyError(decimal_comma(text), _line(events[i]))


def _refuse_run_on(lines: list[str], first: int) -> None:
    """Refuse plain text that YAML joins over lines, unless it breaks at an arrow."""
    for number, (before, line) in enumerate(pairwise(lines), first + 1):
        if not before.endswith(("->", "<-")) and not line.lstrip().startswith(("->", "<-")):
            cause = "this runs on from the line before; is a `- `, `: `, comma or bracket missing?"
            raise TopologyError(cause, number)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> TopologyError:
    lines = text.split("\n")
    number = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    if "\t" in lines[number - 1]:
        return TopologyError("a tab, which YAML does not allow here; use spaces", number)
    if lines[number - 1].startswith("```"):
        return TopologyError("a Markdown fence; remove the lines that start with ```", number)
    if index := _INDEX_IN_BRACKETS.search(lines[number - 1][:200]):
        return TopologyError(f'inside brackets, YAML needs quotes around "{index[1]}"', number)
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        cause += f" ({error.context} from line {error.context_mark.line + 1})"
    return TopologyError(cause, number)
