"""The `input` key at work: numbers out of any message type."""

import importlib
import importlib.util
import math
import re
from fractions import Fraction
from numbers import Real
from typing import Any

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import quoted, unknown
from quantcons_ros.topology.inputs import Condition, InputSpec, parts_of
from quantcons_ros.topology.model import Topology
from quantcons_ros.topology.numbers import exact, exact_text, shortest_float32

Number = float | Fraction


def is_installed(spec: InputSpec) -> bool:
    return importlib.util.find_spec(spec.type.partition("/")[0]) is not None


class Sensor:
    """One agent's. Raises InputError unless the type exists and has the fields that are asked."""

    def __init__(self, topology: Topology, agent: int) -> None:
        self.spec = spec = topology.input.of(agent)
        self._half_turns = topology.quantity.half_turns
        self._usual = [parts_of(field)[0] for field in topology.input.fields]
        self._owner = "the topology's" if spec is topology.input else f"{topology.agents[agent]}'s"
        package, _, name = spec.type.split("/")
        try:
            self.type = getattr(importlib.import_module(f"{package}.msg"), name)
            self.type.get_fields_and_field_types()
        except (ImportError, AttributeError):
            raise InputError(
                f"{self._owner} input type {spec.type} is not installed; check its spelling, "
                f"and install or source the package {package}"
            ) from None
        self._fields = [parts_of(field) for field in spec.fields]
        for field, (function, path) in zip(spec.fields, self._fields, strict=True):
            for each in _quaternion(path) if function == "yaw" else [path]:
                self._check(f"field {field}", each, is_single=bool(self._half_turns))
        for path, condition in spec.require:
            self._check(f"condition on {path}", path, is_text=isinstance(condition, str))
        if spec.frame:
            self._check("frame", "header.frame_id", is_text=True)
        if isinstance(spec.weight, str):
            self._check(f"weight {spec.weight}", spec.weight)

    def read(self, message: Any) -> list[Number]:
        """The numbers in the fleet's units, then any weight. Raises ValueError with the fault."""
        spec = self.spec
        try:
            if spec.frame and (frame := frame_of(message)) != spec.frame:
                raise ValueError(f"in the frame {quoted(frame)}, not {quoted(spec.frame)}")
            for path, condition in spec.require:
                _require(path, _at(message, path), condition)
            numbers = [n for index in range(len(self._fields)) for n in self._field(message, index)]
            if isinstance(spec.weight, str):
                return [*numbers, *_numbers(_at(message, spec.weight))[:1]]
        except (LookupError, AttributeError, TypeError):
            raise ValueError("of the wrong length: it lacks an item that the file names") from None
        return numbers if spec.weight is None else [*numbers, spec.weight]

    def _field(self, message: Any, index: int) -> list[Number]:
        function, path = self._fields[index]
        numbers: list[Number]
        if function == "yaw":
            numbers = [_yaw(*(_numbers(_at(message, each))[0] for each in _quaternion(path)))]
        else:
            numbers = [*_numbers(_at(message, path))]
        if self.spec.scale != 1 or self.spec.offset:
            numbers = [exact(number) * self.spec.scale + self.spec.offset for number in numbers]
        half_turn = 180 if function == "degrees" else math.pi
        if function and half_turn != self._half_turns[index]:
            numbers = [number / half_turn * self._half_turns[index] for number in numbers]
        if function == "yaw" or (function and function != self._usual[index]):
            numbers = [self._turned(number, self._half_turns[index]) for number in numbers]
        return numbers

    def _turned(self, angle: Number, half_turn: float) -> Number:
        """The range is the fleet's, and this robot's angles may start elsewhere on the circle."""
        least, most = self.spec.range or (angle, angle)
        return angle + 2 * half_turn * ((angle < least) - (angle > most))

    def _check(self, what: str, path: str, is_single: bool = True, is_text: bool = False) -> None:
        try:
            value = _example(self.type(), _steps(path))
            if value is None:
                return
            if is_text != isinstance(value, str):
                raise ValueError("it is not text" if is_text else "it is text, not a number")
            if not is_text and len(_numbers(value)) != 1 and is_single:
                raise ValueError("it is an array, and one number is needed here, as in data[0]")
        except (ValueError, TypeError) as error:
            cause = str(error) or "it is not a number or an array of numbers"
            raise InputError(f"{self._owner} input {what} of {self.spec.type}: {cause}") from None


def frame_of(message: Any) -> str:
    return str(getattr(getattr(message, "header", None), "frame_id", "")).lstrip("/")


def _require(path: str, value: Any, condition: Condition) -> None:
    if isinstance(condition, str):
        is_met, wanted = value == condition, quoted(condition)
    else:
        [value], (least, most) = _numbers(value), condition
        is_met = math.isfinite(value) and least <= exact(value) <= most
        wanted = (
            exact_text(least) if least == most else f"{exact_text(least)} to {exact_text(most)}"
        )
    if not is_met:
        # A float would be another at each message, and each would be logged.
        found = "" if isinstance(value, float) else f"{str(value)[:60]}, "
        raise ValueError(f"refused by `require`: {path} is {found}not {wanted}")


def _yaw(x: float, y: float, z: float, w: float) -> float:
    sine, cosine = 2 * (w * z + x * y), w * w + x * x - y * y - z * z
    if not sine and not cosine:
        raise ValueError("a quaternion with no yaw: it is all zeros, or points straight up or down")
    return math.atan2(sine, cosine)


def _quaternion(path: str) -> list[str]:
    return [f"{path}.{part}" for part in "xyzw"]


def _steps(path: str) -> list[str]:
    return re.findall(r"\w+", path)


def _at(value: Any, path: str) -> Any:
    kind = ""
    for step in _steps(path):
        if step.isdigit():
            value = value[int(step)]
        else:
            value, kind = getattr(value, step), value.get_fields_and_field_types()[step]
    # A float32 of 12.6 is 12.6, and not the 12.600000381 that it widens to.
    return [*map(shortest_float32, _numbers(value))] if re.search(r"\bfloat\b", kind) else value


def _numbers(value: Any) -> list[float]:
    value = value.tolist() if hasattr(value, "tolist") else value
    numbers = value if isinstance(value, list) else [value]
    if not all(isinstance(number, Real) for number in numbers):
        raise TypeError
    return numbers


def _example(value: Any, path: list[str]) -> Any:
    """What an empty message has there, or None inside a sequence."""
    for part in path:
        fields: dict[str, str] = getattr(value, "get_fields_and_field_types", dict)()
        if part in fields:
            value = getattr(value, part)
        elif fields:
            raise ValueError(unknown("field", part, fields))
        elif not part.isdigit() or not hasattr(value, "__len__") or 0 < len(value) <= int(part):
            raise ValueError(f"there is no {part} in it")
        elif len(value) == 0:
            return None
        else:
            value = value[int(part)]
    return value
