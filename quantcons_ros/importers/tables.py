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
_SUMMARY = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|average|avg|mean):?")
_COLUMNS = "the first name of a row", "the second"


def read(table: Table, options: Options) -> tuple[str, Drawing]:
    """The layout, and the graph."""
    if not table.rows:
        raise TopologyError("the file is empty")
    if table.says("MatrixMarket") and not options.format:
        cause = "Matrix Market is not read; remove its line of sizes, and give `--format edges`"
        raise TopologyError(cause, table.rows[0].line)
    first, *rest = table.rows
    is_size = set(filter(None, first.cells)) == {str(len(rest))} and len(rest) > 2
    if (
        is_size
        and options.format in (None, "matrix")
        and {len(row.cells) for row in rest} == {len(rest)}
        and not any(first.cells[2:])
    ):
        return "matrix", _matrix(table._replace(rows=rest))
    names = [options.format] if options.format in TABLES else layouts.readings(table, options)
    if not names:
        raise TopologyError("not a graph in any known format", table.rows[0].line)
    if len(names) > 1:
        raise _ambiguity(table, names)
    if names == ["edges"] and not options.format and layouts.has_time_first(table):
        raise TopologyError(
            "the names seem to be in the second and third columns; put a line such as "
            "`time from to` above them, or give `--format edges` to take the first two"
        )
    return names[0], _READERS[names[0]](table)


def _ambiguity(table: Table, names: list[str]) -> TopologyError:
    ways = " or ".join(f"{TABLES[name]} (`--format {name}`)" for name in names)
    cause = f"the table could be {ways}; say which"
    widths = Counter(len(row.cells) for row in table.rows)
    if len(widths) == 1:
        return TopologyError(cause)
    odd = min(table.rows, key=lambda row: widths[len(row.cells)])
    has = counted(len(odd.cells), "cell")
    return TopologyError(f"this row has {has}, unlike others, so {cause}", odd.line)


def _body(table: Table, drawing: Drawing, header: headers.Header | None) -> list[Row]:
    """The rows below the header and any titles, with a note of the titles that were skipped."""
    body = header.body if header else layouts.without_titles(table.rows)
    first = header.row if header else body[0]
    if above := [row for row in table.rows[:200] if row.line < first.line]:
        start = quoted(" ".join(above[0].cells))
        drawing.notes.append(f"skipped {counted(len(above), 'line')} as a heading: {start}")
    while len(body) > 2 and _is_summary(body[-1], body[:-1]):
        drawing.notes.append(f"skipped the row {quoted(body[-1].cells[0])} as a summary")
        body = body[:-1]
    if header:
        width = len(header.row.cells)
        for row in body:
            if any(row.cells[width:]):
                cause = f"{counted(len(row.cells), 'cell')} in {width} columns"
                raise TopologyError(f"{cause}; quote a cell that holds the separator", row.line)
    return body


def _is_summary(last: Row, others: list[Row]) -> bool:
    title = last.cells[0]
    return bool(_SUMMARY.fullmatch(title)) and not any(title in row.cells for row in others)


def _names(rows: list[Row], at: int) -> list[str]:
    """The names in a column, less the `.0` that pandas adds to ids if one was ever missing."""
    names = [row.cell(at) for row in rows]
    are_floats = all(name.endswith(".0") and cells.is_whole(name) for name in names)
    return [name.removesuffix(".0") for name in names] if are_floats else names


def _weight(row: Row) -> str | None:
    found = _WEIGHT.search(row.data or "")
    return found[1] if found else None


def _edges(table: Table) -> Drawing:
    drawing = Drawing(assumed=_COLUMNS)
    header = headers.find(table)
    body = _body(table, drawing, header)
    has_pandas_index = not table.rows[0].cells[0] and body[:1] != table.rows[:1]
    start = 1 if has_pandas_index else 0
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
        weight = _weight(row) if row.data else row.cell(columns.get("weight"))
        if row.data and len(row.cells) > 2:
            cause = "more than two names; quote those with spaces, or separate them with tabs"
            raise TopologyError(cause, row.line)
        two_way = is_undirected or row.cell(columns.get("type")).lower() == "undirected"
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
    drawing = Drawing(assumed=("the name above a block", "those in it"))
    rows = iter(table.rows)
    for row in rows:
        *words, count = row.cells
        if not words or row.data or not re.fullmatch("[0-9]{1,9}", count):
            raise TopologyError("expected a name and its number of neighbours", row.line)
        sender = " ".join(words)
        drawing.nodes.setdefault(sender, {})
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
    is_link = dict.fromkeys(_marks_of_no_link(matrix), False)
    for sender, row in zip(matrix.senders, matrix.rows, strict=True):
        for receiver, cell in zip(matrix.receivers, row.cells, strict=True):
            if cell not in is_link:
                if not cells.is_entry(cell):
                    raise TopologyError(f"{quoted(cell)} in the matrix is not a number", row.line)
                is_link[cell] = not cells.is_zero(cell) and not cells.is_nothing(cell)
            if is_link[cell]:
                drawing.link(sender, receiver, cell)
        limits.check_graph(len(drawing.links))
    if blanks := [
        quoted(each) for each in is_link if not is_link[each] and not cells.is_zero(each)
    ]:
        drawing.notes.append(f"took {listed(blanks)} in the matrix for no link")
    elif len(drawing.links) >= len(matrix.rows) * (len(matrix.rows) - 1) > 2:
        drawing.notes.append("took every entry but 0 for a link; if another means none, make it 0")
    return drawing


def _marks_of_no_link(matrix: layouts.Matrix) -> set[str]:
    """A lone negative number among positive costs, such as -1. A Laplacian has no such costs."""
    entries = {
        cell
        for sender, row in zip(matrix.senders, matrix.rows, strict=True)
        for receiver, cell in zip(matrix.receivers, row.cells, strict=True)
        if sender != receiver and cells.is_number(cell) and not cells.is_zero(cell)
    }
    negative = {cell for cell in entries if cell[0] in "-\N{MINUS SIGN}"}
    return negative if len(negative) == 1 and negative != entries else set()


def _positions(table: Table, has_names: bool = True) -> Drawing:
    drawing = Drawing()
    header = headers.find(table)
    body = _body(table, drawing, header)
    if header:
        titles = header.row.cells
        name_column = _name_column(header)
    else:
        has_pandas_index = not table.rows[0].cells[0]
        name_column = 0 if has_names or has_pandas_index else None
        titles = _assumed_titles(body, has_names=name_column is not None)
        drawing.notes.append(f"took the columns for {', '.join(titles)}")
    for number, row in enumerate(body):
        name = str(number) if name_column is None else row.cell(name_column)
        if not name or name in drawing.nodes:
            cause = f"{quoted(name)} is given twice" if name else "this row has no name"
            raise TopologyError(cause, row.line)
        drawing.nodes[name] = {k: v for k, v in zip(titles, row.cells, strict=False) if k and v}
        drawing.lines[name] = row.line
    return drawing


def _name_column(header: headers.Header) -> int | None:
    """Where a table of positions has its names, if it has any."""
    first_title = header.row.cells[0]
    has_pandas_index = not first_title
    column = header.columns.get("name")
    if column is not None:
        is_empty = header.body and not header.body[0].cell(column)
        return 0 if has_pandas_index and is_empty else column
    if headers.role(first_title) is not None:
        return None
    starts_with_words = not all(cells.is_number(row.cells[0]) for row in header.body)
    return 0 if has_pandas_index or starts_with_words else None


def _assumed_titles(body: list[Row], *, has_names: bool) -> list[str]:
    """What the columns of positions with no header are taken for."""
    titles = ["name", "x", "y", "z"] if has_names else ["x", "y", "z"]
    width = len(body[0].cells)
    for row in body:
        if len(row.cells) != width or width not in (len(titles) - 1, len(titles)):
            needs = "a name and two numbers" if has_names else "two numbers"
            cause = f"each row needs {needs}, or each three; more columns need a header"
            raise TopologyError(cause, row.line)
    return titles[:width]


_READERS: dict[str, Callable[[Table], Drawing]] = {
    "edges": _edges,
    "adjlist": _adjacency_list,
    "multiline": _multiline,
    "matrix": _matrix,
    "positions": _positions,
    "points": lambda table: _positions(table, has_names=False),
}
