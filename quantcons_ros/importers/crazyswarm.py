"""Read a Crazyswarm fleet file, which has positions and no links."""

from typing import Any

from quantcons_ros.importers.drawing import Drawing
from quantcons_ros.phrases import counted, listed, quoted
from quantcons_ros.topology import scalars, tree

_ENABLED = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read(text: str) -> Drawing:
    drawing = Drawing()
    disabled = []
    for name, robot in _robots(tree.parse(text)).items():
        if not isinstance(robot.value, dict):
            raise robot.error(f"{quoted(name)} must be a mapping with `initial_position`")
        switch = robot.value.get("enabled", tree.Node("true", None))
        if (word := scalars.text(switch, "enabled").lower()) not in _ENABLED:
            raise switch.error(f"enabled must be true or false, not {quoted(word)}")
        if _ENABLED[word]:
            drawing.nodes[name] = _plain(robot)
            drawing.lines[name] = robot.line or 0
        else:
            disabled.append(name)
    if disabled:
        drawing.notes.append(
            f"dropped {counted(len(disabled), 'disabled robot')}: {listed(disabled)}"
        )
    return drawing


def _robots(root: tree.Node) -> dict[str, tree.Node]:
    keys = root.value if isinstance(root.value, dict) else {}
    robots = keys.get("robots") or keys.get("crazyflies")
    if robots is None or isinstance(robots.value, str):
        raise (robots or root).error("a fleet file needs `robots`, with a name for each")
    if isinstance(robots.value, dict):
        return robots.value
    named = {}
    for robot in robots.value:  # the first Crazyswarm's, which calls them cf1, cf2 and so on
        if not isinstance(robot.value, dict) or "id" not in robot.value:
            raise robot.error("a robot in a list needs an `id`")
        if (name := f"cf{scalars.text(robot.value['id'], 'id')}") in named:
            raise robot.error(f"{quoted(name)} is given twice")
        named[name] = robot
    return named


def _plain(node: tree.Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _plain(item) for key, item in node.value.items()}
    return [_plain(item) for item in node.value] if isinstance(node.value, list) else node.value
