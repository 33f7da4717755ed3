"""Name the format of a graph file that was given in place of a topology."""

import re

from quantcons_ros.errors import TopologyError
from quantcons_ros.topology import formats, table
from quantcons_ros.topology.schema import KEYS

_OUR_KEY = re.compile(f'"({"|".join(KEYS)})"\\s*:')
_THEIR_KEY = re.compile(r'"(nodes|links|elements|source|children)"\s*:')
_OUR_LIST = re.compile(r'\s*\[\s*(\[[^][,]*,[^][,]*\]|\{\s*"(from|to|weight)")')
_YAML_KEY = re.compile(r":(\s|$)")
_TWO_CELLS = re.compile(r"\S[\s,;|]+\S")


def foreign_format(data: bytes) -> str | None:
    """The title of the format that `data` is in, if it is not ours.

    A topology with a mistake in it gives None, since its own error is of more use.
    """
    if data.startswith(formats.GZIP) or formats.BZIP2.match(data):
        return "a compressed file"
    if data.startswith(formats.NUMPY) or (data.startswith(formats.ZIP) and b".npy" in data[:300]):
        return "a numpy array"
    try:
        text, _ = formats.text_of(data)
    except TopologyError:
        return None
    name = formats.detect(text)
    if name == "json" and not _THEIR_KEY.search(text):
        is_ours = _OUR_KEY.search(text) or _OUR_LIST.match(text)
        return None if is_ours else formats.TITLES[name]
    if name == "crazyswarm" and formats.is_ours(text):
        return formats.TITLES[name] if re.search("initial_?[pP]osition", text) else None
    if name:
        return formats.TITLES[name]
    if not formats.is_ours(text) and _is_table(text):
        return "a table, such as an edge list or a matrix"
    return None


def _is_table(text: str) -> bool:
    lines = text[: 2**20].splitlines()  # enough to tell
    rows = [line for line in lines if _TWO_CELLS.search(line) and not table.COMMENT.match(line)]
    yaml_rows = [row for row in rows if _YAML_KEY.search(row.partition("{")[0])]
    return len(rows) >= 2 and 3 * len(yaml_rows) < len(rows)
