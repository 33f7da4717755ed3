"""The `input` key: where live agents read their values, and what counts as one."""

import json
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from quantcons_ros.phrases import quoted, unknown
from quantcons_ros.topology import fields, names
from quantcons_ros.topology.numbers import exact_text, parse_number
from quantcons_ros.topology.tree import Node

_PATH = r"[a-z]\w*(?:\[\d{1,6}\])?(?:\.[a-z]\w*(?:\[\d{1,6}\])?)*"
# `yaw()` is for a message that is a quaternion itself.
_FIELD = re.compile(rf"({_PATH})|(angle|degrees|yaw)\( *({_PATH}) *\)|(yaw)\( *\)", re.ASCII)
_OWN_KEYS = ("topic", "type", "fields", "require", "frame", "weight", "scale", "offset")

Condition = tuple[Fraction, Fraction] | str  # the least and the most, or the very text


class InputSpec(NamedTuple):
    topic: str  # relative to the agent's namespace, unless it starts with /
    type: str
    fields: tuple[str, ...]
    range: tuple[Fraction, Fraction] | None = None
    require: tuple[tuple[str, Condition], ...] = ()
    frame: str = ""
    weight: str | Fraction | None = None  # a field, or a number
    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    per_agent: tuple[tuple[int, "InputSpec"], ...] = ()

    def of(self, agent: int) -> "InputSpec":
        return next((own for owner, own in self.per_agent if owner == agent), self)

    def to_yaml(self, agents: Sequence[str]) -> list[str]:
        """Keys at their defaults are left out, so that they change no fingerprint."""
        lines = [f"  topic: {self.topic}", f"  type: {self.type}"]
        lines.append(f"  fields: {json.dumps(self.fields)}")
        lines += [f"  range: {_text(self.range)}"] * bool(self.range)
        lines += [f"  {change}" for change in self._changes(InputSpec(*self[:3]))]
        lines += ["  per_agent:"] * bool(self.per_agent)
        for agent, own in self.per_agent:
            lines.append(f"    {_text(agents[agent])}: {{{', '.join(own._changes(self))}}}")
        return lines

    def _changes(self, base: "InputSpec") -> list[str]:
        changed = (key for key in _OWN_KEYS if getattr(self, key) != getattr(base, key))
        given = self._asdict() | {"require": dict(self.require), "frame": self.frame or None}
        return [f"{key}: {_text(given[key])}" for key in changed]


def parts_of(field: str) -> tuple[str, str]:
    """The function around a field, if any, and its path."""
    match = _FIELD.fullmatch(field)
    assert match
    return match[2] or match[4] or "", match[1] or match[3] or ""


def read_input(node: Node | None, name: str, agents: Sequence[str]) -> InputSpec:
    spec = InputSpec(f"{name}/value", "std_msgs/msg/Float64MultiArray", ("data",))
    if node is None or node.null:
        return spec
    keys = fields.entries(node, "input", InputSpec._fields)
    spec = _changed(spec, keys, "input")
    if spec.topic.startswith("/"):
        raise keys["topic"].error(
            "input topic must be a ROS name relative to the agent, such as odom; for a robot whose "
            f"topic is elsewhere, add `per_agent: {{{agents[0]}: {{topic: {spec.topic}}}}}`"
        )
    if bounds := keys.get("range"):
        spec = spec._replace(range=_bounds(bounds, "input range"))
    if (each := keys.get("per_agent")) is None or each.null:
        return spec
    if not isinstance(each.value, dict):
        raise each.error("per_agent must be a mapping, as in `r3: {scale: 0.01}`")
    per_agent = {}
    for key, entry in each.value.items():
        agent = fields.text(Node(key, entry.line), "an agent's name")
        if agent not in agents:
            raise entry.error(unknown("agent", agent, agents))
        what = f"{agent}'s input"
        keys = fields.entries(entry, what, _OWN_KEYS)
        # Any other key that is left empty counts as not given.
        is_lifted = isinstance(entry.value, dict) and "frame" in entry.value
        own = _changed(spec._replace(frame="") if is_lifted else spec, keys, what)
        if _angles(own) != _angles(spec):
            raise entry.error(f"{what} must have angles just where the fleet's `fields` has")
        if own.weight is not None and spec.weight is None:
            raise entry.error(f"{agent} alone has a weight; give `input` one too, such as 1")
        if own != spec:
            per_agent[agents.index(agent)] = own
    return spec._replace(per_agent=tuple(sorted(per_agent.items())))


def _changed(spec: InputSpec, keys: dict[str, Node], what: str) -> InputSpec:
    if topic := keys.get("topic"):
        spec = spec._replace(topic=fields.text(topic, f"{what} topic"))
        if not names.RELATIVE_NAME.fullmatch(spec.topic.removeprefix("/")) or len(spec.topic) > 150:
            raise topic.error(f"{what} topic must be a ROS name, such as odom")
    if kind := keys.get("type"):
        match = re.fullmatch(r"([a-z][a-z0-9_]*)/(?:msg/)?([A-Z][A-Za-z0-9]*)", str(kind.value))
        if not match:
            raise kind.error(f"{what} type must be a message type, such as nav_msgs/msg/Odometry")
        spec = spec._replace(type=f"{match[1]}/msg/{match[2]}")
    if paths := keys.get("fields"):
        given = [fields.text(field, "a field") for field in fields.items(paths)]
        if not given or not all(map(_FIELD.fullmatch, given)):
            raise paths.error(
                f"{what} fields must be paths, such as pose.position.x or data[0], "
                "or angle(PATH), degrees(PATH) or yaw(PATH)"
            )
        spec = spec._replace(fields=tuple(field.replace(" ", "") for field in given))
    if require := keys.get("require"):
        spec = spec._replace(require=_conditions(require, what))
    if frame := keys.get("frame"):
        spec = spec._replace(frame="" if frame.null else fields.text(frame, "frame").lstrip("/"))
    if weight := keys.get("weight"):
        spec = spec._replace(weight=_weight(weight, what))
    if scale := keys.get("scale"):
        spec = spec._replace(scale=fields.number(scale, f"{what} scale"))
        if not spec.scale:
            raise scale.error(f"{what} scale must not be 0")
    if offset := keys.get("offset"):
        spec = spec._replace(offset=fields.number(offset, f"{what} offset"))
    return spec


def _angles(spec: InputSpec) -> list[bool]:
    angles = [bool(parts_of(field)[0]) for field in spec.fields]
    return angles if any(angles) else []


def _conditions(node: Node, what: str) -> tuple[tuple[str, Condition], ...]:
    if not isinstance(node.value, dict):
        raise node.error(f"{what} require must be a mapping, as in {{status.status: [0, 2]}}")
    conditions: dict[str, Condition] = {}
    for path, entry in node.value.items():
        if not re.fullmatch(_PATH, path, re.ASCII):
            raise entry.error(f"{quoted(path)} is not a field's path, such as status.status")
        conditions[path] = _condition(entry, f"the condition on {path}")
    return tuple(sorted(conditions.items()))


def _condition(node: Node, what: str) -> Condition:
    if not isinstance(node.value, str):
        return _bounds(node, what)
    text = fields.text(node, what)
    try:
        number = parse_number({"true": "1", "false": "0"}.get(text.lower(), text))
    except ValueError:
        return text
    return text if node.is_quoted else (number, number)


def _bounds(node: Node, what: str) -> tuple[Fraction, Fraction]:
    ends = [fields.number(end, what) for end in fields.items(node)]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise node.error(f"{what} must be [least, most]")
    return ends[0], ends[1]


def _weight(node: Node, what: str) -> str | Fraction:
    text = fields.text(node, f"{what} weight")
    if re.fullmatch(_PATH, text, re.ASCII) and not node.null:
        return text
    if (number := fields.number(node, f"{what} weight, if it is not a field")) < 0:
        raise node.error(f"{what} weight must not be negative")
    return number


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_text(key)}: {_text(item)}' for key, item in value.items())}}}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_text, value))}]"
    return (
        exact_text(value) if isinstance(value, Fraction) else json.dumps(value, ensure_ascii=False)
    )
