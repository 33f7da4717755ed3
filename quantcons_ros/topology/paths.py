"""The one language for a place in a message. It is only ever parsed, and never evaluated.

pose.position.x                     a field of a field
data[0]                             an item, by its number
status[name=Pack].message           an item, by the text in one of its fields
position[name=elbow]                the same in a list of numbers, by the list `name` beside it
values[key="Voltage [V]"].value     quotes are for text with brackets or outer spaces
yaw(pose.orientation)               a function of a path, as one of the `fields`
"""

import math
import re
from functools import lru_cache
from typing import NamedTuple

# The functions read angles. Each is here with half a turn in its unit.
HALF_TURN = {
    "angle": math.pi,
    "degrees": 180,
    "yaw": math.pi,
    "yaw_wxyz": math.pi,
    "yaw_xyzw": math.pi,
}
FORMS = (
    "such as pose.position.x, data[0] or position[name=elbow], or angle(PATH), degrees(PATH), "
    "yaw(PATH), yaw_wxyz(PATH) or yaw_xyzw(PATH)"
)

_WORD = r"[a-z]\w*"
_TEXT = r""""(?P<double>[^"]*)"|'(?P<single>[^']*)'|(?P<bare>[^]["']+)"""
_STEP = re.compile(
    rf"(?P<field>{_WORD})(?:\[(?:(?P<index>\d{{1,6}})| *(?P<key>{_WORD}) *= *(?:{_TEXT}) *)\])?",
    re.ASCII,
)
_CALL = re.compile(r"(\w+)\((.*)\)", re.ASCII)
_LONGEST = 500


class ByName(NamedTuple):
    key: str
    text: str

    def __str__(self) -> str:
        return f"{self.key}={self.text}"


class Step(NamedTuple):
    field: str
    item: int | ByName | None = None


class Path(NamedTuple):
    text: str
    steps: tuple[Step, ...]

    @property
    def picks_by_name(self) -> bool:
        return any(isinstance(step.item, ByName) for step in self.steps)

    def then(self, field: str) -> "Path":
        return parse_path(f"{self.text}.{field}" if self.steps else field)


class Field(NamedTuple):
    function: str  # empty for a plain number
    path: Path

    def __str__(self) -> str:
        return f"{self.function}({self.path.text})" if self.function else self.path.text

    @property
    def is_quaternion(self) -> bool:
        return self.function.startswith("yaw")


@lru_cache(maxsize=4096)
def parse_path(text: str) -> Path:
    """Raises ValueError."""
    steps = []
    at = 0
    while len(text) <= _LONGEST and text.isprintable() and (match := _STEP.match(text, at)):
        steps.append(Step(match["field"], _item_of(match)))
        at = match.end()
        if at == len(text):
            return Path(text, tuple(steps))
        if text[at] != ".":
            break
        at += 1
    raise ValueError("not a path")


@lru_cache(maxsize=4096)
def parse_field(text: str) -> Field:
    """A path, or a function of one. Raises ValueError."""
    call = _CALL.fullmatch(text)
    if call is None:
        return Field("", parse_path(text))
    function, inner = call[1], call[2].strip(" ")
    if function not in HALF_TURN:
        raise ValueError("not a function")
    if function == "yaw" and not inner:  # the message is a quaternion itself
        return Field(function, Path("", ()))
    return Field(function, parse_path(inner))


def parse_weight(text: str) -> tuple[Path, bool]:
    """A weight's path, and whether it is written as `1/PATH`. Raises ValueError."""
    path = re.sub(r"^1 */ *", "", text)
    return parse_path(path), path != text


def _item_of(match: re.Match[str]) -> int | ByName | None:
    if match["index"]:
        return int(match["index"])
    if match["key"]:
        text = match["bare"].strip() if match["bare"] else match["double"] or match["single"] or ""
        return ByName(match["key"], text)
    return None
