"""Give each node a name that a topology takes, with a namespace of its own."""

import unicodedata
from collections import Counter

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import values
from quantcons_ros.importers.drawing import Drawing
from quantcons_ros.phrases import counted, listed, quoted
from quantcons_ros.topology.names import MAX_NAME, ros_name


def names_of(
    drawing: Drawing, agents: list[str], wanted: str | None, notes: list[str]
) -> dict[str, str]:
    given = _given(drawing, agents, wanted, notes)
    names = {agent: _usable(name) for agent, name in given.items()}
    # Those that are fit as they are come first, so that no changed name takes one of theirs.
    owners = {ros_name(names[a]): a for a in reversed(agents) if names[a] == given[a]}
    counts: Counter[str] = Counter()
    for agent, name in list(names.items()):
        while owners.setdefault(ros_name(names[agent]), agent) != agent:
            stem = _shortened(name, MAX_NAME - 16)
            counts[ros_name(stem)] += 1
            names[agent] = f"{stem}_{counts[ros_name(stem)] + 1}"
    changed = [f"{quoted(given[a])} to {quoted(names[a])}" for a in agents if given[a] != names[a]]
    if changed:
        renamed = counted(len(changed), "agent")
        notes.append(f"renamed {renamed}, for a valid namespace each: {listed(changed, most=4)}")
    return names


def _given(
    drawing: Drawing, agents: list[str], wanted: str | None, notes: list[str]
) -> dict[str, str]:
    ids = {agent: agent for agent in agents}
    if wanted == "id":
        return ids
    if wanted is not None:
        found = values.attribute(drawing, wanted)
        if lacking := [agent for agent in agents if found.get(agent) in (None, "")]:
            raise TopologyError(f"no {wanted} for {listed(lacking)}")
        return {agent: str(found[agent]) for agent in agents}
    labels = {agent: drawing.nodes[agent].get(drawing.label or "") for agent in agents}
    names = {a: a if label in (None, "") else str(label) for a, label in labels.items()}
    if 2 * len(set(names.values())) <= len(agents):  # they name classes, not nodes
        notes.append("named the agents by their ids, since most labels repeat")
        return ids
    return names


def _usable(name: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name[:1000])
    name = _shortened(unicodedata.normalize("NFC", name).strip(), MAX_NAME)
    return "unnamed" if name in ("", "<<") else name  # YAML's merge key


def _shortened(name: str, most: int) -> str:
    if len(ros_name(name)) > most:
        name = name[:most]
        while len(ros_name(name)) > most:
            name = name[:-1]
    return name.strip()
