"""Link the agents that are within a radius of each other."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import Any

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import cells, headers, limits
from quantcons_ros.importers.drawing import Drawing, Link
from quantcons_ros.phrases import quoted

_VECTORS = ("initial_position", "initialPosition", "pos", "position")
_EARTH = 6_371_000  # metres

_role = lru_cache(1000)(headers.role)


def place_of(attributes: dict[str, Any]) -> tuple[Any, bool]:
    """The position as written, or None, and whether it is a latitude and a longitude."""
    by_role = {_role(str(key)): item for key, item in attributes.items()}
    if {"latitude", "longitude"} <= by_role.keys():
        return [by_role["latitude"], by_role["longitude"]], True
    if key := next((key for key in _VECTORS if attributes.get(key)), None):
        vector = attributes[key]
        return place_of(vector) if isinstance(vector, dict) else (vector, False)
    if {"x", "y"} <= by_role.keys():
        return [by_role[axis] for axis in "xyz" if axis in by_role], False
    return None, False


def links_within(drawing: Drawing, radius: Fraction, notes: list[str]) -> list[Link]:
    """Link the nodes that are at most `radius` apart.

    Distances are in integers, so that two exactly a radius apart are linked. Space is cut into
    boxes a radius wide, so that a node is compared only with those in the boxes around it.
    """
    points = _points(drawing, notes)
    scale = math.lcm(radius.denominator, *(x.denominator for p in points.values() for x in p))
    if scale > 10**200:
        raise TopologyError("the positions are fractions of too many kinds; write them as decimals")
    reach = int(radius * scale)
    links = []
    boxes: defaultdict[tuple[int, ...], list[tuple[str, list[int]]]] = defaultdict(list)
    for name, exact in points.items():
        point = [int(x * scale) for x in exact]
        box = tuple(x // reach for x in point)
        for near in product(*((at - 1, at, at + 1) for at in box)):
            for other, there in boxes.get(near, ()):
                if sum((a - b) ** 2 for a, b in zip(point, there, strict=True)) <= reach**2:
                    links.append(Link(other, name, two_way=True))
        limits.check_graph(2 * len(links))
        boxes[box].append((name, point))
    order = {name: at for at, name in enumerate(points)}
    return sorted(links, key=lambda link: (order[link.sender], order[link.receiver]))


def _points(drawing: Drawing, notes: list[str]) -> dict[str, list[Fraction]]:
    points = {}
    kinds = set()
    for name, attributes in drawing.nodes.items():
        place, is_global = place_of(attributes)
        try:
            if place is None:
                raise ValueError("there is none, and `--radius` needs one")
            point = cells.numbers(place)
            kinds.add((len(point), is_global))
            if len(kinds) > 1 or len(point) not in (2, 3):
                raise ValueError("all need two numbers, or all three")
            points[name] = _on_earth(*point) if is_global else point
        except ValueError as error:
            cause = f"the position of {quoted(name)}: {error}"
            raise TopologyError(cause, drawing.lines.get(name)) from None
    if (2, True) in kinds:
        notes.append("took the radius in metres, between latitudes and longitudes in degrees")
    return points


def _on_earth(latitude: Fraction, longitude: Fraction) -> list[Fraction]:
    if abs(latitude) > 90:
        raise ValueError("a latitude is from -90 to 90")
    north, east = math.radians(latitude), math.radians(longitude)
    unit = math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)
    return [Fraction(round(1000 * _EARTH * x), 1000) for x in unit]
