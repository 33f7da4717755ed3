"""From a graph file to the text of a topology."""

import os
from collections.abc import Callable

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import (
    arrays,
    crazyswarm,
    documents,
    dot,
    edges,
    limits,
    naming,
    packing,
    pajek,
    rows,
    standard,
    tables,
    values,
    write,
)
from quantcons_ros.importers.drawing import Drawing, Options
from quantcons_ros.phrases import counted, listed
from quantcons_ros.topology import formats
from quantcons_ros.topology.load import parse_topology

_READERS: dict[str, Callable[[str], Drawing | rows.Table]] = {
    "gml": standard.gml,
    "graphml": standard.graphml,
    "gexf": standard.gexf,
    "graph6": standard.graph6,
    "pajek": pajek.read,
    "dot": dot.read,
    "json": documents.read,
    "crazyswarm": crazyswarm.read,
}


def import_graph(path: str | os.PathLike[str], options: Options, notes: list[str]) -> str:
    """`notes` gains what was dropped or assumed, also on the way to an error."""
    source = os.fspath(path)
    try:
        with open(path, "rb") as file:
            data = packing.unpacked(file.read(limits.MAX_BYTES + 1))
        return _topology(_drawing(data, options, notes), options, notes)
    except OSError as error:
        raise TopologyError(f"cannot be read: {error.strerror}", source=source) from None
    except TopologyError as error:
        raise TopologyError(error.cause, error.line, source) from None


def _drawing(data: bytes, options: Options, notes: list[str]) -> Drawing:
    found: Drawing | rows.Table
    name = ""
    guessed = False
    if data.startswith((formats.NUMPY, formats.ZIP)):
        found = arrays.read(data, options.array)
    else:
        text, guessed = formats.text_of(data)
        text = rows.from_brackets(text) or text
        name = _format_of(text, options.format)
        found = _READERS.get(name, rows.read)(text)
    if isinstance(found, rows.Table):
        name, found = tables.read(found, options)
    notes += [f"read as {formats.TITLES[name]}", *found.notes]
    if guessed:
        notes.append("assumed Windows-1252, as it is not UTF-8; check the names that are not ASCII")
    return found


def _format_of(text: str, wanted: str | None) -> str:
    """The format to read the text as, or "" for a table of unknown layout."""
    detected = formats.detect(text)
    if detected == "json" and wanted in formats.TABLES:
        return "json"  # a table in JSON, whose layout `--format` gives
    if name := wanted or detected:
        return name
    if formats.is_ours(text):
        raise TopologyError("this looks like a topology already; try `quantcons check`")
    if text.lstrip().startswith("<"):
        raise TopologyError("this XML is neither GraphML nor GEXF")
    return ""


def _topology(drawing: Drawing, options: Options, notes: list[str]) -> str:
    limits.check_graph(len(drawing.nodes) + len(drawing.links))
    if len(drawing.nodes) < 2:
        raise TopologyError(f"has {counted(len(drawing.nodes), 'node')}; a fleet needs two")
    pairs = edges.edges_of(drawing, options, notes)
    agents = edges.connected(list(drawing.nodes), pairs, options)
    names = naming.names_of(drawing, agents, options.names, notes)
    if outside := [node for node in drawing.nodes if node not in names]:
        dropped = counted(len(outside), "agent")
        notes.append(f"dropped {dropped} outside the largest group: {listed(outside)}")
    given = values.read(drawing, options.value, agents, notes) if options.value else {}
    resolution, given = values.fitted(given, len(agents), notes)
    kept = [(names[a], names[b]) for a, b in pairs if a in names and b in names]
    text = write.text_of(
        list(names.values()), kept, {names[a]: value for a, value in given.items()}, resolution
    )
    try:  # what `check` would refuse is never printed
        limits.check_bytes(len(text.encode()))
        parse_topology(text)
    except TopologyError as error:
        raise TopologyError(f"as a topology: {error.cause}") from None
    live = "" if options.value else ", all live inputs without `--value`"
    notes.append(f"{counted(len(kept), 'edge')} between {counted(len(agents), 'agent')}{live}")
    return text
