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
from quantcons_ros.topology.quantity import HALF_TURN

Number = float | Fraction


def is_installed(spec: InputSpec) -> bool:
    return importlib.util.find_spec(spec.type.partition("/")[0]) is not None


class Sensor:
    """Reads one agent's messages. Raises InputError if their type or a field does not exist."""

    def __init__(self, topology: Topology, agent: int) -> None:
        self.spec = spec = topology.input.of(agent)
        self._half_turns = topology.quantity.half_turns
        self._fleet_functions = [parts_of(field)[0] for field in topology.input.fields]
        self._owner = "the topology's" if spec is topology.input else f"{topology.agents[agent]}'s"
        self._fields = [parts_of(field) for field in spec.fields]
        self.type = self._import_type()
        self._check_paths()

    def _import_type(self) -> Any:
        package, _, name = self.spec.type.split("/")
        try:
            message_type = getattr(importlib.import_module(f"{package}.msg"), name)
            message_type.get_fields_and_field_types()
        except (ImportError, AttributeError):
            raise InputError(
                f"{self._owner} input type {self.spec.type} is not installed; check its spelling, "
                f"and install or source the package {package}"
            ) from None
        return message_type

    def _check_paths(self) -> None:
        spec = self.spec
        for field, (function, path) in zip(spec.fields, self._fields, strict=True):
            paths = _quaternion(path) if function == "yaw" else [path]
            for each in paths:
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
            numbers = []
            for index in range(len(self._fields)):
                numbers += self._field(message, index)
            if isinstance(spec.weight, str):
                numbers += _numbers(_at(message, spec.weight))[:1]
            elif spec.weight is not None:
                numbers.append(spec.weight)
        except (LookupError, AttributeError, TypeError):
            raise ValueError("of the wrong length: it lacks an item that the file names") from None
        return numbers

    def _field(self, message: Any, index: int) -> list[Number]:
        function, path = self._fields[index]
        numbers: list[Number]
        if function == "yaw":
            x, y, z, w = (_numbers(_at(message, part))[0] for part in _quaternion(path))
            numbers = [_yaw(x, y, z, w)]
        else:
            numbers = [*_numbers(_at(message, path))]
        if self.spec.scale != 1 or self.spec.offset:
            numbers = [exact(number) * self.spec.scale + self.spec.offset for number in numbers]
        if function:
            return [self._as_fleet_angle(number, function, index) for number in numbers]
        return numbers

    def _as_fleet_angle(self, angle: Number, function: str, index: int) -> Number:
        """Convert an angle to the unit of the fleet's field, and turn it into the fleet's range."""
        half_turn = self._half_turns[index]
        if HALF_TURN[function] != half_turn:
            angle = angle / HALF_TURN[function] * half_turn
        # The range was written for the fleet's form. Others may start elsewhere on the circle.
        may_start_elsewhere = function == "yaw" or function != self._fleet_functions[index]
        if not may_start_elsewhere:
            return angle
        least, most = self.spec.range or (angle, angle)
        if angle < least:
            return angle + 2 * half_turn
        if angle > most:
            return angle - 2 * half_turn
        return angle

    def _check(self, what: str, path: str, is_single: bool = True, is_text: bool = False) -> None:
        """Raise InputError unless the message type has the right kind of item at `path`."""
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


def frame_of(message: object) -> str:
    header = getattr(message, "header", None)
    return str(getattr(header, "frame_id", "")).lstrip("/")


def _require(path: str, value: object, condition: Condition) -> None:
    """Raise ValueError unless `value` meets the condition."""
    if isinstance(condition, str):
        if value == condition:
            return
        wanted = quoted(condition)
    else:
        [value] = _numbers(value)
        least, most = condition
        if math.isfinite(value) and least <= exact(value) <= most:
            return
        wanted = exact_text(least)
        if most != least:
            wanted += f" to {exact_text(most)}"
    # A float would be another at each message, and each would be logged.
    found = "" if isinstance(value, float) else f"{str(value)[:60]}, "
    raise ValueError(f"refused by `require`: {path} is {found}not {wanted}")


def _yaw(x: float, y: float, z: float, w: float) -> float:
    """The heading of the rotated x axis. The quaternion may have any length."""
    sine = 2 * (w * z + x * y)
    cosine = w * w + x * x - y * y - z * z
    if not sine and not cosine:
        raise ValueError("a quaternion with no yaw: it is all zeros, or points straight up or down")
    return math.atan2(sine, cosine)


def _quaternion(path: str) -> list[str]:
    return [f"{path}.{part}" for part in "xyzw"]


def _steps(path: str) -> list[str]:
    return re.findall(r"\w+", path)


def _at(value: Any, path: str) -> Any:
    """What a message holds at `path`."""
    ros_type = ""
    for step in _steps(path):
        if step.isdigit():
            value = value[int(step)]
        else:
            ros_type = value.get_fields_and_field_types()[step]
            value = getattr(value, step)
    if re.search(r"\bfloat\b", ros_type):
        # A float32 of 12.6 is 12.6, and not the 12.600000381 that it widens to.
        return [shortest_float32(number) for number in _numbers(value)]
    return value


def _numbers(value: Any) -> list[float]:
    """A number or an array, as a list. Raises TypeError for anything else."""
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
