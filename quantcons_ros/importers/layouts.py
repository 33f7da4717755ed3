"""What a table of bare cells could be: a list of edges, a matrix, or positions."""

from itertools import dropwhile
from typing import NamedTuple

from quantcons_ros.importers import cells, headers
from quantcons_ros.importers.drawing import Options
from quantcons_ros.importers.rows import Row, Table


class Matrix(NamedTuple):
    senders: list[str]
    receivers: list[str]
    rows: list[Row]  # without their names


def readings(table: Table, options: Options) -> list[str]:
    """Every layout that fits. More than one is for the user to settle."""
    rows = table.rows
    if not rows:
        return []
    if any(row.data for row in rows):
        return ["edges" if rows[0].data else "multiline"]
    if table.says(r"GMT \w{3} "):  # networkx's stamp
        return ["adjlist"]
    if header := headers.find(table):
        return [header.layout]
    if options.radius is not None:
        return _kinds_of_positions(without_titles(rows))
    if matrix := as_matrix(rows):
        return ["matrix", *_rivals_of(matrix, rows)]
    if rows[0].cells == ["", "0", "1"]:  # pandas' own index and header
        return ["edges"]
    body = without_titles(rows)
    widths = {len(row.cells) for row in body}
    if widths == {1}:
        return []
    if _is_adjacency_list(body) and widths != {2}:
        is_weighted = widths <= {2, 3} and _are_numbers(body, 2)
        return ["edges", "adjlist"] if is_weighted else ["adjlist"]
    if max(widths) > 2 and _is_damaged_matrix(rows[0], body):
        return ["matrix"]  # whose reader says where
    is_ragged = len(widths) > 1 and widths != {2, 3}
    # Words after the second column may be names with spaces, which must not be cut in silence.
    if is_ragged or not _are_numbers(body, 2):
        return ["edges", "adjlist"]
    return _edges_or_positions(body, options)


def has_time_first(table: Table) -> bool:
    """Whether the names seem to be in the second and third columns, as in contacts."""
    rows = [row.cells[:3] for row in without_titles(table.rows)]
    if headers.find(table) or not table.rows[0].cells[0] or min(map(len, rows)) < 3:
        return False
    first, second, third = map(set, zip(*rows, strict=True))
    if first.isdisjoint(second | third):
        return bool(second & third)
    return len(second & third) > max(2, 2 * len(second & first))


def without_titles(rows: list[Row]) -> list[Row]:
    """The rows, less a first one of words above a column of numbers: a header we do not know."""
    first, rest = rows[0].cells, rows[1:]
    if len(rest) > 1:
        for at, title in enumerate(first):
            if not cells.is_number(title) and all(cells.is_number(row.cell(at)) for row in rest):
                is_named_again = any(title in row.cells for row in rest)
                is_header = not title or not any(map(cells.is_number, first))
                return rest if is_header and not is_named_again else rows
    is_pandas_header = first[:3] == ["", "0", "1"]
    return rest if rest and is_pandas_header else rows


def as_matrix(rows: list[Row], is_certain: bool = False) -> Matrix | None:
    """The rows as a square matrix, with names above, to the left, in both places or nowhere.

    `is_certain` says that it is one, so any cell may be a name, and entries are not checked.
    """
    size = len(rows[-1].cells)
    rows = list(dropwhile(lambda row: _is_title(row, size), rows)) or rows
    top = rows[0].cells
    left = [row.cells[0] for row in rows]
    bare = [row._replace(cells=row.cells[1:]) for row in rows]
    numbered = [str(at) for at in range(size)]

    def are_names(texts: list[str]) -> bool:
        counts = len(texts) > 2 and _count_up(texts)
        is_distinct = all(texts) and len(set(texts)) == len(texts)
        return is_distinct and (is_certain or counts or not any(map(cells.is_entry, texts)))

    shapes = []
    above = top[-(size - 1) :]  # R writes no corner
    if len(rows) == size == len(set(left[1:])) + 1:
        is_same = sorted(above) == sorted(left[1:])
        if not top[0] or (is_same and (len(top) < size or not cells.is_entry(top[0]))):
            shapes.append(Matrix(left[1:], above, bare[1:]))
            is_certain = is_certain or (is_same and not top[0])
    if top[0] or all(map(cells.is_entry, top)):
        shapes.append(Matrix(numbered, numbered, rows))
    if are_names(top):
        shapes.append(Matrix(top, top, rows[1:]))
    if are_names(left):
        shapes.append(Matrix(left, left, bare))
    return next((shape for shape in shapes if _is_square(shape, is_certain)), None)


def _count_up(texts: list[str]) -> bool:
    """Whether they are 0, 1, 2 and so on, or 1, 2, 3."""
    numbers = [str(number) for number in range(len(texts) + 1)]
    return texts in (numbers[:-1], numbers[1:])


def _is_title(row: Row, size: int) -> bool:
    filled = [cell for cell in row.cells if cell]
    return len(filled) < size - 1 and not any(map(cells.is_number, filled[:1]))


def _is_square(matrix: Matrix, is_certain: bool) -> bool:
    size = len(matrix.rows)
    if size < 2 or {len(matrix.senders), *(len(row.cells) for row in matrix.rows)} != {size}:
        return False
    return is_certain or _are_numbers(matrix.rows, 0)


def _rivals_of(matrix: Matrix, rows: list[Row]) -> list[str]:
    """The other layouts that fit a matrix: three weighted edges are 3 by 3 numbers too."""
    body = without_titles(rows)
    ends = [tuple(row.cells[:2]) for row in body]
    if not rows[0].cells[0] or ends == [("0", "1"), ("1", "0")]:  # the same either way
        return []
    diagonal = [row.cells[at] for at, row in enumerate(matrix.rows)]
    is_narrow = len(diagonal) < 4 or (len(diagonal) == 4 and len(set(diagonal)) > 1)
    are_edges = len(set(ends)) == len(ends) and all(
        len(set(pair)) == 2 and all(map(str.isdigit, pair)) for pair in ends
    )
    rivals = []
    if is_narrow and are_edges:
        rivals.append("edges")
    if len(diagonal) > 2 and _is_adjacency_list(body):
        rivals.append("adjlist")
    return rivals


def _edges_or_positions(rows: list[Row], options: Options) -> list[str]:
    if min(len(row.cells) for row in rows) < 2 or not _are_numbers(rows, 1):
        return ["edges"]
    first, second = ({row.cells[at] for row in rows} for at in (0, 1))
    if len(second - first) < 2:
        return ["edges"]
    width = len(rows[0].cells)
    if not all(map(cells.is_whole, second)):
        return _kinds_of_positions(rows)[:1]
    # Few graphs give each agent one edge, and lead many of those to agents that have none.
    could_be_places = width in (3, 4) and _heads_differ(rows) and not options.undirected
    return ["edges", "positions"] if could_be_places else ["edges"]


def _kinds_of_positions(rows: list[Row]) -> list[str]:
    """Whether rows of positions start with a name, have none, or could be either."""
    width = len(rows[0].cells)
    first = [row.cells[0] for row in rows]
    if width > 3 or not all(map(cells.is_number, first)):
        return ["positions"]
    if width < 3 or not all(map(cells.is_whole, first)):
        return ["points"]
    return ["positions"] if _count_up(first) else ["positions", "points"]


def _are_numbers(rows: list[Row], start: int) -> bool:
    """Whether every cell from the column `start` on could stand in a matrix."""
    return all(map(cells.is_entry, {cell for row in rows for cell in row.cells[start:]}))


def _heads_differ(rows: list[Row]) -> bool:
    return len({row.cells[0] for row in rows}) == len(rows)


def _is_damaged_matrix(top: Row, rows: list[Row]) -> bool:
    """Whether it seems a matrix with a flaw, which would pass for edges between 0 and 1."""
    left = {row.cells[0] for row in rows}
    if not top.cells[0] and len(top.cells) > 4 and left.issuperset(top.cells[1:4]):
        return True
    zeros = sum(cells.is_zero(cell) for row in rows for cell in row.cells[:2])
    is_narrow = len({cell for row in rows for cell in row.cells[:2]}) <= 3
    return len(rows) > 2 and zeros > 1 and (is_narrow or zeros > len(rows)) and len(top.cells) > 3


def _is_adjacency_list(rows: list[Row]) -> bool:
    """Whether everyone who is named has one row, and no row names anyone twice."""
    heads = {row.cells[0] for row in rows}
    named = ([cell for cell in row.cells if cell] for row in rows)
    return len(heads) == len(rows) and all(
        heads.issuperset(row) and len(set(row)) == len(row) for row in named
    )
