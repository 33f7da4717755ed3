"""Read a contacts file, as people type it and as spreadsheets export it."""

import csv
import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from quantcons_ros.errors import InputError, TopologyError
from quantcons_ros.phrases import counted, quoted, unknown
from quantcons_ros.sim.faults import Contact
from quantcons_ros.sim.times import Times
from quantcons_ros.topology import Topology, encoding, table

MAX_BYTES = 16 * 2**20

_COLUMNS = {
    "start": re.compile(r"(start|begin)( time)?( s| secs?| seconds)?"),
    "end": re.compile(r"(end|stop)( time)?( s| secs?| seconds)?"),
    "from": re.compile("from|sender|source"),
    "to": re.compile("to|receiver|target"),
}
_NO_DATA = re.compile(r"[-=:+]*|[(\[]?(s|secs?|seconds)[)\]]?")  # in a rule, or a row of units
_MOST_TITLES = 200  # lines above the header
_LATEST = 1e8  # seconds: three years, and long before any Unix time of today
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # how zip, xls and gzip files begin


class _Line(NamedTuple):
    number: int
    text: str


class _Row(NamedTuple):
    """One contact, as it is written."""

    line: int
    start: str
    end: str
    sender: str
    receiver: str


class _Layout(NamedTuple):
    separator: str
    header: list[str]
    columns: list[int]  # of start, end, from and to
    line: int  # the header's, or 0


def load_contacts(
    path: str | os.PathLike[str], topology: Topology | None = None
) -> tuple[Contact, ...]:
    """Read a CSV file with the columns start, end, from and to.

    With a `topology`, a name that is not in it is reported with its line.
    """
    source = os.fspath(path)
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise TopologyError(f"larger than the limit of {MAX_BYTES // 2**20} MiB")
        if data.startswith(_ARCHIVES):
            raise TopologyError("this is a workbook or an archive; save the contacts as CSV")
        text = encoding.tidy(encoding.decode(data)[0])
        return _read(text.split("\n"), topology if topology and topology.agents else None)
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    except TopologyError as error:  # for its way to give a place
        raise InputError(str(TopologyError(error.cause, error.line, source))) from None


def _read(lines: list[str], topology: Topology | None) -> tuple[Contact, ...]:
    names: dict[str, str] = {}  # an agent goes by its namespace too
    if topology:
        names |= zip(topology.namespaces, topology.agents, strict=True)
        names |= {agent: agent for agent in topology.agents}
    rows = list(_rows(lines, _layout(lines), names))
    times = Times(text for row in rows for text in (row.start, row.end))
    contacts = []
    for row in rows:
        start, end = _span(row, times)
        for name in (row.sender, row.receiver):
            if topology and name not in names:
                raise TopologyError(unknown("agent", name, topology.agents), row.line)
        sender = names.get(row.sender, row.sender)
        receiver = names.get(row.receiver, row.receiver)
        contacts.append(Contact(start, end, sender, receiver))
    return tuple(contacts)


def _span(row: _Row, times: Times) -> tuple[float, float]:
    """A contact's start and end in seconds."""
    try:
        start = times.seconds(row.start, "start")
        end = times.seconds(row.end, "end")
    except ValueError as error:
        raise TopologyError(str(error), row.line) from None
    if not 0 <= start <= _LATEST:
        cause = f"start is {row.start}, but times count in seconds from 0, when the fleet starts"
        raise TopologyError(cause, row.line)
    if end < start:
        cause = f"the contact ends at {row.end}, before its start at {row.start}"
        raise TopologyError(cause, row.line)
    return start, end


def _layout(lines: list[str]) -> _Layout:
    """Find the separator and the columns."""
    filled = [_Line(n, text) for n, text in enumerate(lines, 1) if text.strip(table.SEPARATORS)]
    layout = _layout_by_header(filled) or _layout_without_header(filled)
    if layout is None:
        raise _no_header(filled)
    return layout


def _layout_by_header(filled: list[_Line]) -> _Layout | None:
    for line in filled[:_MOST_TITLES]:
        for separator in table.SEPARATORS:
            cells = table.split(line.text, separator)
            places = _places_of_columns(cells)
            if not all(places.values()):
                continue
            is_prose = separator == " " and cells[0].startswith("#")
            if is_prose or _has_header_below(filled, line):
                continue
            for name, found in places.items():
                if len(found) > 1:
                    raise TopologyError(f"two columns are named {name!r}", line.number)
            return _Layout(separator, cells, [found[0] for found in places.values()], line.number)
    return None


def _layout_without_header(filled: list[_Line]) -> _Layout | None:
    """Four columns that begin with two numbers are taken to be in the usual order."""
    first = _first_text(filled)
    for separator in table.SEPARATORS:
        cells = table.split(first, separator)
        if len(cells) == 4 and all(re.fullmatch(r"[\d.,]+", cell) for cell in cells[:2]):
            return _Layout(separator, list(_COLUMNS), [0, 1, 2, 3], 0)
    return None


def _no_header(filled: list[_Line]) -> TopologyError:
    """The error for a file with no layout. It points at the line that is most like a header."""
    advice = "a contacts file has the columns start,end,from,to, with times in seconds"
    if not filled:
        return TopologyError(f"the file is empty; {advice}", None)
    error = TopologyError(f"no header; {advice}", filled[0].number)
    most_found = 1  # one such word may be chance
    for line in filled[:_MOST_TITLES]:
        for separator in table.SEPARATORS.replace(" ", ""):
            places = _places_of_columns(table.split(line.text, separator))
            lacking = [name for name, found in places.items() if not found]
            if lacking and len(places) - len(lacking) > most_found:
                most_found = len(places) - len(lacking)
                error = TopologyError(f"no column {lacking[0]!r}; {advice}", line.number)
    return error


def _places_of_columns(cells: list[str]) -> dict[str, list[int]]:
    """The cells that name each column. Its own name wins over its other spellings."""
    titles = [" ".join(_words(cell)) for cell in cells]
    places = {}
    for name, spelling in _COLUMNS.items():
        exact = [at for at, title in enumerate(titles) if title == name]
        places[name] = exact or [at for at, title in enumerate(titles) if spelling.fullmatch(title)]
    return places


def _has_header_below(filled: list[_Line], line: _Line) -> bool:
    """Whether the next line names the columns too, which makes this one a comment or a title."""
    below = _first_text(other for other in filled if other.number > line.number)
    words = _words(below)
    names_all = all(any(map(spelling.fullmatch, words)) for spelling in _COLUMNS.values())
    return names_all and below != line.text


def _first_text(lines: Iterable[_Line]) -> str:
    """The first line that is no comment, or nothing."""
    return next((line.text for line in lines if not line.text.lstrip().startswith("#")), "")


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def _rows(lines: list[str], layout: _Layout, names: dict[str, str]) -> Iterator[_Row]:
    """The contacts below the header, less comments, rules and repeats of the header."""
    header = layout.header
    for line, cells in _records(lines, layout, names):
        if cells == header or all(map(_NO_DATA.fullmatch, cells)):
            continue
        if any(cells[len(header) :]):
            cause = f"{counted(len(cells), 'cell')} in {counted(len(header), 'column')}"
            advice = "write decimals with a point, or quote the cell"
            raise TopologyError(f"{cause}; {advice}", line.number)
        wanted = [cells[at] if at < len(cells) else "" for at in layout.columns]
        for name, cell in zip(_COLUMNS, wanted, strict=True):
            if not cell:
                raise TopologyError(f"nothing under {name!r} in {quoted(line.text)}", line.number)
        yield _Row(line.number, *wanted)


def _records(
    lines: list[str], layout: _Layout, names: dict[str, str]
) -> Iterator[tuple[_Line, list[str]]]:
    """Each record's first line and its cells, without comments. A name may begin with a #."""
    separator = layout.separator
    at = layout.line
    while at < len(lines):
        line = _Line(at + 1, lines[at])
        if table.COMMENT.match(line.text) and table.split(line.text, separator)[0] not in names:
            at += 1
            continue
        if '"' in line.text:
            cells, length = _quoted_record(lines, at, separator)
            at += length
        else:
            cells = table.split(line.text, separator)
            at += 1
        yield line, _without_comment(cells, names)


def _quoted_record(lines: list[str], at: int, separator: str) -> tuple[list[str], int]:
    """The cells of a record with quotes, and how many lines it takes: a note may take several."""
    reader = table.reader((lines[n] + "\n" for n in range(at, len(lines))), separator)
    try:
        cells = table.trimmed(next(reader))
    except csv.Error:
        cells = []
    length = reader.line_num
    quotes = sum(text.count('"') for text in lines[at : at + length])
    if not cells or (length > 1 and quotes % 2 == 1):
        raise TopologyError("a quote is never closed", at + 1)
    return cells, length


def _without_comment(cells: list[str], names: dict[str, str]) -> list[str]:
    for at, cell in enumerate(cells):
        if "#" in cell and cell not in names and (mark := re.search(r"(^|\s)#(\s|$)", cell)):
            return [*cells[:at], cell[: mark.start()].strip()]
    return cells
