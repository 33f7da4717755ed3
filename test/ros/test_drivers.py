"""Values as real drivers give them, from real publishers."""

import importlib.util
import itertools
import math
from fractions import Fraction

import pytest
from helpers.drivers import Robots, made
from helpers.graphs import ROOT
from helpers.processes import until

from quantcons_ros import InputError, build_topology, load_topology

pytestmark = pytest.mark.ros

NAMES = "r1", "r2", "r3"
BATTERY = {"topic": "battery", "type": "sensor_msgs/BatteryState"}
FIX = {"topic": "fix", "type": "sensor_msgs/NavSatFix", "fields": ["latitude", "longitude"]}
POSE = {"topic": "pose", "type": "geometry_msgs/PoseStamped", "fields": "pose.position.x"}
FLOAT = {"topic": "level", "type": "std_msgs/Float64", "fields": "data"}


def fleet_of(spec, policy="mesh", **settings):
    settings = {"round_period": 0.05, "failure_timeout": 1, "input_timeout": 2} | settings
    return build_topology(["r1 -> r2 -> r3 -> r1"], policy=policy, input=spec, **settings)


@pytest.fixture
def robots(onlooker):
    return lambda *words, **options: Robots(onlooker, *words, **options)


@pytest.mark.end_to_end
@pytest.mark.parametrize("policy", ["mesh", "routed", "event_triggered"])
def test_a_battery_that_counts_to_100(policy, robots):
    spec = BATTERY | {"fields": "percentage", "per_agent": {"r3": {"scale": 0.01}}}
    messages = [made(spec["type"], percentage=charge) for charge in (0.9, 0.6, 30.0)]
    assert robots(fleet_of(spec, policy, resolution=0.01), messages).average() == (Fraction(3, 5),)


def test_without_the_scale_it_gives_the_line(robots):
    messages = [made(BATTERY["type"], percentage=charge) for charge in (0.9, 0.6, 30.0)]
    fleet = robots(fleet_of(BATTERY | {"fields": "percentage"}, resolution=0.01), messages)
    assert len(fleet.says("`per_agent: {r3: {scale: 0.01}}`")) == 1


def test_a_battery_with_no_cells_beside_its_percentage(robots):
    messages = [made(BATTERY["type"], percentage=0.5)] * 3
    fleet = robots(
        fleet_of(BATTERY | {"fields": ["cell_voltage", "percentage"]}, resolution=0.1), messages
    )
    assert fleet.average() == (Fraction(1, 2),)


def test_float32_at_the_edges_of_the_range_also_with_an_offset(robots):
    spec = BATTERY | {
        "fields": "voltage",
        "range": [9.9, 12.6],
        "per_agent": {"r1": {"offset": 12}},
    }
    messages = [made(spec["type"], voltage=volts) for volts in (0.6, 11.1, 9.9)]
    assert robots(fleet_of(spec, resolution=0.1), messages).average() == (Fraction(56, 5),)


def test_headings_in_radians_degrees_and_a_quaternion(robots, onlooker):
    from std_msgs.msg import Float64MultiArray

    others = {
        "r2": {"fields": "degrees(data)"},
        "r3": {"type": "geometry_msgs/Quaternion", "fields": "yaw()"},
    }
    messages = [made(FLOAT["type"], data=number) for number in (3.1, math.degrees(-3.1))]
    messages.append(made("geometry_msgs/Quaternion", z=math.sin(3.141 / 2), w=math.cos(3.141 / 2)))
    averages = onlooker.collect(Float64MultiArray, "/r1/quantcons/average")
    fleet = robots(
        fleet_of(FLOAT | {"fields": "angle(data)", "per_agent": others}, min_members=3), messages
    )
    assert fleet.average()[0] == pytest.approx(3.141395, abs=1e-5)
    assert list(until(lambda: averages)[-1].data) == [float(fleet.average()[0])]


def test_the_shipped_heading_takes_q_and_minus_q_for_one_rotation(robots):
    z, w = math.sin(0.6), math.cos(0.6)
    messages = [
        made("sensor_msgs/Imu", orientation__z=s * z, orientation__w=s * w) for s in (1, -1, 1)
    ]
    fleet = robots(load_topology(ROOT / "config" / "heading.yaml"), messages)
    assert fleet.average()[0] == pytest.approx(1.2, abs=1e-5)


def test_the_shipped_gps_centroid_leaves_out_a_receiver_with_no_fix(robots):
    messages = [
        made(FIX["type"], latitude=a, longitude=b, status__status=status)
        for a, b, status in ((47.3978001, 9.0, 0), (47.3978002, 9.0, 2), (0.0, 0.0, -1))
    ]
    fleet = robots(load_topology(ROOT / "config" / "gps_centroid.yaml"), messages)
    assert fleet.average(2) == (Fraction("47.39780015"), 9)
    fleet.says("/robot3/fix is refused by `require`: status.status is -1, not 0 to 2")


def test_fixes_with_no_status_check_and_no_resolution_get_a_warning_each(robots):
    fleet = robots(fleet_of(FIX), [made(FIX["type"], latitude=47.3978, longitude=8.5456)] * 3)
    until(lambda: len(fleet.results) > 30)
    for line in ("`require: {status.status: [0, 2]}`", "`resolution: 0.0000001`"):
        assert len(fleet.says(line)) == 3


def test_the_shipped_mixed_fleet_is_weighted_by_capacity(robots):
    messages = [
        made(BATTERY["type"], percentage=charge, capacity=capacity)
        for charge, capacity in ((0.9, 20.0), (0.5, 5.6), (30.0, math.nan))
    ]
    fleet = robots(load_topology(ROOT / "config" / "mixed_battery.yaml"), messages)
    assert fleet.average() == (Fraction("22.12") / 30,)
    with pytest.raises(InputError, match="give `weight`"):
        fleet.nodes[0].set_value(0.5)


@pytest.mark.parametrize("frame", ["map", None])
def test_poses_count_only_in_the_shared_frame(frame, robots):
    frames = "r1/odom", "r2/odom", "map"
    messages = [
        made(POSE["type"], header__frame_id=f, pose__position__x=n * 1.0)
        for n, f in enumerate(frames)
    ]
    fleet = robots(fleet_of(POSE | {"frame": frame}, min_members=1), messages)
    if frame:
        assert fleet.average(1) == (2,)
        fleet.says("/r1/pose is in the frame 'r1/odom', not 'map'")
    else:
        fleet.says("the frame 'r2/odom' is a robot's own")


@pytest.mark.end_to_end
@pytest.mark.parametrize("policy", ["mesh", "routed"])
def test_poses_that_were_latched_before_the_agents_started(policy, run, onlooker, file):
    from quantcons_ros.ros import qos

    for name, x, quality in zip(
        NAMES, (1.0, 2.0, 6.0), (qos.LATCHED, qos.PUBLISH, qos.LATCHED), strict=True
    ):
        message = made(POSE["type"], pose__position__x=x)
        onlooker.node.create_publisher(type(message), f"/{name}/pose", quality).publish(message)
    fleet = run(file(fleet_of(POSE, policy, input_timeout="never").to_yaml()), "--processes", 1)
    assert (fleet.wait(), fleet.results[-1]["average"]) == (0, ["3"])


@pytest.mark.parametrize("policy", ["mesh", "routed"])
def test_the_first_average_waits_for_a_slow_sensor(policy, robots, onlooker):
    messages = [made(FLOAT["type"], data=number) for number in (1.0, 2.0, 6.0)]
    onlooker.repeat(type(messages[2]), "/r3/level", lambda: messages[2], period=3)
    fleet = robots(fleet_of(FLOAT, policy, input_timeout=30), [*messages[:2], None])
    averages = until(lambda: [result.average for result in fleet.results if result.converged])
    assert averages[0] == (3,)


def test_a_wrong_type_and_two_publishers_on_one_topic_are_named(run, onlooker, file):
    import rclpy

    shared = {"topic": "/level"}
    topology = fleet_of(FLOAT | {"per_agent": {"r1": shared, "r2": shared}})
    single = made("std_msgs/Float32", data=1.0)
    onlooker.repeat(type(single), "/r3/level", lambda: single)
    for name in ("left", "right"):
        driver = onlooker.add(rclpy.create_node(name, context=onlooker.context))
        driver.create_publisher(type(made(FLOAT["type"])), "/level", 1)
    fleet = run(file(topology.to_yaml()), "--rounds", 0, "--processes", 1)
    fleet.says(
        "/r3/level is missing; it is published as std_msgs/msg/Float32, not std_msgs/msg/Float64"
    )
    fleet.says("/level has a second publisher, so the value jumps between those of /left, /right")


def test_a_misspelt_remap_is_named_as_it_is_with_the_topic_that_is_near(robots, onlooker):
    message = made(FLOAT["type"], data=1.0)
    onlooker.repeat(type(message), "/power/level", lambda: message)
    remap = ["--ros-args", "-r", "/r3/level:=/power/levle"]
    fleet = robots(fleet_of(FLOAT), [message, message, None], cli_args=remap)
    fleet.says("its input on /power/levle is missing; nothing publishes it; if /power/level comes")


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (FIX | {"require": {"status.stat": 0}}, "did you mean 'status'"),
        (FIX | {"require": {"status.status": "fix"}}, "it is not text"),
        (FIX | {"require": {"header.frame_id": 7}}, "it is text, not a number"),
        (FIX | {"fields": "yaw(status)"}, "unknown field 'x'"),
        (FIX | {"weight": "position_covariance"}, "one number is needed"),
        (FLOAT | {"frame": "map"}, "input frame of std_msgs/msg/Float64: unknown field 'header'"),
        (FIX | {"per_agent": {"r2": {"type": "std_msgs/Float64"}}}, "r2's input field latitude"),
    ],
)
def test_check_holds_every_key_against_the_type(spec, cause, cli, file):
    code, _, error = cli("check", file(fleet_of(spec).to_yaml()))
    assert (code, cause in error) == (2, True), error


@pytest.mark.parametrize(
    ("fleets", "bounds", "heading"),
    [
        ("degrees(orientation.x)", [0, 360], 270),
        ("degrees(orientation.x)", [-180, 180], -90),
        ("yaw(orientation)", [0, 6.3], 1.5 * math.pi),
    ],
)
def test_a_yaw_is_turned_into_the_fleets_range(fleets, bounds, heading):
    from sensor_msgs.msg import Imu

    from quantcons_ros.fields.sensors import Sensor

    spec = {"type": "sensor_msgs/Imu", "fields": fleets, "range": bounds}
    topology = fleet_of(spec | {"per_agent": {"r2": {"fields": "yaw(orientation)"}}})
    message = Imu()
    message.orientation.z, message.orientation.w = -1.0, 1.0
    assert Sensor(topology, 1).read(message) == [pytest.approx(heading)]


def test_joints_are_matched_by_name_beside_a_gripper_on_the_same_topic(robots, onlooker):
    def joints(**positions):
        return made("sensor_msgs/JointState", name=list(positions), position=[*positions.values()])

    fields = ["position[name=elbow]", "position[name=wrist]"]
    spec = {"topic": "joint_states", "type": "sensor_msgs/JointState", "fields": fields}
    gripper = joints(finger=9.0)
    for name in NAMES:
        onlooker.repeat(type(gripper), f"/{name}/joint_states", lambda: gripper, period=0.02)
    arms = joints(elbow=1.0, wrist=100.0), joints(wrist=300.0, elbow=3.0), None
    fleet = robots(fleet_of(spec, input_timeout="never", startup_timeout=1), arms)
    assert fleet.average(members=2) == (2, 200)
    fleet.says("messages come, but lack an item with name=elbow")
    seen = len(fleet.results)
    until(lambda: len(fleet.results) > seen + 30)
    assert {result.members for result in fleet.results[seen:]} == {("r1", "r2")}
    assert not [text for text in fleet.said if "second publisher" in text]


def test_a_voltage_is_read_from_text_in_diagnostics(robots):
    def report(volts):
        pairs = {"Amps": "2", "Volts": volts}.items()
        values = [made("diagnostic_msgs/KeyValue", key=key, value=text) for key, text in pairs]
        pack = made("diagnostic_msgs/DiagnosticStatus", name="Pack", values=values)
        return made("diagnostic_msgs/DiagnosticArray", status=[type(pack)(name="Motor"), pack])

    spec = {
        "topic": "diagnostics",
        "type": "diagnostic_msgs/DiagnosticArray",
        "fields": "status[name=Pack].values[key=Volts].value",
        "require": {"status[name=Pack].level": 0},
        "per_agent": {"r1": {"topic": "/diagnostics"}},  # where the agents report too
    }
    fleet = robots(fleet_of(spec, resolution=0.1), map(report, ("12.6", " 1.2e1", "unknown")))
    assert fleet.average(members=2) == (Fraction("12.3"),)
    fleet.says("not a number")


def test_a_quaternion_is_read_from_an_array_in_the_order_that_the_file_says(robots):
    def turned(*parts):
        return made("std_msgs/Float32MultiArray", data=parts)

    spec = {"type": "std_msgs/Float32MultiArray", "fields": "yaw_wxyz(data)"}
    spec["per_agent"] = {"r2": {"fields": "yaw_xyzw(data)"}}
    fleet = robots(fleet_of(spec), [turned(1, 0, 0, 0), turned(0, 0, 1, 1), turned(1, 0, 0)])
    assert float(*fleet.average(members=2)) == pytest.approx(math.pi / 4, abs=1e-6)
    fleet.says("a quaternion has 4 numbers")


def test_the_surest_robot_counts_most(robots):
    spec = {"type": "std_msgs/Float64MultiArray", "fields": "data[0]", "weight": "1/data[1]"}
    readings = [made(spec["type"], data=pair) for pair in ([10, 0.25], [20, 1], [30, 0])]
    fleet = robots(fleet_of(spec), readings)
    assert fleet.average(members=2) == (12,)
    fleet.says("its weight is 1/data[1], which must be above 0")


def test_messages_that_cannot_be_decoded_are_not_called_silence(robots, onlooker):
    onlooker.repeat(type(made(POSE["type"])), "/r3/pose", lambda: b"\0\1\0\0" + bytes(8))
    fleet = robots(fleet_of(POSE), [made(POSE["type"]), made(POSE["type"]), None])
    fleet.says("messages come, but cannot be decoded as geometry_msgs/msg/PoseStamped")


@pytest.mark.parametrize("sim_seconds", [None, 500])
def test_an_outputs_stamp_is_as_old_as_its_result(sim_seconds, robots, onlooker):
    from geometry_msgs.msg import PointStamped
    from rosgraph_msgs.msg import Clock

    if sim_seconds:
        ticks = itertools.count(sim_seconds)
        onlooker.repeat(
            Clock, "/clock", lambda: made("rosgraph_msgs/Clock", clock__sec=next(ticks))
        )
    output = {"topic": "middle", "type": "geometry_msgs/PointStamped", "fields": "point.y"}
    outputs = [output, output | {"topic": "least", "statistic": "min", "frame": "world"}]
    middles, leasts = (onlooker.collect(PointStamped, f"/r1/{t}", 100) for t in ("middle", "least"))
    poses = [
        made(POSE["type"], pose__position__x=x, header__frame_id="map") for x in (1.0, 2.0, 6.0)
    ]
    topology = fleet_of(
        POSE, output=outputs, statistics="min", min_members=3, input_timeout="never"
    )
    fleet = robots(topology, poses, use_sim_time=bool(sim_seconds))
    until(lambda: len(middles) > 3 and leasts, lambda: fleet.said)
    assert (middles[-1].point.y, middles[-1].header.frame_id) == (3, "map")
    assert (leasts[-1].point.y, leasts[-1].header.frame_id) == (1, "world")
    stamp = middles[1].header.stamp
    own = [r for r in list(fleet.results) if r.converged and "r1" in r.agents]
    [result] = (r for r in own if abs(r.stamp - r.age - stamp.sec - stamp.nanosec / 1e9) < 1e-6)
    assert result.age > 0
    assert (stamp.sec < 10**6) == bool(sim_seconds)


def test_a_pose_is_read_from_tf_until_a_link_of_its_chain_stops(robots, onlooker):
    if not importlib.util.find_spec("tf2_ros"):
        pytest.skip("needs tf2_ros, which comes with a ROS installation")
    from tf2_msgs.msg import TFMessage

    from quantcons_ros.ros import qos

    def link(parent, child, x):
        ends = {"header__frame_id": parent, "child_frame_id": child}
        found = made("geometry_msgs/TransformStamped", **ends, transform__translation__x=x)
        found.header.stamp = onlooker.node.get_clock().now().to_msg()
        return found

    located = {"r1": 1.0, "r2": 2.0, "r3": 6.0}

    def moving():
        links = [link("map", f"{name}/odom", x) for name, x in list(located.items())]
        return TFMessage(transforms=links + [link(f"{n}/odom", f"{n}/base", 10.0) for n in NAMES])

    onlooker.repeat(TFMessage, "/tf", moving)
    mounts = TFMessage(transforms=[link(f"{name}/base", f"{name}/mast", 100.0) for name in NAMES])
    onlooker.node.create_publisher(TFMessage, "/tf_static", qos.LATCHED).publish(mounts)
    tf = {"parent": "map", "child": "{agent}/mast", "topic": "/tf"}
    fleet = robots(fleet_of({"tf": tf, "fields": ["translation.x", "yaw(rotation)"]}), [])
    assert fleet.average() == (113, 0)
    del located["r3"]
    fleet.results.clear()
    assert fleet.average(members=2) == (111.5, 0)
    fleet.says("from map to r3/mast")
