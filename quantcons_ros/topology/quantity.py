"""From a user's numbers to the integers that are summed, and from their total back.

A plain number is one integer, in resolutions. An angle is two, its rounded unit vector. With a
weight, each is multiplied by the rounded weight, which follows as the last.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from quantcons_ros.topology.inputs import InputSpec, parts_of

_COARSEST_UNIT, _FINE_UNIT = Fraction(1, 1000), Fraction(1, 10**9)  # for a unit vector
_NOISE = Fraction(1, 10**6)  # a mean vector this short is what float32 leaves of opposites


class Quantity:
    def __init__(self, spec: InputSpec, resolution: Fraction) -> None:
        functions = [parts_of(field)[0] for field in spec.fields]
        # For each number, what it calls half a turn; or 0, if it is no angle.
        turns = [{"": 0, "degrees": 180}.get(function, math.pi) for function in functions]
        self.half_turns = turns if any(turns) else []
        self.is_weighted = spec.weight is not None
        self._resolution = resolution
        self._unit = resolution if resolution <= _COARSEST_UNIT else _FINE_UNIT
        self._decimals = 9 if resolution < _NOISE else 6
        self._is_compass = bool(spec.range and spec.range[0] >= 0)

    def is_angle(self, component: int) -> bool:
        return component < len(self.half_turns) and bool(self.half_turns[component])

    def width(self, dimension: int) -> int:
        """How many integers stand for this many numbers."""
        return dimension and dimension + sum(map(bool, self.half_turns)) + self.is_weighted

    def dimension(self, width: int) -> int:
        return max(0, width - sum(map(bool, self.half_turns)) - self.is_weighted)

    def columns(self, component: int) -> slice:
        first = component + sum(map(bool, self.half_turns[:component]))
        return slice(first, first + 1 + self.is_angle(component))

    def integers(self, numbers: Sequence[Fraction], weight: Fraction) -> tuple[int, ...]:
        y: list[int] = []
        for component, number in enumerate(numbers):
            if self.is_angle(component):
                radians = float(number) * (math.pi / self.half_turns[component])
                y += [round(Fraction(f(radians)) / self._unit) for f in (math.cos, math.sin)]
            else:
                y.append(round(number / self._resolution))
        if not self.is_weighted:
            return tuple(y)
        units = round(weight / self._resolution)
        return *(number * units for number in y), units

    def mean(self, mass: Sequence[int]) -> tuple[Fraction, ...]:
        """Of a count and its total. Empty where there is none, and `lack` then says why."""
        over, under = self._resolution.numerator, self._resolution.denominator
        if not self.half_turns and not self.is_weighted:
            return tuple([Fraction(y * over, mass[0] * under) for y in mass[1:]])
        if self.lack(mass):
            return ()
        y, count = mass[1:], mass[-1 if self.is_weighted else 0]
        parts = (y[self.columns(component)] for component in range(self.dimension(len(y))))
        return tuple(
            self._direction(part[0], part[1], component)
            if part[1:]
            else Fraction(part[0] * over, count * under)
            for component, part in enumerate(parts)
        )

    def lack(self, mass: Sequence[int]) -> str:
        if not self.half_turns and not self.is_weighted:
            return ""
        y, count = mass[1:], mass[-1 if self.is_weighted else 0]
        if count <= 0:
            return "the weights add up to zero, so there is no mean"
        vectors = (y[self.columns(c)] for c in range(len(self.half_turns)) if self.is_angle(c))
        rest = count * max(Fraction(1, 2), _NOISE / self._unit)  # rounding leaves half a unit each
        if any(max(map(abs, vector), default=0) <= rest for vector in vectors):
            return "the directions cancel out, so there is no mean direction"
        return ""

    def _direction(self, x: int, y: int, component: int) -> Fraction:
        half = self.half_turns[component]
        angle = math.atan2(y, x) * (half / math.pi)
        return round(Fraction(angle % (2 * half) if self._is_compass else angle), self._decimals)
