"""Name the format of a graph file that was given in place of a topology."""

import re

from quantcons_ros.errors import TopologyError
from quantcons_ros.topology.importers import formats, layouts, packing, rows
from quantcons_ros.topology.importers.drawing import Options
from quantcons_ros.topology.schema import KEYS

_OUR_KEY = re.compile(f'"({"|".join(KEYS)})"\\s*:')
_THEIR_KEY = re.compile(r'"(nodes|links|elements|source|children)"\s*:')
_OUR_LIST = re.compile(r'\s*\[\s*(\[[^][,]*,[^][,]*\]|\{\s*"(from|to|weight)")')


def foreign_format(data: bytes) -> str | None:
    """None for a topology with a mistake in it, whose own error is of more use."""
    try:
        data = packing.unpacked(data)
        if data.startswith(formats.NUMPY) or (data[:4] == packing.ZIP and b".npy" in data[:300]):
            return "a numpy array"
        text, _ = formats.text_of(data)
        name = formats.detect(text)
        if name == "json" and not _THEIR_KEY.search(text):
            return None if _OUR_KEY.search(text) or _OUR_LIST.match(text) else formats.TITLES[name]
        if formats.is_ours(text) and name in (None, "crazyswarm"):
            is_fleet = name and re.search("initial_?[pP]osition", text)
            return formats.TITLES["crazyswarm"] if is_fleet else None
        return formats.TITLES[name] if name else _table(text)
    except TopologyError:
        return None


def _table(text: str) -> str | None:
    table = rows.read(text[: 2**20])  # enough to tell
    keys = sum(bool(re.search(r":(\s|$)", " ".join(row.cells))) for row in table.rows)
    if len(table.rows) < 2 or 3 * keys >= len(table.rows):  # YAML, then
        return None
    readings = layouts.readings(table, Options())
    return " or ".join(formats.TITLES[name] for name in readings) or None
