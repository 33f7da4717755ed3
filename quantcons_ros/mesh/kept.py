"""The statistics of a round in which every value was kept, as `median` and `values` need."""

from fractions import Fraction
from typing import Any

from quantcons_ros.mesh.blocks import Blocks, Numbers, first_of
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.topology import Topology


def statistics_of(topology: Topology, blocks: Blocks, length: int) -> dict[str, Any]:
    """As the fields of a result, over the values of this length."""
    agents = seating_of(topology).agents
    by_agent = {
        agents[first_of(span)]: y for span, y in blocks.sums.items() if y and len(y) == length
    }
    values = {topology.agents[agent]: by_agent[agent] for agent in sorted(by_agent)}
    names = list(values)
    columns = list(zip(*values.values(), strict=True))
    unit = topology.resolution
    found: dict[str, Any] = {}
    for name in topology.statistics:
        if name == "values":
            found[name] = {each: tuple(x * unit for x in y) for each, y in values.items()}
        elif name == "median":
            found[name] = tuple(_median(column) * unit for column in columns)
        elif name == "variance":
            found[name] = tuple(_variance(column) * unit**2 for column in columns)
        elif name == "sum":
            found[name] = tuple(sum(column) * unit for column in columns)
        else:
            extreme = min if name == "min" else max
            found[name] = tuple(extreme(column) * unit for column in columns)
            found[f"{name}_agent"] = tuple(names[each.index(extreme(each))] for each in columns)
    return found


def _median(column: Numbers) -> Fraction:
    ordered = sorted(column)
    return Fraction(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2], 2)


def _variance(column: Numbers) -> Fraction:
    count = len(column)
    return Fraction(sum(x * x for x in column), count) - Fraction(sum(column), count) ** 2
