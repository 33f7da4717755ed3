"""Uses of well-known messages that are probably wrong, each with the line that mends it."""

import re
from fractions import Fraction
from typing import Any

from quantcons_ros.fields.sensors import frame_of
from quantcons_ros.phrases import quoted
from quantcons_ros.topology.inputs import InputSpec
from quantcons_ros.topology.model import Topology
from quantcons_ros.topology.numbers import exact_text
from quantcons_ros.topology.paths import parse_field

_QUATERNION = re.compile(r"((?:.*\.)?(?:orientation|rotation|quaternion))\.[xyzw]")
_ANGLE = re.compile(r"(.*[._])?(theta|yaw|heading|track|bearing|azimuth)")
_POSITION = re.compile(r"(.*\.)?(position|point|translation|orientation|rotation)(\.[xyzw])?")
_OWN_FRAME = re.compile(r"(.*[/_])?(odom|base_link|base_footprint)")
_JOINT_LIST = re.compile(r"(position|velocity|effort)(\[\d+\])?")
_SPREAD = re.compile(r"(?!1/).*(variance|std_?dev|sigma)[^.]*")
_METRE = Fraction(1, 10**5)  # in degrees of latitude, roughly


def on_file(topology: Topology, agent: int) -> list[str]:
    """The warnings that the file alone gives cause for."""
    spec = topology.input.of(agent)
    advice = []
    plain = [path.text for function, path in map(parse_field, spec.fields) if not function]
    quaternions = [match[1] for match in map(_QUATERNION.fullmatch, plain) if match]
    if quaternions or (plain and spec.type == "geometry_msgs/msg/Quaternion"):
        quaternion = quaternions[0] if quaternions else ""
        advice.append(
            "the mean of quaternion fields is no rotation, since q and -q are the same one; "
            f"write `fields: [yaw({quaternion})]`"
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


def on_message(topology: Topology, agent: int, message: Any) -> list[str]:
    """The warnings that only a message can give cause for."""
    spec = topology.input.of(agent)
    name = topology.agents[agent]
    advice = [] if spec.frame else _on_frame(topology, agent, frame_of(message))
    is_charge = spec.type == "sensor_msgs/msg/BatteryState" and "percentage" in spec.fields
    if is_charge and spec.scale == 1 and not spec.range and message.percentage > 1.5:
        advice.append(
            f"{name}'s percentage is above 1, which is a full battery; "
            f"add `per_agent: {{{name}: {{scale: 0.01}}}}` under `input`"
        )
    return advice


def lacks_frame(spec: InputSpec) -> bool:
    """Whether it reads odometry's pose with no `frame`, which may be the robot's own."""
    return spec.type == "nav_msgs/msg/Odometry" and not spec.frame and _has_pose(spec)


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
