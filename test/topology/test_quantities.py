"""Weights, angles and the keys under `input`, from the file to the result, with no ROS."""

import csv
import json
import math
from fractions import Fraction

import pytest
from helpers.simulated_bags import mesh_bags, rounds, write

from quantcons_ros import Faults, TopologyError, build_topology, simulate
from quantcons_ros.protocol.inputs import Input
from quantcons_ros.sim.network import Network
from quantcons_ros.sim.values import with_random_values
from quantcons_ros.topology import POLICIES, parse_topology

RING = ["a -> b -> c -> a"]
WEIGHTS = {"weight": 1, "per_agent": {"b": {"weight": 2.5}, "c": {"weight": 0}}}


def ring(values, spec, **settings):
    return build_topology(RING, dict(zip("abc", values, strict=True)), input=spec, **settings)


@pytest.mark.parametrize("policy", POLICIES)
class TestEachPolicy:
    def test_a_weighted_mean_is_exact(self, policy):
        topology = ring([[0.9, -1], [0.2, 6], [5, 5]], WEIGHTS, policy=policy, resolution=0.1)
        result = simulate(topology)
        assert (result.average, result.complete) == ((Fraction(2, 5), 4), True)

    def test_headings_either_side_of_pi(self, policy):
        topology = ring(
            [3.1, -3.1, 3.141], {"fields": "angle(data)"}, policy=policy, resolution=1e-6
        )
        assert simulate(topology).average[0] == pytest.approx(3.141395, abs=1e-5)

    @pytest.mark.parametrize(
        ("values", "spec", "reason"),
        [
            ([1, 2, 3], {"weight": 0}, "the weights add up to zero"),
            ([10, 130, 250], {"fields": "degrees(data)"}, "the directions cancel out"),
        ],
    )
    def test_no_mean_is_no_result_with_the_reason(self, policy, values, spec, reason, cli, file):
        path = file(ring(values, spec, policy=policy).to_yaml())
        code, out, error = cli("simulate", path, "--json")
        assert (code, json.loads(out)["average"]) == (1, None)
        assert reason in error
        assert f"warning: {reason}" in cli("check", path)[2]

    def test_the_audit_says_why_there_is_no_mean(self, policy, cli, tmp_path):
        topology = ring([1, 2, 3], {"weight": 0}, policy=policy, round_period=1)
        if policy == "mesh":
            bags = mesh_bags(Network(topology, Faults(), 0), 1.5).values()
        else:
            bags = [rounds(topology, 2)]
        paths = [write(tmp_path / str(number), bag) for number, bag in enumerate(bags)]
        code, out, error = cli("analyze", *paths)
        assert (code, "clock last said" in error) == (1, False)
        assert "round 1 abandoned: the weights add up to zero" in out

    def test_the_text_the_csv_and_the_plot_show_the_users_quantity(
        self, policy, cli, file, tmp_path
    ):
        spec = WEIGHTS | {"fields": ["degrees(data[0])", "data[1]"]}
        path = file(
            ring([[-20, 9], [-20, 2], [90, 9]], spec, policy=policy, resolution=0.5).to_yaml()
        )
        trace = tmp_path / "trace.csv"
        code, out, _ = cli("simulate", path, "--trace", trace, "--plot", tmp_path / "plot.png")
        *_, angle, number = csv.DictReader(trace.read_text().splitlines())
        assert code == 0
        assert "average [-20, 4]" in out
        assert (float(angle["estimate"]), float(number["estimate"])) == (-20, 4)


def test_the_audit_gives_the_users_quantity(cli, tmp_path):
    topology = ring([0.9, 0.2, 5], WEIGHTS, policy="routed", resolution=0.1)
    code, out, _ = cli("analyze", write(tmp_path / "bag", rounds(topology, 1)), "--json")
    assert (code, json.loads(out)["verdict"], json.loads(out)["average"]) == (
        0,
        "verified",
        ["2/5"],
    )


@pytest.mark.parametrize(("bounds", "heading"), [([0, 360], 350), ([-180, 360], -10)])
def test_a_compass_range_gives_a_compass_result(bounds, heading):
    topology = ring([340, 0, 350], {"fields": "degrees(data)", "range": bounds})
    assert simulate(topology).average[0] == pytest.approx(heading, abs=1e-3)


@pytest.mark.parametrize(
    ("weight", "fault"),
    [(-0.001, "negative"), (math.nan, "NaN"), (math.inf, "infinite"), (1e18, "overflow")],
)
def test_a_bad_weight_is_no_value(weight, fault):
    source = Input(ring([None] * 3, {"weight": "capacity"}), 0)
    source.offer([10, 2], 0)
    assert source.sample(0) == (20, 2)
    source.offer([10, weight], 0)
    assert source.sample(0) is None
    assert fault in source.fault(0)


def test_a_weight_that_rounding_ruins_gets_a_warning():
    source = Input(ring([None] * 3, {"weight": "capacity"}), 0)
    source.offer([100, 0.4], 0)
    assert "the weight 0.4 is rounded to 0" in source.warning


def test_a_widened_float32_at_the_edge_of_the_range_is_in_it():
    source = Input(ring([None] * 3, {"range": [9.9, 12.6]}, resolution=0.1), 0)
    source.offer([12.600000381469727, 9.899999618530273], 0)
    assert source.sample(0) == (126, 99)
    source.offer([12.600001], 0)
    assert "out of range" in source.fault(0)


def test_random_values_keep_to_the_range():
    assert (
        5
        <= simulate(
            with_random_values(ring([None] * 3, {"range": [5, 6]}, resolution=0.01))
        ).average[0]
        <= 6
    )


@pytest.mark.parametrize(("field", "code"), [("data", 0), ("angle(data)", 2)])
def test_random_values_times_their_weights_do_not_overflow(field, code, cli, file):
    spec = {"fields": field, "range": [-(10**5), 10**5], "weight": 100}
    settings = {"policy": "mesh", "resolution": "1e-9", "input": spec}
    path = file(build_topology("any", dict.fromkeys("abc"), **settings).to_yaml())
    assert cli("simulate", path, "--random-values")[0] == code


def test_a_robot_may_lift_each_of_the_fleets_keys_in_the_canonical_file_too():
    spec = {"require": {"ok": True}, "frame": "map", "scale": 2, "offset": 1}
    for key, lifted in {"require": {}, "frame": None, "scale": 1, "offset": 0}.items():
        topology = ring([None] * 3, spec | {"per_agent": {"b": {key: lifted}}})
        assert topology.input.of(1) != topology.input.of(0)
        assert parse_topology(topology.to_yaml()) == topology


def test_a_value_may_never_go_stale():
    source = Input(ring([None] * 3, None, input_timeout="never"), 0)
    source.offer([1], 0)
    assert source.sample(1e12) == (1,)


def test_every_key_survives_the_canonical_file_and_counts_in_the_fingerprint():
    spec = {
        "fields": ["yaw( pose.orientation )", "x"],
        "require": {"s.status": [0, 2], "present": True, "place": 'a "b"', "serial": "007"},
        "frame": "/map",
        "weight": "capacity",
        "scale": Fraction(1, 3),
        "offset": -2,
        "per_agent": {
            "c": {"topic": "/power/b", "weight": 4, "require": {}, "frame": "null"},
            "a": {"fields": ["degrees(h)", "y"], "type": "a/B", "scale": 1, "frame": "Zoë"},
        },
    }
    topology = ring([None] * 3, spec, input_timeout="never")
    assert parse_topology(topology.to_yaml()) == topology
    others = [
        {k: v for k, v in spec.items() if k != key}
        for key in ("require", "frame", "scale", "offset", "per_agent")
    ]
    prints = {
        ring([None] * 3, other, input_timeout="never").fingerprint for other in [spec, *others]
    }
    assert len(prints) == 6
    assert dict(topology.input.require)["serial"] == "007"
    assert topology.input_topic(2) == "/power/b"


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("{topic: /odom}", "per_agent: {a: {topic: /odom}}"),
        ("{per_agent: {aa: {scale: 2}}}", "did you mean 'a'"),
        ("{per_agent: {a: {scael: 2}}}", "did you mean 'scale'"),
        ("{per_agent: [a]}", "per_agent must be a mapping"),
        ("{per_agent: {a: {weight: 2}}}", "a alone has a weight"),
        ("{per_agent: {a: {fields: [angle(x)]}}}", "must have angles just where"),
        ("{fields: [angle(x]}", "fields must be paths"),
        ("{fields: [sin(x)]}", "fields must be paths"),
        ("{fields: [angle(x), y]}", "a value must have 2 numbers"),
        ("{require: [x]}", "require must be a mapping"),
        ("{require: {x: [2, 0]}}", "[least, most]"),
        ("{weight: -1}", "must not be negative"),
        ("{weight: 0.5}", "not a multiple of the resolution"),
        ("{weight: capacity}", "per_agent: {b: {weight: 1}}"),
        ("{scale: 0}", "must not be 0"),
    ],
)
def test_a_mistake_is_named_with_its_line(spec, cause):
    with pytest.raises(TopologyError) as error:
        parse_topology(f"edges: [a <-> b]\nagents: {{a: null, b: 1}}\ninput: {spec}")
    assert cause in error.value.cause
    assert error.value.line == (2 if "capacity" in spec else 3)


@pytest.mark.parametrize(
    ("spec", "line"),
    [
        (
            "type: sensor_msgs/Imu, fields: [orientation.z, orientation.w]",
            "`fields: [yaw(orientation)]`",
        ),
        ("type: geometry_msgs/Quaternion, fields: [z, w]", "`fields: [yaw()]`"),
        ("type: geometry_msgs/Pose2D, fields: [theta]", "`angle(theta)`"),
        ("type: sensor_msgs/NavSatFix, fields: [altitude]", "`require: {status.status: [0, 2]}`"),
        (
            "type: sensor_msgs/NavSatFix, fields: [latitude], require: {status.status: 0}",
            "`resolution: 0.0000001`",
        ),
        ("type: geometry_msgs/PoseStamped, fields: [pose.position.x], frame: odom", "`frame: map`"),
    ],
)
def test_check_warns_once_and_gives_the_line(spec, line, cli, file):
    code, _, error = cli("check", file(f"edges: [a <-> b]\ninput: {{{spec}}}"))
    assert (code, error.count("warning"), error.count(line)) == (0, 1, 1)
