"""The `input` key at work: numbers out of any message type."""

import math
from fractions import Fraction

from quantcons_ros.errors import InputError
from quantcons_ros.fields import places
from quantcons_ros.fields.places import Kind, Message
from quantcons_ros.phrases import quoted
from quantcons_ros.topology.inputs import Condition, for_each_field
from quantcons_ros.topology.model import Topology
from quantcons_ros.topology.numbers import exact, exact_text, parse_number
from quantcons_ros.topology.paths import (
    HALF_TURN,
    Field,
    Path,
    parse_field,
    parse_path,
    parse_weight,
)

Number = float | Fraction

_FRAME = parse_path("header.frame_id")


class Sensor:
    """Reads one agent's messages. Raises InputError if their type or a field does not exist."""

    def __init__(self, topology: Topology, agent: int) -> None:
        self.spec = spec = topology.input.of(agent)
        self._half_turns = topology.quantity.half_turns
        self._fleet_functions = [parse_field(field).function for field in topology.input.fields]
        self._owner = "the topology's" if spec is topology.input else f"{topology.agents[agent]}'s"
        self._fields = [parse_field(field) for field in spec.fields]
        self._scales = for_each_field(spec.scale, spec)
        self._offsets = for_each_field(spec.offset, spec)
        self._conditions = [(parse_path(path), condition) for path, condition in spec.require]
        self._weight = parse_weight(spec.weight) if isinstance(spec.weight, str) else None
        paths = [field.path for field in self._fields] + [path for path, _ in self._conditions]
        if self._weight:
            paths.append(self._weight[0])
        self.paths_by_name = [path for path in paths if path.picks_by_name]
        try:
            self.type = places.import_type(spec.type)
        except ValueError as error:
            raise InputError(f"{self._owner} input {error}") from None
        self._check_paths()

    @property
    def reads_floats(self) -> bool:
        """Whether a field that is no angle may have a fraction."""
        kinds = [places.kind_at(self.type, each.path) for each in self._fields if not each.function]
        return any(kind.is_float or kind.is_text for kind in kinds)

    def read(self, message: Message) -> list[Number]:
        """The numbers in the fleet's units, then any weight.

        Raises NameMissing for a message about something else, and ValueError with any fault.
        """
        spec = self.spec
        try:
            for path in self.paths_by_name:  # first, since such a message is not ours to judge
                places.value_at(message, path)
            if spec.frame and (frame := frame_of(message)) != spec.frame:
                raise ValueError(f"in the frame {quoted(frame)}, not {quoted(spec.frame)}")
            for path, condition in self._conditions:
                _require(message, path, condition)
            numbers = []
            for index in range(len(self._fields)):
                numbers += self._field(message, index)
            return numbers + self._weight_in(message)
        except IndexError:
            raise ValueError("of the wrong length: it lacks an item that the file names") from None

    def _check_paths(self) -> None:
        what = ""
        try:
            for field in self._fields:
                what = f"field {field}"
                self._check_field(field)
            for path, condition in self._conditions:
                what = f"condition on {path.text}"
                self._check_condition(path, condition)
            if self.spec.frame:
                what = "frame"
                self._check_condition(_FRAME, self.spec.frame)
            if self._weight:
                what = f"weight {self.spec.weight}"
                self._check_number(self._weight[0])
        except ValueError as error:
            raise InputError(f"{self._owner} input {what} of {self.spec.type}: {error}") from None

    def _check_field(self, field: Field) -> None:
        if not field.is_quaternion:
            self._check_number(field.path, may_be_list=not self._half_turns)
            return
        places.check_quaternion(self.type, field)
        for part in places.quaternion_parts(field):
            self._check_number(part)

    def _check_condition(self, path: Path, condition: Condition) -> None:
        kind = places.kind_at(self.type, path)
        if isinstance(condition, str):
            if not kind.is_text or kind.is_list:
                raise ValueError("it is not text")
        elif not kind.is_bytes or kind.is_list:  # one byte is a code, such as a status's level
            self._check_number(path)

    def _check_number(self, path: Path, may_be_list: bool = False) -> None:
        kind: Kind = places.kind_at(self.type, path)
        if kind.is_text and (kind.is_list or not path.picks_by_name):
            raise ValueError(
                "it is text, not a number; text counts only in an item that is picked by name, "
                "as in values[key=Volts].value"
            )
        if kind.is_bytes:
            raise ValueError("it is bytes, not a number")
        if kind.example is not None:
            raise ValueError("it is not a number or an array of numbers")
        if kind.is_list and kind.size != 1 and not may_be_list:
            raise ValueError("it is an array, and one number is needed here, as in data[0]")

    def _weight_in(self, message: Message) -> list[Number]:
        if self._weight is None:
            return [self.spec.weight] if isinstance(self.spec.weight, Fraction) else []
        path, is_inverse = self._weight
        [weight] = _numbers_at(message, path)
        if not is_inverse:
            return [weight]
        if not 0 < weight < math.inf:
            raise ValueError(f"of no use: its weight is 1/{path.text}, which must be above 0")
        return [1 / exact(weight)]

    def _field(self, message: Message, index: int) -> list[Number]:
        field = self._fields[index]
        numbers: list[Number]
        if field.is_quaternion:
            if field.function != "yaw" and len(places.value_at(message, field.path)) != 4:
                raise ValueError("of the wrong length: a quaternion has 4 numbers")
            x, y, z, w = (_numbers_at(message, part)[0] for part in places.quaternion_parts(field))
            numbers = [_yaw(float(x), float(y), float(z), float(w))]
        else:
            numbers = _numbers_at(message, field.path)
        scale, offset = self._scales[index], self._offsets[index]
        if scale != 1 or offset:
            numbers = [exact(number) * scale + offset for number in numbers]
        if field.function:
            return [self._as_fleet_angle(number, field, index) for number in numbers]
        return numbers

    def _as_fleet_angle(self, angle: Number, field: Field, index: int) -> Number:
        """Convert an angle to the unit of the fleet's field, and turn it into the fleet's range."""
        function, half_turn = field.function, self._half_turns[index]
        if HALF_TURN[function] != half_turn:
            angle = angle / HALF_TURN[function] * half_turn
        # The range was written for the fleet's form. Others may start elsewhere on the circle.
        may_start_elsewhere = field.is_quaternion or function != self._fleet_functions[index]
        if not may_start_elsewhere:
            return angle
        least, most = self.spec.range or (angle, angle)
        if angle < least:
            return angle + 2 * half_turn
        if angle > most:
            return angle - 2 * half_turn
        return angle


def frame_of(message: object) -> str:
    header = getattr(message, "header", None)
    return str(getattr(header, "frame_id", "")).lstrip("/")


def _require(message: Message, path: Path, condition: Condition) -> None:
    """Raise ValueError unless the message meets the condition."""
    if isinstance(condition, str):
        value = places.value_at(message, path)
        if value == condition:
            return
        wanted = quoted(condition)
    else:
        [value] = _numbers_at(message, path)
        least, most = condition
        if math.isfinite(value) and least <= exact(value) <= most:
            return
        wanted = exact_text(least)
        if most != least:
            wanted += f" to {exact_text(most)}"
    # A float would be another at each message, and each would be logged.
    found = "" if isinstance(value, float | Fraction) else f"{str(value)[:60]}, "
    raise ValueError(f"refused by `require`: {path.text} is {found}not {wanted}")


def _yaw(x: float, y: float, z: float, w: float) -> float:
    """The heading of the rotated x axis. The quaternion may have any length."""
    sine = 2 * (w * z + x * y)
    cosine = w * w + x * x - y * y - z * z
    if not sine and not cosine:
        raise ValueError("a quaternion with no yaw: it is all zeros, or points straight up or down")
    return math.atan2(sine, cosine)


def _numbers_at(message: Message, path: Path) -> list[Number]:
    value = places.value_at(message, path)
    if isinstance(value, str):
        try:
            return [parse_number(value)]
        except ValueError:  # without the text, which may be another in each message
            raise ValueError(f"not a number: {path.text} holds other text") from None
    if isinstance(value, bytes):
        return list(value)
    return value if isinstance(value, list) else [value]
