"""Find a table's header, and what its columns hold."""

import re
from typing import NamedTuple

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers.rows import Row, Table

_NODE = "(node|agent|robot|vertex|mote|sensor)"
_UNIT = "(m|cm|mm|km|ft|meters?|metres?|deg|degrees)?"
_PLACE = "(pos|position|loc|location|coord|coordinate)?"
ROLES = {
    "from": f"(from|source|src|sender|tx|origin){_NODE}?(id|name)?|u",
    "to": f"(to|target|dst|dest|destination|receiver|rx){_NODE}?(id|name)?|v",
    "weight": "weight|w|cost|distance|length|value|pdr|prr|quality|probability",
    "type": "type",
    "name": f"{_NODE}?(id|name|label)|{_NODE}",
    **{axis: f"{_PLACE}{axis}{_PLACE}{_UNIT}" for axis in "xyz"},
    "latitude": f"lat(itude)?{_UNIT}",
    "longitude": f"(lon|lng|long|longitude){_UNIT}",
}
# These are names of agents too, so they make a header only if they never come again.
_PAIR = re.compile(rf"({_NODE}|id)[1a] \1[2b]|i j")
_UNITS = re.compile(rf"-|[(\[]?{_UNIT}[)\]]?")
_MOST_TITLES = 200


class Header(NamedTuple):
    row: Row
    columns: dict[str, int]  # by role
    body: list[Row]

    @property
    def layout(self) -> str:
        return "edges" if {"from", "to"} <= self.columns.keys() else "positions"


def find(table: Table) -> Header | None:
    """The table's header, if it has one. Titles may stand above it, or it may be a comment."""
    rows = table.rows
    for at, row in enumerate(rows[:_MOST_TITLES]):
        if len(row.cells) == 1:  # typed by hand, with another separator than the table's
            row = row._replace(cells=re.split(r"[\s,;]+", row.cells[0]))
            if len(row.cells) != len(rows[-1].cells):
                continue
        if row.data is None and (columns := _columns(row, rows)):
            body = [other for other in rows[at + 1 :] if other.cells != row.cells]
            has_units = bool(body) and all(map(_UNITS.fullmatch, body[0].cells))
            return Header(row, columns, body[1:] if has_units else body)
    for row in table.comments[-1:]:
        if rows and len(row.cells) == len(rows[0].cells) and (columns := _columns(row, rows)):
            return Header(row, columns, rows)
    return None


def role(title: str) -> str | None:
    word = _word(title)
    return next((name for name, form in ROLES.items() if re.fullmatch(form, word)), None)


def _word(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def _columns(row: Row, rows: list[Row]) -> dict[str, int] | None:
    """The column of each role, if this row is a header."""
    if len(row.cells) > 200:
        return None
    roles = [role(cell) if cell[:1].isalpha() else None for cell in row.cells]
    columns = {name: roles.index(name) for name in roles if name}
    start = 1 if row.cells[0] == "" else 0  # after pandas' index
    if _PAIR.fullmatch(" ".join(map(_word, row.cells[start : start + 2]))):
        columns |= {"from": start, "to": start + 1}
    for pair in (("from", "to"), ("x", "y"), ("latitude", "longitude")):
        if set(pair) <= columns.keys():
            titles = {row.cells[columns[name]] for name in pair}
            others = (r for r in rows if r.line > row.line or len(r.cells) == len(row.cells))
            if any(titles.intersection(r.cells) for r in others if r.cells != row.cells):
                return None  # they are agents
            if twice := [name for name in pair if roles.count(name) > 1]:
                raise TopologyError(f"two columns could be {twice[0]!r}; rename one", row.line)
            return columns
    return None
