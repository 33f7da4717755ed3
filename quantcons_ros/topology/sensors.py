"""The `input` key at work: numbers out of any message type."""

import importlib
import importlib.util
import re
from numbers import Real
from typing import Any

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import unknown
from quantcons_ros.topology.model import InputSpec


def is_installed(spec: InputSpec) -> bool:
    return importlib.util.find_spec(spec.type.partition("/")[0]) is not None


class Sensor:
    """Raises InputError unless the type exists and its fields hold numbers."""

    def __init__(self, spec: InputSpec) -> None:
        package, _, name = spec.type.split("/")
        try:
            self.type = getattr(importlib.import_module(f"{package}.msg"), name)
            self.type.get_fields_and_field_types()
        except (ImportError, AttributeError):
            raise InputError(
                f"the topology's input type {spec.type} is not installed; check its spelling, "
                f"and install or source the package {package}"
            ) from None
        self._paths = [re.findall(r"\w+", field) for field in spec.fields]
        for field, path in zip(spec.fields, self._paths, strict=True):
            try:
                _check(self.type(), path)
            except ValueError as error:
                place = f"the topology's input field {field} of {spec.type}"
                raise InputError(f"{place}: {error}") from None

    def read(self, message: Any) -> list[float]:
        """Empty if the message lacks an item that a field asks for."""
        numbers: list[float] = []
        try:
            for path in self._paths:
                value = message
                for part in path:
                    value = value[int(part)] if part.isdigit() else getattr(value, part)
                numbers += _numbers(value)
        except (LookupError, AttributeError, TypeError):
            return []
        return numbers


def _numbers(value: Any) -> list[float]:
    value = value.tolist() if hasattr(value, "tolist") else value
    numbers = value if isinstance(value, list) else [value]
    if not all(isinstance(number, Real) for number in numbers):
        raise TypeError
    return numbers


def _check(value: Any, path: list[str]) -> None:
    for part in path:
        fields: dict[str, str] = getattr(value, "get_fields_and_field_types", dict)()
        if part in fields:
            value = getattr(value, part)
        elif fields:
            raise ValueError(unknown("field", part, fields))
        elif not part.isdigit() or not hasattr(value, "__len__") or 0 < len(value) <= int(part):
            raise ValueError(f"there is no {part} in it")
        elif len(value) == 0:
            return  # a sequence, whose items only a real message shows
        else:
            value = value[int(part)]
    try:
        _numbers(value)
    except TypeError:
        raise ValueError("it is not a number or an array of numbers") from None
