"""The path language: any text is parsed or refused, and what is written can be read again."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantcons_ros import InputError, TopologyError, build_topology
from quantcons_ros.fields import places
from quantcons_ros.fields.outlets import Outlet
from quantcons_ros.fields.sensors import Sensor
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.paths import ByName, Step, parse_field, parse_path

WORDS = st.from_regex(r"[a-z][a-z0-9_]{0,5}", fullmatch=True)
NAMES = st.text("ab Z.:/()=[],#{}'é", min_size=1, max_size=8)
STEPS = st.builds(Step, WORDS, st.none() | st.integers(0, 999) | st.builds(ByName, WORDS, NAMES))
PACK = "status[name=Pack].values[key=Volts].value"


def written(step):
    if isinstance(step.item, ByName):
        return f'{step.field}[{step.item.key}="{step.item.text}"]'
    return step.field if step.item is None else f"{step.field}[{step.item}]"


@given(st.lists(STEPS, min_size=1, max_size=4), st.sampled_from(["", "angle", "yaw_wxyz"]))
def test_a_path_survives_parsing_and_the_canonical_file(steps, function):
    path = ".".join(map(written, steps))
    field = f"{function}( {path} )" if function else path
    assert parse_field(field).path.steps == tuple(steps)
    spec = {"fields": [field], "require": {path: 1}, "weight": f"1 / {path}"}
    output = {"topic": "out", "type": "any_msgs/Any", "fields": [field]}
    topology = build_topology(["a <-> b"], input=spec, output=output)
    assert parse_topology(topology.to_yaml()) == topology


@given(st.text("ab_.[]=\"'() 01/\n;", max_size=20))
def test_any_text_is_refused_or_names_only_public_fields(text):
    with contextlib.suppress(ValueError):
        assert all(step.field[0] in "ab" for step in parse_field(text).path.steps)


@pytest.mark.parametrize(
    "text", ["a.__class__", "a[b]", "a[-1]", "a[b=]", "a..b", "a.", "eval(a)", "a\n"]
)
def test_what_is_no_path(text):
    with pytest.raises(ValueError, match="not a"):
        parse_field(text)


def test_a_bare_name_may_hold_what_diagnostics_use():
    [step] = parse_path("status[name = node: Pack (V) 1.5 ]").steps
    assert step.item == ByName("name", "node: Pack (V) 1.5")


@given(st.dictionaries(NAMES, st.floats(-1e9, 1e9), min_size=1, max_size=5), st.randoms())
def test_what_is_put_under_a_name_is_read_there_in_any_order(joints, rng):
    message = pytest.importorskip("sensor_msgs.msg").JointState()
    paths = {name: parse_path(f'position[name="{name}"]') for name in joints}
    for name in rng.sample(list(joints), len(joints)):
        places.put(message, paths[name], joints[name])
    assert {name: places.value_at(message, path) for name, path in paths.items()} == joints


@pytest.mark.parametrize(
    ("kind", "field", "cause"),
    [
        ("diagnostic_msgs/DiagnosticArray", "status[0].valeus[0].value", "did you mean 'values'"),
        ("diagnostic_msgs/DiagnosticArray", "status[0].message", "it is text"),
        ("diagnostic_msgs/DiagnosticArray", "status[name=Pack].level", "it is bytes"),
        ("diagnostic_msgs/DiagnosticArray", "status[level=0].message", "level does not name"),
        ("diagnostic_msgs/DiagnosticArray", "status.message", "pick an item of the list"),
        ("sensor_msgs/JointState", "name", "it is text"),
        ("sensor_msgs/JointState", "position[nmae=elbow]", "did you mean 'name'"),
        ("std_msgs/ByteMultiArray", "data", "it is bytes"),
        ("std_msgs/Float32MultiArray", "yaw(data)", "say its order: yaw_wxyz"),
        ("sensor_msgs/Imu", "yaw_wxyz(orientation_covariance)", "not an array of four"),
    ],
)
def test_check_names_a_field_that_gives_no_number(kind, field, cause):
    pytest.importorskip(kind.partition("/")[0])
    with pytest.raises(InputError, match=cause) as error:
        Sensor(build_topology(["a <-> b"], input={"type": kind, "fields": [field]}), 0)
    assert field in str(error.value)


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ({"topic": "/out"}, "must be relative"),
        ({"topic": "pose"}, "is the input"),
        ({"topic": "quantcons/average"}, "among the agent's own"),
        ({"statistic": "median"}, "list it under `statistics`"),
        ({"type": "geometry_msgs/Pointt"}, "is not installed"),
        ({"fields": ["point.x", "point.q"]}, "unknown field 'q'"),
        ({"fields": ["point.x"]}, "take 1 number, but a value has 2"),
        ({"fields": ["point.x", "header.stamp.sec"]}, "not a float"),
        ({"type": "geometry_msgs/Point", "fields": ["x", "y"], "frame": "map"}, "has no header"),
    ],
)
def test_an_output_that_cannot_work_is_refused(output, cause, cli, file):
    pytest.importorskip("geometry_msgs")
    point = {"type": "geometry_msgs/PointStamped", "fields": ["point.x", "point.y"]}
    text = f"edges: [a <-> b]\ninput: {point | {'topic': 'pose'}}\n"
    code, _, error = cli("check", file(f"{text}output: {point | {'topic': 'out'} | output}"))
    assert (code, cause in error) == (2, True), error


def test_an_output_converts_an_angle_and_is_no_part_of_the_fingerprint():
    pytest.importorskip("geometry_msgs")
    spec = {"fields": ["degrees(data[0])"]}
    output = {
        "topic": "out",
        "type": "geometry_msgs/QuaternionStamped",
        "fields": "yaw(quaternion)",
    }
    topology = build_topology(["a <-> b"], input=spec, output=output)
    turn = Outlet(topology, *topology.output).message([60], 12.5, "map")
    assert (turn.quaternion.z, turn.quaternion.w**2) == pytest.approx((0.5, 0.75))
    assert (turn.header.frame_id, turn.header.stamp.nanosec) == ("map", 500_000_000)
    assert topology.fingerprint == build_topology(["a <-> b"], input=spec).fingerprint


@pytest.mark.parametrize(
    ("spec", "line"),
    [
        ("{type: sensor_msgs/JointState, fields: position}", 'fields: ["position[name=elbow]"]'),
        ("{type: my_msgs/Fix, fields: x, weight: 'covariance[0]'}", "weight: 1/covariance[0]"),
        ("{type: std_msgs/Float32, fields: data}", "add `resolution: 0.001`"),
        ("{}", "add `resolution: 0.001`"),
        ("{tf: {parent: odom, child: base_link}}", "`parent: map`"),
    ],
)
def test_check_warns_and_gives_the_line(spec, line, cli, file):
    code, _, error = cli("check", file(f"policy: mesh\nedges: [a <-> b]\ninput: {spec}"))
    assert (code, line in error) == (0, True), error


@pytest.mark.parametrize("text", ["resolution: 1", "input: {type: std_msgs/Int32, fields: data}"])
def test_whole_numbers_that_are_meant_draw_no_warning(text, cli, file):
    assert cli("check", file(f"policy: mesh\nedges: [a <-> b]\n{text}"))[::2] == (0, "")


def test_tf_survives_the_canonical_file_beside_robots_without_it():
    own = {
        "b": {"tf": {"parent": "map", "child": "b_base", "topic": "/tf"}},
        "c": {"topic": "pose", "type": "geometry_msgs/Point", "fields": ["x", "y"]},
    }
    tf = {"parent": "map", "child": "{agent}/base_link", "topic": "/tf"}
    topology = build_topology(["a <-> b <-> c"], input={"tf": tf, "per_agent": own})
    assert parse_topology(topology.to_yaml()) == topology
    assert topology.input.tf.of("a") == ("map", "a/base_link")
    only_b = build_topology(["a <-> b"], input={"per_agent": {"b": own["b"]}})
    assert parse_topology(only_b.to_yaml()) == only_b


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("{tf: {parent: map}}", "needs both frames"),
        ("{tf: {parent: map, child: base}, topic: odom}", "takes the place of `topic`"),
        ("{tf: {parent: map, child: base, topic: /tf}}", "every robot would read the same base"),
        (f"{{fields: [{PACK}]}}", "YAML needs quotes around"),
    ],
)
def test_a_mistake_in_the_input_is_named(spec, cause):
    with pytest.raises(TopologyError, match=f"^2: .*{cause}"):
        parse_topology(f"edges: [a <-> b]\ninput: {spec}")
