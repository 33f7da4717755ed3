"""Read a table in each of its layouts."""

import re
from collections import Counter
from collections.abc import Callable

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import cells, headers, layouts, limits
from quantcons_ros.importers.drawing import Drawing, Options
from quantcons_ros.importers.rows import Row, Table
from quantcons_ros.phrases import counted, listed, quoted
from quantcons_ros.topology.formats import TABLES

# Picked out of the text, so that nothing is evaluated. numpy 2 writes np.float64(0.5).
_WEIGHT = re.compile(r"""['"]weight['"]: *(?:[\w.]+\()?([^,)}]*)""")
# As SNAP and KONECT put it.
_UNDIRECTED = (
    r"(?i)undirected($| graph| network)|sym($| (un|pos|multi)?(weighted|signed)| positive)"
)
_COLUMNS = "the first name of a row", "the second"


def read(table: Table, options: Options) -> tuple[str, Drawing]:
    """The layout, and the graph."""
    if not table.rows:
        raise TopologyError("the file is empty")
    if table.says("MatrixMarket") and not options.format:
        cause = "Matrix Market is not read; remove its line of sizes, and give `--format edges`"
        raise TopologyError(cause, table.rows[0].line)
    names = [options.format] if options.format in TABLES else layouts.readings(table, options)
    if not names:
        raise TopologyError("not a graph in any known format", table.rows[0].line)
    if names[1:]:
        ways = " or ".join(f"{TABLES[name]} (`--format {name}`)" for name in names)
        widths = Counter(len(row.cells) for row in table.rows)
        odd = min(table.rows, key=lambda row: widths[len(row.cells)])
        why = f"this row has {counted(len(odd.cells), 'cell')}, unlike others, so "
        cause = f"{why * (len(widths) > 1)}the table could be {ways}; say which"
        raise TopologyError(cause, odd.line if len(widths) > 1 else None)
    if names == ["edges"] and not options.format and layouts.has_time_first(table):
        raise TopologyError(
            "the names seem to be in the second and third columns; put a line such as "
            "`time from to` above them, or give `--format edges` to take the first two"
        )
    return names[0], _READERS[names[0]](table)


def _body(table: Table, drawing: Drawing, header: headers.Header | None) -> list[Row]:
    body = header.body if header else layouts.without_titles(table.rows)
    first = header.row if header else body[0]
    if above := [row for row in table.rows[:200] if row.line < first.line]:
        start = quoted(" ".join(above[0].cells))
        drawing.notes.append(f"skipped {counted(len(above), 'line')} as a heading: {start}")
    for row in body if header else []:
        if header and any(row.cells[len(header.row.cells) :]):
            cause = f"{counted(len(row.cells), 'cell')} in {len(header.row.cells)} columns"
            raise TopologyError(f"{cause}; quote a cell that holds the separator", row.line)
    return body


def _cell(row: Row, at: int | None) -> str:
    return row.cells[at] if at is not None and at < len(row.cells) else ""


def _names(rows: list[Row], at: int) -> list[str]:
    """pandas turns a whole column of ids into floats, if one of them was ever missing."""
    names = [_cell(row, at) for row in rows]
    are_floats = all(name.endswith(".0") and cells.is_whole(name) for name in names)
    return [name.removesuffix(".0") for name in names] if are_floats else names


def _weight(row: Row) -> str | None:
    found = _WEIGHT.search(row.data or "")
    return found[1] if found else None


def _edges(table: Table) -> Drawing:
    drawing, header = Drawing(assumed=_COLUMNS), headers.find(table)
    body = _body(table, drawing, header)
    start = int(not table.rows[0].cells[0] and body[:1] != table.rows[:1])  # pandas' index
    columns = {"from": start, "to": start + 1, "weight": start + 2}
    if header:
        if header.layout != "edges":
            raise TopologyError("this header names no `from` and `to`", header.row.line)
        columns = header.columns
        sender, receiver = (quoted(header.row.cells[columns[end]]) for end in ("from", "to"))
        drawing.assumed = sender, receiver
    if is_undirected := table.says(_UNDIRECTED):
        drawing.notes.append("took the graph for undirected, as a comment in the file says")
    senders, receivers = (_names(body, columns[end]) for end in ("from", "to"))
    for row, sender, receiver in zip(body, senders, receivers, strict=True):
        if not sender or not receiver:
            raise TopologyError("an edge needs two names", row.line)
        weight = _weight(row) if row.data else _cell(row, columns.get("weight"))
        if row.data and len(row.cells) > 2:
            cause = "more than two names; quote those with spaces, or separate them with tabs"
            raise TopologyError(cause, row.line)
        two_way = is_undirected or _cell(row, columns.get("type")).lower() == "undirected"
        drawing.link(sender, receiver, weight or None, two_way)
    if not header and any(len(row.cells) > start + 3 for row in body):
        drawing.notes.append("ignored the columns after the third")
    return drawing


def _adjacency_list(table: Table) -> Drawing:
    drawing = Drawing(assumed=("the first name of a row", "the others"))
    for row in table.rows:
        if not row.cells[0]:
            raise TopologyError("a row must start with a name", row.line)
        drawing.nodes.setdefault(row.cells[0], {})
    for row in table.rows:
        for receiver in filter(None, row.cells[1:]):
            if receiver not in drawing.nodes and table.says("GMT "):  # networkx lists them all
                cause = f"{quoted(receiver)} has no row; is it part of a name with spaces?"
                raise TopologyError(cause, row.line)
            drawing.link(row.cells[0], receiver)
    return drawing


def _multiline(table: Table) -> Drawing:
    drawing, rows = Drawing(assumed=("the name above a block", "those in it")), iter(table.rows)
    for row in rows:
        *words, count = row.cells
        if not words or row.data or not re.fullmatch("[0-9]{1,9}", count):
            raise TopologyError("expected a name and its number of neighbours", row.line)
        drawing.nodes.setdefault(sender := " ".join(words), {})
        for _ in range(int(count)):
            if (neighbour := next(rows, None)) is None:
                raise TopologyError(f"the file ends before these {count} neighbours", row.line)
            drawing.link(sender, " ".join(neighbour.cells), _weight(neighbour))
    return drawing


def _matrix(table: Table) -> Drawing:
    matrix = layouts.as_matrix(table.rows) or layouts.as_matrix(table.rows, is_certain=True)
    if matrix is None:
        width = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0]
        for row in table.rows:
            if len(row.cells) != width:
                cause = f"{counted(len(row.cells), 'cell')}, where the matrix has {width} a row"
                raise TopologyError(cause, row.line)
        shape = f"{counted(len(table.rows), 'row')} of {counted(width, 'cell')}"
        raise TopologyError(f"a matrix must be square, and this has {shape}")
    drawing = Drawing({name: {} for name in matrix.senders}, assumed=("a row", "its columns"))
    if odd := sorted(set(matrix.senders) ^ set(matrix.receivers)):
        raise TopologyError(f"the rows and columns differ in their names: {listed(odd)}")
    if twice := [name for name, count in Counter(matrix.senders).items() if count > 1]:
        raise TopologyError(f"the matrix names {quoted(twice[0])} twice")
    is_link: dict[str, bool] = {}
    for sender, row in zip(matrix.senders, matrix.rows, strict=True):
        for receiver, cell in zip(matrix.receivers, row.cells, strict=True):
            if cell not in is_link:
                if not cells.is_entry(cell):
                    raise TopologyError(f"{quoted(cell)} in the matrix is not a number", row.line)
                is_link[cell] = not cells.is_zero(cell) and not cells.is_nothing(cell)
            if is_link[cell]:
                drawing.link(sender, receiver, cell)
        limits.check_graph(len(drawing.links))
    if blanks := [quoted(cell) for cell in is_link if cells.is_nothing(cell)]:
        drawing.notes.append(f"took {listed(blanks)} in the matrix for no link")
    return drawing


def _positions(table: Table, has_names: bool = True) -> Drawing:
    drawing, header = Drawing(), headers.find(table)
    body = _body(table, drawing, header)
    if header:
        titles, named = header.row.cells, header.columns.get("name")
        if named is None and headers.role(titles[0]) is None:
            firsts = [row.cells[0] for row in body]
            named = 0 if not titles[0] or not all(map(cells.is_number, firsts)) else None
        if named is not None and not titles[0] and body and not body[0].cells[named]:
            named = 0
    else:
        is_indexed = not table.rows[0].cells[0]
        has_names = has_names or is_indexed
        titles, named = ["name"] * has_names + ["x", "y", "z"], 0 if has_names else None
        width = len(body[0].cells)
        for row in body:
            if len(row.cells) != width or not 2 <= width - has_names <= 3:
                cause = f"each row needs {'a name and ' * has_names}two numbers, or each three"
                raise TopologyError(f"{cause}; more columns need a header", row.line)
        drawing.notes.append(f"took the columns for {', '.join(titles[:width])}")
    for number, row in enumerate(body):
        name = str(number) if named is None else _cell(row, named)
        if not name or name in drawing.nodes:
            cause = f"{quoted(name)} is given twice" if name else "this row has no name"
            raise TopologyError(cause, row.line)
        drawing.nodes[name] = {k: v for k, v in zip(titles, row.cells, strict=False) if k and v}
        drawing.lines[name] = row.line
    return drawing


_READERS: dict[str, Callable[[Table], Drawing]] = {
    "edges": _edges,
    "adjlist": _adjacency_list,
    "multiline": _multiline,
    "matrix": _matrix,
    "positions": _positions,
    "points": lambda table: _positions(table, has_names=False),
}
