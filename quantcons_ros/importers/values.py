"""Take the agents' values from an attribute, and find a resolution that holds them."""

import math
from fractions import Fraction
from typing import Any

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import cells, places
from quantcons_ros.importers.drawing import Drawing
from quantcons_ros.phrases import counted, listed, quoted, unknown
from quantcons_ros.topology.model import MAX_DIMENSION, value_limit
from quantcons_ros.topology.numbers import decimal_places, exact_text

Values = dict[str, list[Fraction]]


def attribute(drawing: Drawing, name: str) -> dict[str, Any]:
    """The attribute's value for each node that has it."""
    keys = dict.fromkeys(str(key) for node in drawing.nodes.values() for key in node)
    key = name if name in keys else next((k for k in keys if k.lower() == name.lower()), None)
    if key is not None:
        return {node: has[key] for node, has in drawing.nodes.items() if key in has}
    if name == "position":
        found = {node: places.place_of(has)[0] for node, has in drawing.nodes.items()}
        if any(found.values()):
            return found
    if not keys:
        raise TopologyError(f"no attribute {quoted(name)}: the nodes of this file have none")
    raise TopologyError(unknown("attribute", name, keys))


def read(drawing: Drawing, wanted: str, agents: list[str], notes: list[str]) -> Values:
    """Each agent's value from `wanted`: an attribute, or several with commas between."""
    is_one = any(wanted in node for node in drawing.nodes.values())
    names = [wanted] if is_one else wanted.split(",")
    columns = [attribute(drawing, name.strip()) for name in names]
    values: Values = {}
    for agent in agents:
        items = [column.get(agent) for column in columns]
        if any(map(cells.is_nothing, items)):
            continue
        try:
            value = [number for item in items for number in cells.numbers(item)]
            values[agent] = value
            first = next(iter(values.values()))
            if not 1 <= len(value) <= MAX_DIMENSION:
                raise ValueError(f"it must have from 1 to {MAX_DIMENSION} numbers")
            if len(value) != len(first):
                raise ValueError(f"{counted(len(value), 'number')}, where others have {len(first)}")
        except ValueError as error:
            cause = f"the {wanted} of {quoted(agent)}: {error}"
            raise TopologyError(cause, drawing.lines.get(agent)) from None
    if live := [agent for agent in agents if agent not in values]:
        notes.append(f"left {counted(len(live), 'agent')} with no {wanted} live: {listed(live)}")
    return values


def fitted(values: Values, agents: int, notes: list[str]) -> tuple[Fraction, Values]:
    """The resolution, and the values. They are rounded only if their sum could overflow."""
    numbers = [number for value in values.values() for number in value]
    largest = max(map(abs, numbers), default=0)
    common_denominator = 1
    for denominator in {number.denominator for number in numbers}:
        common_denominator = min(math.lcm(common_denominator, denominator), 10**61)
    decimals = decimal_places(Fraction(1, common_denominator))
    resolution = Fraction(1, common_denominator if decimals is None else 10**decimals)
    if resolution.denominator <= 10**60 and largest / resolution <= value_limit(agents):
        return resolution, values
    resolution = Fraction(1, 10**60)
    while largest / resolution > value_limit(agents):
        resolution *= 10
    rounded = {
        agent: [round(number / resolution) * resolution for number in value]
        for agent, value in values.items()
    }
    if rounded != values:
        step = exact_text(resolution)
        notes.append(f"rounded the values to multiples of {step}, so that their sum fits 64 bits")
    return resolution, rounded
