"""From a user's numbers to the integers that are summed, and from their total back.

A plain number is one integer, in resolutions. An angle is two, its rounded unit vector. With a
weight, each is multiplied by the rounded weight, which follows as the last.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from quantcons_ros.topology.inputs import InputSpec
from quantcons_ros.topology.paths import HALF_TURN, parse_field

_COARSEST_UNIT, _FINE_UNIT = Fraction(1, 1000), Fraction(1, 10**9)  # for a unit vector
_NOISE = Fraction(1, 10**6)  # a mean vector this short is what float32 leaves of opposites


class Quantity:
    """What a fleet averages. A `mass` is a count of values, followed by their total."""

    def __init__(self, spec: InputSpec, resolution: Fraction) -> None:
        functions = [parse_field(field).function for field in spec.fields]
        half_turns = [HALF_TURN.get(function, 0) for function in functions]
        # For each number, half a turn in its unit, or 0 if it is no angle. Empty with no angles.
        self.half_turns = half_turns if any(half_turns) else []
        self.is_weighted = spec.weight is not None
        self._is_plain = not self.half_turns and not self.is_weighted
        self._angles = [component for component, half in enumerate(half_turns) if half]
        self._extra_integers = len(self._angles) + (1 if self.is_weighted else 0)
        self._resolution = resolution
        self._unit = resolution if resolution <= _COARSEST_UNIT else _FINE_UNIT
        self._decimals = 9 if resolution < _NOISE else 6
        self._is_compass = spec.range is not None and spec.range[0] >= 0

    def is_angle(self, component: int) -> bool:
        return component in self._angles

    def width(self, dimension: int) -> int:
        """How many integers stand for this many numbers."""
        return dimension + self._extra_integers if dimension else 0

    def dimension(self, width: int) -> int:
        """How many numbers this many integers stand for."""
        return max(0, width - self._extra_integers)

    def columns(self, component: int) -> slice:
        """Where the integers of one number lie in a value."""
        earlier_angles = [angle for angle in self._angles if angle < component]
        first = component + len(earlier_angles)
        count = 2 if self.is_angle(component) else 1
        return slice(first, first + count)

    def integers(self, numbers: Sequence[Fraction], weight: Fraction) -> tuple[int, ...]:
        y: list[int] = []
        for component, number in enumerate(numbers):
            if self.is_angle(component):
                radians = float(number) * (math.pi / self.half_turns[component])
                y.append(round(Fraction(math.cos(radians)) / self._unit))
                y.append(round(Fraction(math.sin(radians)) / self._unit))
            else:
                y.append(round(number / self._resolution))
        if not self.is_weighted:
            return tuple(y)
        rounded_weight = round(weight / self._resolution)
        return *(number * rounded_weight for number in y), rounded_weight

    def mean(self, mass: Sequence[int]) -> tuple[Fraction, ...]:
        """The mean in the user's units. Empty if there is none, and `lack` then says why."""
        total = mass[1:]
        # One Fraction a number, since multiplying by the resolution would make a second.
        numerator = self._resolution.numerator
        denominator = self._resolution.denominator * self._total_weight(mass)
        if self._is_plain:
            return tuple([Fraction(y * numerator, denominator) for y in total])
        if self.why_no_mean(mass):
            return ()
        means = []
        for component in range(self.dimension(len(total))):
            sums = total[self.columns(component)]
            if len(sums) == 2:  # an angle's cosines and sines
                means.append(self._direction(sums[0], sums[1], component))
            else:
                means.append(Fraction(sums[0] * numerator, denominator))
        return tuple(means)

    def why_no_mean(self, mass: Sequence[int]) -> str:
        """Why this mass has no mean, or "" if it has one."""
        if self._is_plain:
            return ""
        weight = self._total_weight(mass)
        if weight <= 0:
            return "the weights add up to zero, so there is no mean"
        total = mass[1:]
        # Of directions that cancel out, rounding may leave half a unit each.
        leftover = weight * max(Fraction(1, 2), _NOISE / self._unit)
        for component in self._angles:
            if all(abs(y) <= leftover for y in total[self.columns(component)]):
                return "the directions cancel out, so there is no mean direction"
        return ""

    def _total_weight(self, mass: Sequence[int]) -> int:
        """The sum of the weights, or with no weights the count."""
        return mass[-1] if self.is_weighted else mass[0]

    def _direction(self, x: int, y: int, component: int) -> Fraction:
        half_turn = self.half_turns[component]
        angle = math.atan2(y, x) * (half_turn / math.pi)
        if self._is_compass:
            angle %= 2 * half_turn
        return round(Fraction(angle), self._decimals)
