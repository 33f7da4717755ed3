"""The `input` key: where live agents read their values, and what counts as one."""

import contextlib
import json
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from quantcons_ros.phrases import counted, quoted, unknown
from quantcons_ros.topology import names, scalars
from quantcons_ros.topology.numbers import exact_text, parse_number
from quantcons_ros.topology.paths import FORMS, parse_field, parse_path, parse_weight
from quantcons_ros.topology.tree import Node

_PER_AGENT_KEYS = ("topic", "type", "fields", "require", "frame", "weight", "scale", "offset", "tf")
_TRANSFORM = "geometry_msgs/msg/Transform"
OWN_NAME = "{agent}"  # in a frame of `tf`, where it stands for the agent's namespace

Condition = tuple[Fraction, Fraction] | str  # the least and the most, or the very text
PerField = Fraction | tuple[Fraction, ...]  # one number for all fields, or one for each


class Frames(NamedTuple):
    """The transform that `tf` asks for."""

    parent: str
    child: str

    def of(self, namespace: str) -> "Frames":
        return Frames(*(frame.replace(OWN_NAME, namespace) for frame in self))


class InputSpec(NamedTuple):
    topic: str  # relative to the agent's namespace, unless it starts with /
    type: str
    fields: tuple[str, ...]
    range: tuple[Fraction, Fraction] | None = None
    require: tuple[tuple[str, Condition], ...] = ()
    frame: str = ""
    weight: str | Fraction | None = None  # a field, or a number
    scale: PerField = Fraction(1)
    offset: PerField = Fraction(0)
    per_agent: tuple[tuple[int, "InputSpec"], ...] = ()
    tf: Frames | None = None  # if given, `topic` is where TF is published

    @property
    def topics(self) -> list[str]:
        return [self.topic, f"{self.topic}_static"] if self.tf else [self.topic]

    def of(self, agent: int) -> "InputSpec":
        """The spec that this agent reads by: its own under `per_agent`, or else the fleet's."""
        return next((own for owner, own in self.per_agent if owner == agent), self)

    def to_yaml(self, agents: Sequence[str]) -> list[str]:
        """The lines under `input`. Defaults are left out, so that they change no fingerprint."""
        lines = [] if self.tf else [f"  topic: {self.topic}", f"  type: {self.type}"]
        lines.append(f"  fields: {json.dumps(self.fields)}")
        if self.range:
            lines.append(f"  range: {as_yaml(self.range)}")
        defaults = InputSpec(self.topic, self.type, self.fields)
        lines += [f"  {entry}" for entry in self._differences(defaults)]
        if self.per_agent:
            lines.append("  per_agent:")
        for agent, own in self.per_agent:
            entries = ", ".join(own._differences(self))
            lines.append(f"    {as_yaml(agents[agent])}: {{{entries}}}")
        return lines

    def _differences(self, base: "InputSpec") -> list[str]:
        """A `key: value` for each key in which this spec differs from `base`."""
        changed = [key for key in _PER_AGENT_KEYS if getattr(self, key) != getattr(base, key)]
        given = self._asdict() | {"require": dict(self.require), "frame": self.frame or None}
        others = [key for key in changed if key not in ("topic", "type", "tf")]
        if self.tf:
            given["tf"] = self.tf._asdict() | {"topic": self.topic}
            changed = [*others, "tf"]
        elif base.tf:
            changed = list(dict.fromkeys(["topic", "type", "fields", *others]))
        return [f"{key}: {as_yaml(given[key])}" for key in changed]


def for_each_field(numbers: PerField, spec: InputSpec) -> tuple[Fraction, ...]:
    return numbers if isinstance(numbers, tuple) else (numbers,) * len(spec.fields)


def names_under_per_agent(node: Node | None) -> list[Node]:
    """Those that the `input` key gives an input of their own."""
    per_agent = node.value.get("per_agent") if node and isinstance(node.value, dict) else None
    if per_agent is None or not isinstance(per_agent.value, dict):
        return []
    return [Node(key, entry.line) for key, entry in per_agent.value.items()]


def read_input(node: Node | None, name: str, agents: Sequence[str]) -> InputSpec:
    """Read the `input` key of the average called `name`."""
    spec = InputSpec(f"{name}/value", "std_msgs/msg/Float64MultiArray", ("data",))
    if node is None or node.null:
        return spec
    keys = scalars.entries(node, "input", InputSpec._fields)
    spec = _with_keys(spec, keys, "input")
    if spec.tf and spec.topic.startswith("/") and OWN_NAME not in spec.tf.child:
        raise keys["tf"].error(
            f"on {spec.topic}, every robot would read the same {spec.tf.child}; write "
            f'`child: "{OWN_NAME}/{spec.tf.child}"`, or give each its own `tf` under `per_agent`'
        )
    if spec.topic.startswith("/") and not spec.tf:
        example = agents[0] if agents else "NAME"
        raise keys["topic"].error(
            "input topic must be a ROS name relative to the agent, such as odom; for a robot whose "
            f"topic is elsewhere, add `per_agent: {{{example}: {{topic: {spec.topic}}}}}`"
        )
    if bounds := keys.get("range"):
        spec = spec._replace(range=_bounds(bounds, "input range"))
    per_agent = keys.get("per_agent")
    if per_agent and not per_agent.null:
        spec = spec._replace(per_agent=_per_agent(per_agent, spec, agents))
    return spec


def _per_agent(
    node: Node, fleet: InputSpec, agents: Sequence[str]
) -> tuple[tuple[int, InputSpec], ...]:
    """The agents whose spec differs from the fleet's, in order, each with its own."""
    if not isinstance(node.value, dict):
        raise node.error("per_agent must be a mapping, as in `r3: {scale: 0.01}`")
    specs = {}
    for key, entry in node.value.items():
        agent = scalars.text(Node(key, entry.line), "an agent's name")
        if agent not in agents:
            raise entry.error(unknown("agent", agent, agents))
        own = _own_spec(entry, fleet, agent)
        if own != fleet:
            specs[agents.index(agent)] = own
    return tuple(sorted(specs.items()))


def _own_spec(node: Node, fleet: InputSpec, agent: str) -> InputSpec:
    what = f"{agent}'s input"
    keys = scalars.entries(node, what, _PER_AGENT_KEYS)
    own = fleet
    # An empty `frame` lifts the fleet's. Any other key that is left empty counts as not given.
    if isinstance(node.value, dict) and "frame" in node.value:
        own = own._replace(frame="")
    own = _with_keys(own, keys, what)
    if _angles(own) != _angles(fleet):
        raise node.error(f"{what} must have angles just where the fleet's `fields` has")
    if own.weight is not None and fleet.weight is None:
        raise node.error(f"{agent} alone has a weight; give `input` one too, such as 1")
    return own


def _with_keys(spec: InputSpec, keys: dict[str, Node], what: str) -> InputSpec:
    """`spec`, with each key that is given in the place of its own."""
    if "tf" in keys:
        spec = _with_tf(spec, keys, what)
    elif spec.tf and (node := keys.get("topic") or keys.get("type")):
        if not {"topic", "type", "fields"} <= keys.keys():
            raise node.error(
                f"{what} needs `topic`, `type` and `fields` in place of the fleet's `tf`"
            )
        spec = spec._replace(tf=None)
    if topic := keys.get("topic"):
        spec = spec._replace(topic=read_topic(topic, what))
    if kind := keys.get("type"):
        spec = spec._replace(type=read_message_type(kind, what))
    if paths := keys.get("fields"):
        spec = spec._replace(fields=read_fields(paths, what))
    if require := keys.get("require"):
        spec = spec._replace(require=_conditions(require, what))
    if frame := keys.get("frame"):
        spec = spec._replace(frame="" if frame.null else scalars.text(frame, "frame").lstrip("/"))
    if weight := keys.get("weight"):
        spec = spec._replace(weight=_weight(weight, what))
    for key in ("scale", "offset"):
        if node := keys.get(key):
            spec = spec._replace(**{key: _per_field(node, f"{what} {key}", spec)})  # type: ignore[arg-type]
        elif len(numbers := for_each_field(getattr(spec, key), spec)) != len(spec.fields):
            raise (keys.get("fields") or keys["tf"]).error(_misfit(f"{what} {key}", numbers, spec))
    if not all(for_each_field(spec.scale, spec)):
        raise keys["scale"].error(f"{what} scale must not be 0")
    return spec


def _per_field(node: Node, what: str, spec: InputSpec) -> PerField:
    numbers = tuple(scalars.number(item, what) for item in scalars.items(node))
    if isinstance(node.value, list) and len(numbers) != len(spec.fields):
        raise node.error(_misfit(what, numbers, spec))
    return numbers[0] if len(set(numbers)) == 1 else numbers


def _misfit(what: str, numbers: tuple[Fraction, ...], spec: InputSpec) -> str:
    return (
        f"{what} has {counted(len(numbers), 'number')} for {counted(len(spec.fields), 'field')} "
        f"({', '.join(spec.fields)}); give one for each field, or a single number for all. To "
        'treat the items of an array apart, name each: `fields: ["data[0]", "data[1]"]`'
    )


def _with_tf(spec: InputSpec, keys: dict[str, Node], what: str) -> InputSpec:
    for key in sorted(keys.keys() & {"topic", "type", "frame"}):
        raise keys[key].error(f"{what} has `tf`, which takes the place of `{key}`")
    given = scalars.entries(keys["tf"], "tf", ("parent", "child", "topic"))
    if "parent" not in given or "child" not in given:
        raise keys["tf"].error("tf needs both frames, as in {parent: map, child: base_link}")
    parent, child = (scalars.text(given[key], f"tf {key}").lstrip("/") for key in Frames._fields)
    if parent == child or not parent or not child:
        raise keys["tf"].error("tf needs two different frames")
    topic = read_topic(given["topic"], "tf") if "topic" in given else "tf"
    if not spec.tf:
        spec = spec._replace(fields=("translation.x", "translation.y"))
    return spec._replace(tf=Frames(parent, child), topic=topic, type=_TRANSFORM, frame="")


def read_topic(node: Node, what: str) -> str:
    topic = scalars.text(node, f"{what} topic")
    if not names.RELATIVE_NAME.fullmatch(topic.removeprefix("/")) or len(topic) > 150:
        raise node.error(f"{what} topic must be a ROS name, such as odom")
    return topic


def read_message_type(node: Node, what: str) -> str:
    match = re.fullmatch(r"([a-z][a-z0-9_]*)/(?:msg/)?([A-Z][A-Za-z0-9]*)", str(node.value))
    if not match:
        raise node.error(f"{what} type must be a message type, such as nav_msgs/msg/Odometry")
    package, name = match.groups()
    return f"{package}/msg/{name}"


def read_fields(node: Node, what: str) -> tuple[str, ...]:
    given = [scalars.text(field, "a field") for field in scalars.items(node)]
    with contextlib.suppress(ValueError):
        if given:
            return tuple(str(parse_field(field)) for field in given)
    raise node.error(f"{what} fields must be paths, {FORMS}")


def _angles(spec: InputSpec) -> list[bool]:
    """For each field, whether it is an angle. Empty if none is, as any fields will do then."""
    angles = [bool(parse_field(field).function) for field in spec.fields]
    return angles if any(angles) else []


def _conditions(node: Node, what: str) -> tuple[tuple[str, Condition], ...]:
    if not isinstance(node.value, dict):
        raise node.error(f"{what} require must be a mapping, as in {{status.status: [0, 2]}}")
    conditions: dict[str, Condition] = {}
    for path, entry in node.value.items():
        try:
            parse_path(path)
        except ValueError:
            cause = f"{quoted(path)} is not a field's path, such as status.status"
            raise entry.error(cause) from None
        conditions[path] = _condition(entry, f"the condition on {path}")
    return tuple(sorted(conditions.items()))


def _condition(node: Node, what: str) -> Condition:
    if not isinstance(node.value, str):
        return _bounds(node, what)
    text = scalars.text(node, what)
    try:
        number = parse_number({"true": "1", "false": "0"}.get(text.lower(), text))
    except ValueError:
        return text
    return text if node.is_quoted else (number, number)


def _bounds(node: Node, what: str) -> tuple[Fraction, Fraction]:
    ends = [scalars.number(end, what) for end in scalars.items(node)]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise node.error(f"{what} must be [least, most]")
    return ends[0], ends[1]


def _weight(node: Node, what: str) -> str | Fraction:
    text = scalars.text(node, f"{what} weight")
    with contextlib.suppress(ValueError):
        path, is_inverse = parse_weight(text)
        if not node.null:
            return f"1/{path.text}" if is_inverse else text
    if (number := scalars.number(node, f"{what} weight, if it is not a field")) < 0:
        raise node.error(f"{what} weight must not be negative")
    return number


def as_yaml(value: object) -> str:
    """A value as YAML on one line."""
    if isinstance(value, dict):
        entries = ", ".join(f"{as_yaml(key)}: {as_yaml(item)}" for key, item in value.items())
        return f"{{{entries}}}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, Fraction):
        return exact_text(value)
    return json.dumps(value, ensure_ascii=False)
