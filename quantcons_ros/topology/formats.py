"""Tell a format by what the file holds, since a file's name says little and a pipe has none."""

import codecs
import math
import re

from quantcons_ros.errors import TopologyError
from quantcons_ros.topology import encoding, table
from quantcons_ros.topology.schema import KEYS

TABLES = {
    "edges": "an edge list",
    "adjlist": "an adjacency list",
    "multiline": "a multiline adjacency list",
    "matrix": "an adjacency matrix",
    "positions": "a table of names and positions",
    "points": "a table of positions with no names",
}
TITLES = TABLES | {
    "gml": "GML",
    "graphml": "GraphML",
    "gexf": "GEXF",
    "pajek": "Pajek",
    "dot": "DOT",
    "graph6": "graph6 or sparse6",
    "json": "a graph in JSON",
    "crazyswarm": "a Crazyswarm fleet file",
}
NUMPY = b"\x93NUMPY"
ZIP = b"PK\x03\x04"
GZIP = b"\x1f\x8b"
BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)")

_COMMENTS = re.compile(r"(?m)^[ \t]*(#|%|//|```).*")
_SIGNS = {
    "graphml": r"\A(?=<)[\s\S]*?<(\w+:)?graphml\b",
    "gexf": r"\A(?=<)[\s\S]*?<gexf\b",
    "pajek": r"(?i)\A\*(network|vertices)\b",
    "dot": r'(?i)\A(strict\s+)?(di)?graph\b\s*("[^"]*"\s*|[\w.]+\s*)?(//.*\s*)?\{(?![\'}].*\n\S+ )',
    "gml": r'\A(\w+[ \t]+("[^"]*"|[\d.]+)\s+){0,20}graph\s*\[',
    "graph6": r"\A(>>(graph|sparse)6<<|:[?-~]+\s*\Z)",
    "json": r'\A(\{\s*["}]|\[\s*[\[{\]])',
    "crazyswarm": r"(?m)^[\"']?(robots|crazyflies)[\"']? *:",
}
_DECLARED = re.compile(
    rb"<\?xml[^>]{0,99}encoding=.((?:iso|windows|cp|latin|gb|shift|euc|big|koi)[\w-]*)", re.I
)
_OURS = re.compile(r"(?m)^\W{0,4}(agents|edges|policy)\W? *:|^[^#\n]*(->|<-)|\A[-\s]*- ")
_OUR_KEY = re.compile(f'"({"|".join(KEYS)})"\\s*:')
_THEIR_KEY = re.compile(r'"(nodes|links|elements|source|children)"\s*:')
_OUR_LIST = re.compile(r'\s*\[\s*(\[[^][,]*,[^][,]*\]|\{\s*"(from|to|weight)")')
_YAML_KEY = re.compile(r":(\s|$)")
_TWO_CELLS = re.compile(r"\S[\s,;|]+\S")


def text_of(data: bytes) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed."""
    text, guessed = encoding.decode(data)
    if guessed and (declared := _DECLARED.match(data)):
        try:
            text = codecs.decode(data, declared[1].decode())
            guessed = False
        except (LookupError, UnicodeError):
            pass  # the guess stands
    return encoding.tidy(text), guessed


def detect(text: str) -> str | None:
    """The name of the text's format. None for a table, a topology, or no graph at all."""
    head = _head(text)
    for name, sign in _SIGNS.items():
        if re.search(sign, head):
            return name
    return "graph6" if _is_bare_graph6(head.strip()) else None


def is_ours(text: str) -> bool:
    """Whether a text that `detect` does not know was meant as a topology."""
    return bool(_OURS.search(_head(text)))


def _head(text: str) -> str:
    """The start of the text, less its comments."""
    head = _COMMENTS.sub("", text[:100_000]).lstrip()
    while head.startswith("/*"):
        head = head.partition("*/")[2].lstrip()
    return head


def _is_bare_graph6(line: str) -> bool:
    """Whether a line is graph6 with no header: its length then fits its number of nodes."""
    if not re.fullmatch("[?-~]{2,}", line):
        return False
    # Each character holds six bits. The number of nodes is the first, or the three after a ~.
    size_length = 4 if line[0] == "~" else 1
    nodes = 0
    for digit in line[:size_length].removeprefix("~"):
        nodes = 64 * nodes + ord(digit) - ord("?")
    pairs = nodes * (nodes - 1) // 2
    return len(line) == size_length + math.ceil(pairs / 6)


def foreign_format(data: bytes) -> str | None:
    """The title of the format that `data` is in, if it is not ours.

    A topology with a mistake in it gives None, since its own error is of more use.
    """
    if data.startswith(GZIP) or BZIP2.match(data):
        return "a compressed file"
    if data.startswith(NUMPY) or (data.startswith(ZIP) and b".npy" in data[:300]):
        return "a numpy array"
    try:
        text, _ = text_of(data)
    except TopologyError:
        return None
    name = detect(text)
    if name == "json" and not _THEIR_KEY.search(text):
        is_topology = _OUR_KEY.search(text) or _OUR_LIST.match(text)
        return None if is_topology else TITLES[name]
    if name == "crazyswarm" and is_ours(text):
        return TITLES[name] if re.search("initial_?[pP]osition", text) else None
    if name:
        return TITLES[name]
    if not is_ours(text) and _is_table(text):
        return "a table, such as an edge list or a matrix"
    return None


def _is_table(text: str) -> bool:
    lines = text[: 2**20].splitlines()  # enough to tell
    rows = [line for line in lines if _TWO_CELLS.search(line) and not table.COMMENT.match(line)]
    yaml_rows = [row for row in rows if _YAML_KEY.search(row.partition("{")[0])]
    return len(rows) >= 2 and 3 * len(yaml_rows) < len(rows)
