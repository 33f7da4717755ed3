"""Uses of well-known messages that are probably wrong, each with the line that mends it."""

import re
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from quantcons_ros.errors import InputError
from quantcons_ros.fields.sensors import Sensor, frame_of
from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.phrases import listed, quoted
from quantcons_ros.topology.inputs import InputSpec, as_yaml, for_each_field
from quantcons_ros.topology.model import Topology
from quantcons_ros.topology.names import ros_name
from quantcons_ros.topology.numbers import exact_text
from quantcons_ros.topology.paths import parse_field

_QUATERNION = re.compile(r"((?:.*\.)?(?:orientation|rotation|quaternion))\.[xyzw]")
_ANGLE = re.compile(r"(.*[._])?(theta|yaw|heading|track|bearing|azimuth)")
_POSITION = re.compile(r"(.*\.)?(position|point|translation|orientation|rotation)(\.[xyzw])?")
_OWN_FRAME = re.compile(r"(.*[/_])?(odom|base_link|base_footprint)")
_JOINT_LIST = re.compile(r"(position|velocity|effort)(\[\d+\])?")
_SPREAD = re.compile(r"(?!1/).*(variance|std_?dev|sigma)[^.]*")
_PLAIN_WORD = re.compile(r"[A-Za-z]\w*")
_METRE = Fraction(1, 10**5)  # in degrees of latitude, roughly


def on_file(topology: Topology, agent: int) -> list[Problem]:
    """The warnings that the file alone gives cause for."""
    problems = [Problem(Code.DOUBTFUL_INPUT, text) for text in _on_fields(topology, agent)]
    keeps_values = topology.min_members > 2 and topology.policy == "mesh"
    if keeps_values and not (topology.has_input_trigger or topology.is_max_age_given):
        text = (
            "with `min_members` above 2, a round keeps its values for however long it waits, so a "
            f"result may hold a dead robot's; add `max_age: {_fair_max_age(topology):g}`, or "
            "`max_age: never` if old values are meant"
        )
        problems.append(Problem(Code.OLD_VALUES, text))
    topic = topology.input.of(agent).topic
    if topic.startswith("/"):
        specs = topology.input.per_agent
        others = [topology.namespaces[a] for a, own in specs if a != agent and own.topic == topic]
        problems += on_sharing(topology, agent, topic, others)
    return problems


def on_sharing(topology: Topology, agent: int, topic: str, others: list[str]) -> list[Problem]:
    """`others` are the namespaces of the agents that read this agent's topic too."""
    specs = {ros_name(name): spec for name, spec in topology.inputs_by_name}
    specs |= {topology.namespaces[other]: spec for other, spec in topology.input.per_agent}
    ours = _numbers_read(topology.input.of(agent), topology.namespaces[agent])
    same = [each for each in others if _numbers_read(specs.get(each, topology.input), each) == ours]
    if not same:
        return []
    names = sorted([topology.namespaces[agent], *same])
    text = (
        f"{listed(names)} read the same numbers on {topic}, so the average is not of each robot's "
        "own; start each robot's driver in that robot's namespace"
    )
    return [Problem(Code.SHARED_INPUT, text, names)]


def on_similar_topic(topology: Topology, agent: int, similar: str, own_space: str) -> str:
    """Another robot's driver may publish on a topic outside our namespace, so never name that."""
    if similar.startswith(own_space):
        own = _per_agent_line(topology, agent, f"topic: {similar.removeprefix(own_space)}")
        return f"nothing publishes it; for {similar}, {own}"
    return (
        f"nothing publishes it; if {similar} comes from this robot's driver, start that in the "
        f"robot's namespace, with `--ros-args -r __ns:={own_space.rstrip('/')}`"
    )


def on_other_type(topology: Topology, agent: int, found: str) -> str:
    spec = topology.input.of(agent)
    cause = f"it is published as {found}, not {spec.type}"
    try:
        Sensor(replace(topology, input=spec._replace(type=found, per_agent=())), agent)
    except InputError:
        return f"{cause}; give this robot its own `type` and `fields` under `per_agent`"
    return f"{cause}; {_per_agent_line(topology, agent, f'type: {found}')}"


def _on_fields(topology: Topology, agent: int) -> list[str]:
    spec = topology.input.of(agent)
    advice = []
    plain = [path.text for function, path in map(parse_field, spec.fields) if not function]
    quaternions = [match[1] for match in map(_QUATERNION.fullmatch, plain) if match]
    if quaternions or (plain and spec.type == "geometry_msgs/msg/Quaternion"):
        yaw = f"yaw({quaternions[0] if quaternions else ''})"
        parts = [path for path in plain if _QUATERNION.fullmatch(path) or not quaternions]
        mended = dict.fromkeys(yaw if field in parts else field for field in spec.fields)
        advice.append(
            "the mean of quaternion fields is no rotation, since q and -q are the same one; "
            f"write `fields: {_yaml_list(mended)}`"
        )
    advice += [
        f"{path} looks like an angle, whose plain mean is wrong where it wraps around; "
        f"write `angle({path})`, or `degrees({path})`"
        for path in plain
        if _ANGLE.fullmatch(path)
    ]
    is_fix = spec.type in ("sensor_msgs/msg/NavSatFix", "gps_msgs/msg/GPSFix")
    if is_fix and "status.status" not in dict(spec.require):
        advice.append(
            "a receiver with no fix would count with whatever position it reports; "
            "add `require: {status.status: [0, 2]}` under `input`"
        )
    if topology.resolution > _METRE and any(p.endswith(("latitude", "longitude")) for p in plain):
        advice.append(
            f"a resolution of {exact_text(topology.resolution)} rounds each fix to "
            f"{float(topology.resolution) * 111_000:,.0f} m; set `resolution: 0.0000001`"
        )
    if spec.type == "sensor_msgs/msg/JointState" and (unnamed := _joint_lists(plain)):
        advice.append(
            "drivers list their joints in any order, so different joints may be averaged; "
            f'name each, as in `fields: ["{unnamed[0]}[name=elbow]"]`'
        )
    if isinstance(spec.weight, str) and _SPREAD.fullmatch(spec.weight):
        advice.append(
            f"with the weight {spec.weight}, the least sure robot counts most; "
            f"write `weight: 1/{spec.weight}`"
        )
    return advice + _on_frame(topology, agent, topology.input_frame(agent))


def on_message(topology: Topology, agent: int, message: Any) -> list[Problem]:
    """The warnings that only a message can give cause for."""
    spec, name = topology.input.of(agent), topology.agents[agent]
    advice = [] if spec.frame else _on_frame(topology, agent, frame_of(message))
    is_charge = spec.type == "sensor_msgs/msg/BatteryState" and "percentage" in spec.fields
    if is_charge and not spec.range and message.percentage > 1.5:
        scales, at = list(for_each_field(spec.scale, spec)), spec.fields.index("percentage")
        if scales[at] == 1:
            scales[at] = Fraction(1, 100)
            scale = as_yaml(tuple(scales) if len(scales) > 1 else scales[0])
            line = _per_agent_line(topology, agent, f"scale: {scale}")
            advice.append(f"{name}'s percentage is above 1, which is a full battery; {line}")
    return [Problem(Code.DOUBTFUL_INPUT, text, [name]) for text in advice]


def lacks_frame(spec: InputSpec) -> bool:
    """Whether it reads odometry's pose with no `frame`, which may be the robot's own."""
    return spec.type == "nav_msgs/msg/Odometry" and not spec.frame and _has_pose(spec)


def _per_agent_line(topology: Topology, agent: int, entry: str) -> str:
    name = topology.agents[agent]
    key = name if _PLAIN_WORD.fullmatch(name) else as_yaml(name)
    if topology.input.of(agent) is not topology.input:
        return f"write `{entry}` in {name}'s line under `per_agent`"
    if topology.input.per_agent or topology.inputs_by_name:
        return f"add `{key}: {{{entry}}}` under `per_agent`"
    return f"add `per_agent: {{{key}: {{{entry}}}}}` under `input`"


def _yaml_list(paths: Iterable[str]) -> str:
    return f"[{', '.join(as_yaml(path) if '[' in path else path for path in paths)}]"


def _fair_max_age(topology: Topology) -> float:
    """Long enough to wait out a robot that dies, and for the next round."""
    return topology.round_period + 3 * topology.failure_timeout


def _numbers_read(spec: InputSpec, namespace: str) -> object:
    """Equal for two agents that take the same numbers from one topic."""
    return spec.fields, spec.require, spec.frame, spec.tf and spec.tf.of(namespace)


def _joint_lists(paths: list[str]) -> list[str]:
    return [match[1] for match in map(_JOINT_LIST.fullmatch, paths) if match]


def _has_pose(spec: InputSpec) -> bool:
    return any(_POSITION.fullmatch(parse_field(field).path.text) for field in spec.fields)


def _on_frame(topology: Topology, agent: int, frame: str) -> list[str]:
    is_own = _OWN_FRAME.fullmatch(frame) or frame.startswith(f"{topology.namespaces[agent]}/")
    if not is_own or not _has_pose(topology.input.of(agent)):
        return []
    remedy = "publish them in a shared frame, and write `frame: map` under `input`"
    if topology.input.of(agent).tf:
        remedy = "write `parent: map` under `tf`"
    return [
        f"the frame {quoted(frame)} is a robot's own, so its poses cannot be averaged with the "
        f"others'; {remedy}"
    ]
