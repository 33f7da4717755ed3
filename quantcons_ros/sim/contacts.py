"""Read a contacts file, as people type it and as spreadsheets export it."""

import csv
import os
import re
from collections.abc import Iterator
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
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
            raise TopologyError("this is a workbook or an archive; save the contacts as CSV")
        return _read(encoding.tidy(encoding.decode(data)[0]).split("\n"), topology)
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    except TopologyError as error:  # for its way to give a place
        raise InputError(str(TopologyError(error.cause, error.line, source))) from None


def _read(lines: list[str], topology: Topology | None) -> tuple[Contact, ...]:
    names = {}
    if topology:
        names = dict(zip(topology.namespaces + topology.agents, topology.agents * 2, strict=True))
    rows = list(_rows(lines, _layout(lines), names))
    times = Times(text for _, cells in rows for text in cells[:2])
    contacts = []
    for line, (first, last, *ends) in rows:
        try:
            start, end = times.seconds(first, "start"), times.seconds(last, "end")
        except ValueError as error:
            raise TopologyError(str(error), line) from None
        if not 0 <= start <= _LATEST:
            cause = f"start is {first}, but times count in seconds from 0, when the fleet starts"
            raise TopologyError(cause, line)
        if end < start:
            raise TopologyError(f"the contact ends at {last}, before its start at {first}", line)
        for name in ends:
            if topology and name not in names:
                raise TopologyError(unknown("agent", name, topology.agents), line)
        contacts.append(Contact(start, end, *(names.get(name, name) for name in ends)))
    return tuple(contacts)


def _layout(lines: list[str]) -> _Layout:
    """By the header. Without one, four columns are in the usual order."""
    filled = [(n, text) for n, text in enumerate(lines, 1) if text.strip(table.SEPARATORS)]
    nearest = 1, 0, ""  # the most columns found, where, and one that is lacking
    for line, text in filled[:_MOST_TITLES]:
        for separator in table.SEPARATORS:
            cells = table.split(text, separator)
            words = [" ".join(re.findall(r"[^\W_]+", cell.casefold())) for cell in cells]
            found = {
                name: [at for at, word in enumerate(words) if word == name]
                or [at for at, word in enumerate(words) if spelling.fullmatch(word)]
                for name, spelling in _COLUMNS.items()
            }
            lacking = [name for name, places in found.items() if not places]
            is_prose = separator == " " and cells[0].startswith("#")
            if lacking or is_prose:
                if separator != " " and 4 - len(lacking) > nearest[0]:
                    nearest = 4 - len(lacking), line, lacking[0]
            elif not _has_header_below(filled, line, text):
                if twice := [name for name, places in found.items() if places[1:]]:
                    raise TopologyError(f"two columns are named {twice[0]!r}", line)
                return _Layout(separator, cells, [at for (at,) in found.values()], line)
    first = next((text for _, text in filled if not text.lstrip().startswith("#")), "")
    for separator in table.SEPARATORS:
        cells = table.split(first, separator)
        if len(cells) == 4 and all(re.fullmatch(r"[\d.,]+", cell) for cell in cells[:2]):
            return _Layout(separator, list(_COLUMNS), [0, 1, 2, 3], 0)
    _, line, name = nearest
    cause = f"no column {name!r}" if name else "no header" if filled else "the file is empty"
    cause += "; a contacts file has the columns start,end,from,to, with times in seconds"
    raise TopologyError(cause, line or (filled[0][0] if filled else None))


def _has_header_below(filled: list[tuple[int, str]], line: int, text: str) -> bool:
    """A comment or a title may name the columns too. Under the real header come numbers."""
    below = next((t for n, t in filled if n > line and not t.lstrip().startswith("#")), "")
    words = set(re.findall(r"[^\W_]+", below.casefold()))
    return below != text and all(any(map(c.fullmatch, words)) for c in _COLUMNS.values())


def _rows(
    lines: list[str], layout: _Layout, names: dict[str, str]
) -> Iterator[tuple[int, list[str]]]:
    """Each contact's line, and its four cells."""
    separator, header, columns, line = layout
    while line < len(lines):
        text, first = lines[line], line + 1
        line += 1
        if table.COMMENT.match(text) and table.split(text, separator)[0] not in names:
            continue
        if '"' in text:  # a quoted note may go on over several lines
            reader = table.reader(
                (lines[n] + "\n" for n in range(first - 1, len(lines))), separator
            )
            try:
                cells = table.trimmed(next(reader))
            except csv.Error:
                cells = []
            line = first - 1 + reader.line_num
            if not cells or (
                line > first and sum(t.count('"') for t in lines[first - 1 : line]) % 2
            ):
                raise TopologyError("a quote is never closed", first)
        else:
            cells = table.split(text, separator)
        cells = _without_comment(cells, names)
        if cells == header or all(map(_NO_DATA.fullmatch, cells)):
            continue
        if len(cells) > len(header) and any(cells[len(header) :]):
            cause = f"{counted(len(cells), 'cell')} in {counted(len(header), 'column')}"
            raise TopologyError(f"{cause}; write decimals with a point, or quote the cell", first)
        row = [cells[at] if at < len(cells) else "" for at in columns]
        if not all(row):
            lacking = list(_COLUMNS)[row.index("")]
            raise TopologyError(f"nothing under {lacking!r} in {quoted(text)}", first)
        yield first, row


def _without_comment(cells: list[str], names: dict[str, str]) -> list[str]:
    for at, cell in enumerate(cells):
        if "#" in cell and cell not in names and (mark := re.search(r"(^|\s)#(\s|$)", cell)):
            return [*cells[:at], cell[: mark.start()].strip()]
    return cells
