"""From the text of a table to its rows, whatever separates the cells."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import limits
from quantcons_ros.importers.cells import NUMBER
from quantcons_ros.topology import table

_SEPARATORS = ";\t,| "  # of two that fit, the one that is less often part of a cell
_SEVERAL = re.compile(rf'{NUMBER}(\s+{NUMBER})+|[^"]*\s"\(.*')  # cells that the separator missed
_SAVETXT = re.compile(r"-?\d\.\d{18}e[-+]\d+", re.ASCII)
_DATA = re.compile(r"(?<=[\s,;|])\{(?=['\"}\d])")
_TUPLE = re.compile(r'"[^"]*"|(?<!\S)(\([^()",]*,[^()"]*\))(?!\S)')
_REMARK = re.compile(r'"[^"]*"|(\s#(\s.*)?$)')
_BRACKETS = re.compile(r"(\w+ *= *)?((np\.)?array\()?\[(?P<numbers>[][\d\s.,;eE+-]+)\]\)?;?")
_RULE = re.compile(r"(?=.*---)[-=:+|\s]+|sep=.")


class Row(NamedTuple):
    line: int
    cells: list[str]
    data: str | None = None  # the dict that networkx writes after an edge, as text

    def cell(self, at: int | None) -> str:
        """The cell in this column, or "" if there is none."""
        return self.cells[at] if at is not None and at < len(self.cells) else ""


class Table(NamedTuple):
    rows: list[Row]
    comments: list[Row]  # those above the first row

    def says(self, pattern: str) -> bool:
        return any(re.match(pattern, " ".join(row.cells)) for row in self.comments)


def from_brackets(text: str) -> str | None:
    """A matrix as MATLAB takes it or numpy prints it, with a line for each row. Or else None."""
    found = _BRACKETS.fullmatch(re.sub(r"(?m)(%|#).*|\.\.\.$\n", "", text).strip())
    if not found:
        return None
    numbers = found["numbers"]
    if "[" in numbers:  # then a line may end within a row
        numbers = numbers.replace("\n", " ")
    return re.sub(r"[\[,]", " ", re.sub(r"[];]", "\n", numbers))


def read(text: str) -> Table:
    limits.check_items(text.count("\n"))
    lines, comments = _lines(text)
    separator = _separator([line[:2000] for _, line, _ in lines[:200]])
    rows = []
    cell_count = 0
    for number, line, data in lines:
        cells = [_without_float_noise(cell) for cell in table.split(line, separator)]
        cell_count += len(cells)
        limits.check_items(cell_count)
        rows.append(Row(number, cells, data))
    if separator == "\t" and len({len(row.cells) for row in rows}) > 1:  # aligned by hand
        rows = [_closed_up(row) for row in rows]
    above = [Row(number, table.split(line, separator)) for number, line in comments[-200:]]
    return Table(_without_margins(rows), above)


def _lines(text: str) -> tuple[list[tuple[int, str, str | None]], list[tuple[int, str]]]:
    """The lines with cells, as number, text and `Row.data`; and the comments above them."""
    lines: list[tuple[int, str, str | None]] = []
    comments = []
    numbered = enumerate(text.split("\n"), 1)
    for number, line in numbered:
        if table.COMMENT.match(line) or line.lstrip().startswith(("%", "//")):
            if not lines:
                comments.append((number, line.lstrip("#%/ \t")))
        elif line.strip(table.SEPARATORS + '"') and not _RULE.fullmatch(line):
            line, data = _cells_and_data(line)
            if line.count('"') % 2 and re.search(r'(^|[,;|\s])"', line):
                line += _rest_of_cell(numbered, number)
            lines.append((number, line, data))
    return lines, comments


def _without_float_noise(cell: str) -> str:
    """numpy writes 3 as 3.000000000000000000e+00, and 0.1 with the noise of a float."""
    return repr(float(cell)).removesuffix(".0") if _SAVETXT.fullmatch(cell) else cell


def _cells_and_data(line: str) -> tuple[str, str | None]:
    data = None
    if line.endswith("}") and (start := _DATA.search(line)):
        line, data = line[: start.start() - 1], line[start.start() :]
    if "#" in line:
        line = _REMARK.sub(lambda found: "" if found[1] else found[0], line)
    if "(" in line:  # networkx names a grid's nodes (0, 1), with no quotes
        line = _TUPLE.sub(lambda found: f'"{found[1]}"' if found[1] else found[0], line)
    return line, data


def _rest_of_cell(lines: Iterator[tuple[int, str]], first: int) -> str:
    """A quoted note may go on over several lines."""
    rest = [""]
    for _, line in lines:
        rest.append(line)
        if line.count('"') % 2:
            return " ".join(rest)
    raise TopologyError("a quote is never closed", first)


def _separator(lines: list[str]) -> str:
    def fitting(separator: str) -> int:
        rows = (table.split(line, separator) for line in lines)
        return sum(len(row) > 1 and not any(map(_SEVERAL.fullmatch, row)) for row in rows)

    counts = {separator: fitting(separator) for separator in _SEPARATORS}
    if not any(counts.values()):
        return " "
    # Spaces are also in titles and names, so they have to fit clearly better.
    return max(counts, key=lambda mark: counts[mark] * (0.6 if mark == " " else 1))


def _closed_up(row: Row) -> Row:
    """The row, less the empty cells that come of aligning it with several tabs."""
    has_gap = len(row.cells) > 1 and row.cells[0] and not row.cells[1]
    filled = [cell for cell in row.cells if cell]
    is_sparse_matrix = len(filled) > 3
    return row._replace(cells=filled) if has_gap and not is_sparse_matrix else row


def _without_margins(rows: list[Row]) -> list[Row]:
    """Spreadsheets keep the empty columns to either side of a table."""
    filled = {at for row in rows for at, cell in enumerate(row.cells) if cell} or {0}
    first, last = min(filled), max(filled)
    return [row._replace(cells=row.cells[first : last + 1] or [""]) for row in rows]
