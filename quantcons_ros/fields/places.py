"""Paths at work in ROS messages: what a type has at one, and reading and writing there."""

import importlib
import importlib.util
import re
from typing import Any, NamedTuple

from quantcons_ros.phrases import unknown
from quantcons_ros.topology.numbers import shortest_float32
from quantcons_ros.topology.paths import ByName, Field, Path, Step

Message = Any  # of a type that only the user's file names

_SEQUENCE = re.compile(r"sequence<(.+?)(?:, *\d+)?>")
_ARRAY = re.compile(r"(.+)\[(\d+)\]")


class NameMissing(Exception):
    """The message has no item of that name, so it is about something else."""


class Kind(NamedTuple):
    """What a message type has at a place."""

    name: str  # of one item, in ROS's words
    example: Message = None  # of one item, if that is a message
    is_list: bool = False
    size: int = 0  # of a list that always has so many items

    @property
    def is_text(self) -> bool:
        return self.example is None and "string" in self.name

    @property
    def is_bytes(self) -> bool:
        return self.name == "octet"

    @property
    def is_float(self) -> bool:
        return self.example is None and self.name in ("float", "double", "long double")


def is_installed(type_name: str) -> bool:
    return importlib.util.find_spec(type_name.partition("/")[0]) is not None


def import_type(type_name: str) -> type:
    """Raises ValueError."""
    package, *_, name = type_name.split("/")
    try:
        found: Any = getattr(importlib.import_module(f"{package}.msg"), name)
        found.get_fields_and_field_types()
    except (ImportError, AttributeError):
        raise ValueError(
            f"type {type_name} is not installed; check its spelling, and install or source the "
            f"package {package}"
        ) from None
    message_type: type = found
    return message_type


def kind_at(message_type: type, path: Path) -> Kind:
    """Raises ValueError with the step that the type lacks."""
    kind = Kind(message_type.__name__, message_type())
    for step in path.steps:
        if kind.is_list:
            raise ValueError(f"pick an item of the list before {step.field}, as in [0]")
        if kind.example is None:
            raise ValueError(f"there is no {step.field} in it")
        kind = _kind_after(kind.example, step)
    return kind


def quaternion_parts(field: Field) -> list[Path]:
    """The places of x, y, z and w."""
    if field.function == "yaw":
        return [field.path.then(part) for part in "xyzw"]
    order = field.function.removeprefix("yaw_")
    *before, last = field.path.steps
    return [
        Path(field.path.text, (*before, Step(last.field, order.index(part)))) for part in "xyzw"
    ]


def check_quaternion(message_type: type, field: Field) -> None:
    """Raise ValueError unless the field's function suits what is at its path."""
    kind = kind_at(message_type, field.path)
    is_array = kind.is_list and kind.is_float and kind.size in (0, 4)
    if field.function == "yaw" and is_array:
        forms = f"yaw_wxyz({field.path.text}) or yaw_xyzw({field.path.text})"
        raise ValueError(f"it is an array, so say its order: {forms}")
    if field.function != "yaw" and not is_array:
        raise ValueError("it is not an array of four floats")


def value_at(message: Message, path: Path) -> Any:
    """With arrays as lists. Raises NameMissing, IndexError, or ValueError with a fault."""
    value, type_name = message, ""
    for field, item in path.steps:
        owner = value
        type_name = owner.get_fields_and_field_types()[field]
        value = getattr(owner, field)
        if item is not None:
            value = value[item if isinstance(item, int) else _position(owner, field, item)]
    if hasattr(value, "tolist"):
        value = value.tolist()
    if re.search(r"\bfloat\b", type_name):
        # A float32 of 12.6 is 12.6, and not the 12.600000381 that it widens to.
        if isinstance(value, list):
            return [shortest_float32(number) for number in value]
        return shortest_float32(value)
    return value


def put(message: Message, path: Path, value: float | list[float]) -> None:
    """Set a place that `kind_at` accepts. A list grows to have the item."""
    owner = message
    for field, item in path.steps[:-1]:
        if item is None:
            owner = getattr(owner, field)
        else:
            owner = getattr(owner, field)[_make_room(owner, field, item)]
    field, item = path.steps[-1]
    if item is None:
        setattr(owner, field, value)
    else:
        getattr(owner, field)[_make_room(owner, field, item)] = value


def _kind_of(owner: Message, field: str) -> Kind:
    types = owner.get_fields_and_field_types()
    if field not in types:
        raise ValueError(unknown("field", field, types))
    if sequence := _SEQUENCE.fullmatch(types[field]):
        name, size = sequence[1], 0
    elif array := _ARRAY.fullmatch(types[field]):
        name, size = array[1], int(array[2])
    else:
        value = getattr(owner, field)
        return Kind(types[field], value if hasattr(value, "get_fields_and_field_types") else None)
    return Kind(name, import_type(name)() if "/" in name else None, is_list=True, size=size)


def _kind_after(owner: Message, step: Step) -> Kind:
    kind = _kind_of(owner, step.field)
    if step.item is None:
        return kind
    if not kind.is_list:
        raise ValueError(f"{step.field} is not a list")
    if isinstance(step.item, ByName):
        key = _kind_of(kind.example or owner, step.item.key)
        if not key.is_text or key.is_list != (kind.example is None):
            raise ValueError(f"{step.item.key} does not name the items of {step.field}")
    elif 0 < kind.size <= step.item:
        raise ValueError(f"there is no {step.item} in it: {step.field} has {kind.size} items")
    return Kind(kind.name, kind.example)


def _position(owner: Message, field: str, item: ByName) -> int:
    if "/" in owner.get_fields_and_field_types()[field]:  # a list of messages
        names = [getattr(each, item.key) for each in getattr(owner, field)]
    else:
        names = list(getattr(owner, item.key))
    if item.text not in names:
        raise NameMissing(str(item))
    if names.count(item.text) > 1:
        raise ValueError(f"unclear: {field} has several items with {item}")
    return names.index(item.text)


def _make_room(owner: Message, field: str, item: int | ByName) -> int:
    """The position of the item, which is added if it is missing."""
    items, example = getattr(owner, field), _kind_of(owner, field).example
    if isinstance(item, ByName):
        try:
            _position(owner, field, item)
        except NameMissing:
            if example is None:
                getattr(owner, item.key).append(item.text)
            else:
                items.append(type(example)(**{item.key: item.text}))
        item = _position(owner, field, item)
    while len(items) <= item:
        items.append(0.0 if example is None else type(example)())
    return item
