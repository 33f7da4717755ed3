"""Fleets as tables on a terminal, or as JSON. All that came over the network stays text."""

import json
from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from quantcons_ros.health.survey import Fleet, Robot
from quantcons_ros.phrases import counted, listed, seconds_text
from quantcons_ros.protocol.result import Result

_COLOURS = {"member": "green", "relay": "yellow", "apart": "yellow", "absent": "red"}


def tables(fleets: list[Fleet]) -> Group:
    parts: list[RenderableType] = []
    for fleet in fleets:
        members = [robot for robot in fleet.robots if robot.state == "member"]
        count = counted(len(fleet.robots), "robot")
        parts.append(_text(f"{fleet.name}: {len(members)} of {count} in a fresh result", "bold"))
        if len(fleet.groups) > 1:
            parts += [_text(f"{listed(g.members)}: {_average(g)}") for g in fleet.groups]
        table = Table(box=None, pad_edge=False)
        for title in ("robot", "state", "last result", "age", "problems"):
            table.add_column(title, overflow="fold")
        for robot in fleet.robots:
            table.add_row(*_cells(robot))
        parts += [table, Text()]
    return Group(*parts[:-1])


def json_lines(fleets: list[Fleet]) -> Iterator[str]:
    for fleet in fleets:
        for robot in fleet.robots:
            result = robot.result.to_dict() if robot.result else None
            codes = [{"code": each.code.value, "agents": each.agents} for each in robot.problems]
            yield json.dumps(
                {"fleet": fleet.name, **robot._asdict(), "result": result, "codes": codes}
            )


def _cells(robot: Robot) -> list[Text]:
    outcome = "none" if robot.is_heard else "not heard from here"
    if robot.result and robot.result.average:
        outcome = (
            f"{_average(robot.result)} over {len(robot.result.members)}/{len(robot.result.roster)}"
        )
    return [
        _text(robot.agent),
        _text(robot.state, _COLOURS[robot.state]),
        _text(outcome),
        _text("" if robot.age is None else seconds_text(robot.age)),
        _text("; ".join(robot.problems)),
    ]


def _average(result: Result) -> str:
    return listed((f"{float(number):.7g}" for number in result.average or ()), most=3)


def _text(text: str, style: str = "") -> Text:
    """With no markup, and no control character that a terminal would obey."""
    return Text("".join(each if each.isprintable() else ascii(each)[1:-1] for each in text), style)
