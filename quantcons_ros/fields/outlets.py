"""The `output` key at work: a result as a message of any type."""

import math
from collections.abc import Sequence
from fractions import Fraction

from quantcons_ros.errors import InputError
from quantcons_ros.fields import places
from quantcons_ros.fields.places import Message
from quantcons_ros.phrases import counted
from quantcons_ros.topology.model import Topology
from quantcons_ros.topology.outputs import OutputSpec
from quantcons_ros.topology.paths import HALF_TURN, Field, parse_field


class Outlet:
    """Makes one output's messages. Raises InputError if their type or a field does not suit."""

    def __init__(self, topology: Topology, spec: OutputSpec) -> None:
        self.spec = spec
        self._half_turns = topology.quantity.half_turns
        self._fields = [parse_field(field) for field in spec.fields]
        what = ""
        try:
            self.type = places.import_type(spec.type)
            self._is_stamped = hasattr(getattr(self.type(), "header", None), "frame_id")
            for field in self._fields:
                what = f"field {field} of {spec.type}: "
                self._check_field(field)
            what = ""
            if spec.frame and not self._is_stamped:
                raise ValueError(f"has a `frame`, but {spec.type} has no header")
            # A lone list takes all the components.
            first = places.kind_at(self.type, self._fields[0].path)
            self._takes_all = first.is_list and not self._fields[0].function
            self._length = first.size if self._takes_all else len(self._fields)
            if dimension := _dimension_of(topology):
                self._check_length(dimension)
        except ValueError as error:
            raise InputError(f"the output {spec.topic}: {what}{error}") from None

    def message(self, numbers: Sequence[Fraction], seconds: float, input_frame: str) -> Message:
        """`seconds` is for its stamp. Raises ValueError if the numbers do not fit."""
        self._check_length(len(numbers))
        message = self.type()
        if self._takes_all:
            places.put(message, self._fields[0].path, list(map(float, numbers)))
        else:
            for component, field in enumerate(self._fields):
                self._put(message, field, float(numbers[component]), component)
        if self._is_stamped:
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(max(0, round(seconds * 1e9)), 10**9)
            message.header.frame_id = self.spec.frame or input_frame
        return message

    def _check_field(self, field: Field) -> None:
        paths = [field.path]
        if field.is_quaternion:
            places.check_quaternion(self.type, field)
            paths = places.quaternion_parts(field)
        for path in paths:
            kind = places.kind_at(self.type, path)
            if not kind.is_float:
                raise ValueError("it is not a float, which an average needs")
            if kind.is_list and (field.function or len(self._fields) > 1):
                raise ValueError("it is an array, and one number is needed here, as in data[0]")

    def _check_length(self, dimension: int) -> None:
        if self._length not in (0, dimension):
            has = counted(self._length, "number")
            raise ValueError(f"its `fields` take {has}, but a value has {dimension}")

    def _put(self, message: Message, field: Field, number: float, component: int) -> None:
        if field.function and self._half_turns and self._half_turns[component]:
            number *= HALF_TURN[field.function] / self._half_turns[component]
        if not field.is_quaternion:
            places.put(message, field.path, number)
            return
        parts = 0.0, 0.0, math.sin(number / 2), math.cos(number / 2)
        for path, part in zip(places.quaternion_parts(field), parts, strict=True):
            places.put(message, path, part)


def _dimension_of(topology: Topology) -> int:
    """How many numbers a value has, or 0 if only a message can tell."""
    spec = topology.input
    if topology.dimension or not places.is_installed(spec.type):
        return topology.dimension
    fields = [parse_field(field) for field in spec.fields]
    try:
        message_type = places.import_type(spec.type)
        kinds = [places.kind_at(message_type, each.path) for each in fields if not each.function]
    except ValueError:
        return 0  # the input's own check will say what is wrong
    return 0 if any(kind.is_list for kind in kinds) else len(fields)
