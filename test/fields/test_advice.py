"""Each line that `check` or an agent advises is added as it stands, and gives the right average."""

import copy
import importlib.util
import math
import re
from fractions import Fraction

import pytest
import yaml
from helpers.drivers import Robots, made
from helpers.graphs import ROOT
from helpers.mesh_fleet import Fleet
from helpers.processes import until

from quantcons_ros import Outage, TopologyError, load_topology, simulate
from quantcons_ros.fields import advice
from quantcons_ros.health.problems import Code
from quantcons_ros.topology import parse_topology

BATTERY, POSE = "sensor_msgs/BatteryState", "geometry_msgs/PoseStamped"
FIX, FLOAT, JOINTS = "sensor_msgs/NavSatFix", "std_msgs/Float64", "sensor_msgs/JointState"
FILE = {"policy": "mesh", "edges": "any", "agents": ["a", "c"], "round_period": 0.05}


def file_with(kind, fields, resolution=0.001, **keys):
    spec = {"topic": "in", "type": kind, "fields": fields} | keys
    return FILE | {"resolution": resolution, "input": spec}


def loaded(file):
    return parse_topology(yaml.safe_dump(file))


def followed(file, text):
    """The file with the first line in backticks, at the place that the text names."""
    file = copy.deepcopy(file)
    line = next(each for each in re.findall(r"`(.*?)`", text) if ":" in each or "(" in each)
    spec = file["input"]
    if ":" not in line:  # a field, in place of the one that is named first
        spec["fields"] = [line if f"({path})" in line else path for path in spec["fields"]]
        return file
    added = yaml.safe_load(line)
    if robot := re.search(r"in (\w+)'s line under `per_agent`", text):
        place = spec["per_agent"][robot[1]]
    elif "under `tf`" in text:
        place = spec["tf"]
    elif "under `per_agent`" in text:
        place = spec["per_agent"]
    else:
        place = file if added.keys() <= {"resolution", "max_age"} else spec
    assert f"add `{line}`" not in text or not added.keys() & place.keys()
    place.update(added)
    return file


def turned(x, yaw):
    z, w = math.sin(yaw / 2), math.cos(yaw / 2)
    return {"pose__position__x": x, "pose__orientation__z": z, "pose__orientation__w": w}


CHARGES = [{"percentage": 0.5, "voltage": 12.0}, {"percentage": 80.0, "voltage": 13.0}]
TWO_FIELDS = ["percentage", "voltage"]
CASES = {
    "a percentage": (file_with(BATTERY, ["percentage"]), CHARGES, [0.65]),
    "beside a voltage": (file_with(BATTERY, TWO_FIELDS), CHARGES, [0.65, 12.5]),
    "beside another robot's line": (
        file_with(BATTERY, TWO_FIELDS, per_agent={"a": {"offset": [0, 1]}}),
        CHARGES,
        [0.65, 13],
    ),
    "with a scale of its own": (
        file_with(BATTERY, TWO_FIELDS, per_agent={"c": {"scale": [1, 2]}}),
        CHARGES,
        [0.65, 19],
    ),
    "a quaternion beside a position": (
        file_with(POSE, ["pose.position.x", "pose.orientation.z", "pose.orientation.w"]),
        [turned(1.0, 3.0), turned(3.0, -2.9)],
        [2, (3.0 - 2.9) / 2 - math.pi],
    ),
    "an angle": (
        file_with("geometry_msgs/Pose2D", ["x", "theta"]),
        [{"x": 1.0, "theta": 3.0}, {"x": 3.0, "theta": -2.9}],
        [2, (3.0 - 2.9) / 2 - math.pi],
    ),
    "no fix": (
        file_with(FIX, ["altitude"]) | {"min_members": 1},
        [{"altitude": 10.0, "status__status": 0}, {"altitude": 0.0, "status__status": -1}],
        [10],
    ),
    "a coarse latitude": (
        file_with(FIX, ["latitude"], 0.01, require={"status.status": [0, 2]}),
        [{"latitude": 50.0001, "status__status": 0}, {"latitude": 50.0003, "status__status": 0}],
        [50.0002],
    ),
    "joints in any order": (
        file_with(JOINTS, ["position[0]"]),
        [
            {"name": ["elbow", "wrist"], "position": [1.0, 50.0]},
            {"name": ["wrist", "elbow"], "position": [50.0, 2.0]},
        ],
        [1.5],
    ),
    "a variance as the weight": (
        file_with("sensor_msgs/Temperature", ["temperature"], weight="variance"),
        [{"temperature": 10.0, "variance": 1.0}, {"temperature": 20.0, "variance": 4.0}],
        [12],
    ),
    "a robot's own frame": (
        file_with(POSE, ["pose.position.x"]) | {"min_members": 1},
        [
            {"pose__position__x": 5.0, "header__frame_id": "map"},
            {"pose__position__x": 0.0, "header__frame_id": "odom"},
        ],
        [5],
    ),
}


@pytest.mark.ros
@pytest.mark.parametrize("case", CASES)
def test_following_the_agents_advice_gives_the_right_average(case, onlooker):
    file, fields, right = CASES[case]
    messages = [made(file["input"]["type"], **each) for each in fields]
    before = Robots(onlooker, loaded(file | {"name": "before"}), messages)
    [text, *_] = until(lambda: [s for s in before.said if s.code is Code.DOUBTFUL_INPUT])
    after = Robots(onlooker, loaded(followed(file, text)), [None, None])
    members = 1 if file.get("min_members") else 2
    until(lambda: len(after.results) > 20)
    assert after.average(members) == pytest.approx(right, abs=2e-3 if right[0] < 50 else 1e-7)


@pytest.mark.ros
@pytest.mark.parametrize(
    ("topic", "kind"), [("/c/inn", FLOAT), ("/c/in", "std_msgs/Float32")], ids=["topic", "type"]
)
def test_following_the_hint_for_a_missing_input(topic, kind, onlooker, quick_hints):
    file, message = file_with(FLOAT, ["data"]), made(kind, data=3.0)
    from helpers.onlooker import Onlooker

    onlooker.repeat(type(message), topic, lambda: message)
    with Onlooker() as robots:  # one participant cannot have two types on a topic
        [text, *_] = Robots(robots, loaded(file), [made(FLOAT, data=1.0), None]).says("per_agent")
    with Onlooker() as robots:
        after = Robots(robots, loaded(followed(file, text)), [made(FLOAT, data=1.0), None])
        assert after.average(2) == (2,)


@pytest.fixture
def quick_hints(monkeypatch):
    monkeypatch.setattr("quantcons_ros.network.discovery.TIME", 0.5)


@pytest.mark.ros
def test_drivers_with_no_namespace_are_told_to_take_one(onlooker, quick_hints):
    for charge in (0.9, 0.1):
        message = made(BATTERY, percentage=charge)
        onlooker.repeat(type(message), "/battery_state", lambda m=message: m)
    topology = loaded(file_with(BATTERY, ["percentage"], topic="battery_state"))
    fleet = Robots(onlooker, topology, [None, None])
    for name, charge in (("a", 0.9), ("c", 0.1)):
        [text] = fleet.says(f"__ns:=/{name}`")
        assert "per_agent" not in text and "remap" not in text
        message = made(BATTERY, percentage=charge)
        onlooker.repeat(type(message), f"/{name}/battery_state", lambda m=message: m)
    assert fleet.average(2) == (Fraction(1, 2),)


@pytest.mark.ros
def test_nothing_is_diagnosed_before_discovery_has_had_its_time(onlooker, monkeypatch):
    from quantcons_ros.ros.lean_node import LeanNode
    from quantcons_ros.ros.topic_search import TopicSearch

    node = onlooker.add(LeanNode("quantcons", context=onlooker.context))
    monkeypatch.setattr("quantcons_ros.ros.steady.now", lambda: 100)
    search = TopicSearch(node, loaded(file_with(FLOAT, ["data"])), 0)
    assert search.why_missing("/a/in") == ""
    monkeypatch.setattr("quantcons_ros.ros.steady.now", lambda: 106)
    assert search.why_missing("/a/in") == "nothing publishes it"


@pytest.mark.ros
def test_two_agents_that_are_remapped_to_one_topic_say_so(onlooker):
    message = made(FLOAT, data=1.0)
    onlooker.repeat(type(message), "/shared", lambda: message)
    remaps = ["--ros-args", "-r", "/a/in:=/shared", "-r", "/c/in:=/shared"]
    fleet = Robots(onlooker, loaded(file_with(FLOAT, ["data"])), [None, None], cli_args=remaps)
    [problem, *_] = fleet.says("read the same numbers")
    assert (problem.code, problem.agents) == (Code.SHARED_INPUT, ("a", "c"))


@pytest.mark.parametrize(("second", "warns"), [("elbow", True), ("gripper", False)])
@pytest.mark.parametrize("agents", [["a", "c"], "any"])
def test_check_warns_of_two_robots_that_read_the_same_numbers(second, warns, agents, cli, file):
    lines = {
        name: {"topic": "/joint_states", "fields": [f"position[name={joint}]"]}
        for name, joint in (("a", "elbow"), ("c", second))
    }
    keys = file_with(JOINTS, ["position[name=elbow]"], per_agent=lines) | {"agents": agents}
    code, _, said = cli("check", file(yaml.safe_dump(keys)))
    assert (code, "a, c read the same numbers on /joint_states" in said) == (0, warns)


def in_own_frame():
    return FILE | {"resolution": 0.001, "input": {"tf": {"parent": "odom", "child": "base_link"}}}


def test_following_the_advice_on_a_tf_frame_leaves_nothing_to_advise():
    [problem] = advice.on_file(loaded(in_own_frame()), 0)
    mended = loaded(followed(in_own_frame(), problem))
    assert (mended.input.tf, advice.on_file(mended, 0)) == (("map", "base_link"), [])


@pytest.mark.ros
def test_following_the_advice_on_a_tf_frame_gives_the_mean_in_the_map(onlooker):
    if not importlib.util.find_spec("tf2_ros"):
        pytest.skip("needs tf2_ros, which comes with a ROS installation")
    from tf2_msgs.msg import TFMessage

    from quantcons_ros.ros import qos

    def link(parent, child, x):
        keys = {"header__frame_id": parent, "child_frame_id": child, "transform__translation__x": x}
        return made("geometry_msgs/TransformStamped", transform__rotation__w=1.0, **keys)

    for name, start in (("a", 10.0), ("c", 20.0)):
        links = TFMessage(transforms=[link("map", "odom", start), link("odom", "base_link", 1.0)])
        onlooker.node.create_publisher(TFMessage, f"/{name}/tf_static", qos.LATCHED).publish(links)
    [problem] = advice.on_file(loaded(in_own_frame()), 0)
    assert Robots(onlooker, loaded(followed(in_own_frame(), problem)), []).average(2) == (16, 0)


def test_following_checks_advice_on_the_resolution(cli, file):
    keys = file_with(FLOAT, ["data"])
    del keys["resolution"]
    _, _, said = cli("check", file(yaml.safe_dump(keys)))
    mended = loaded(followed(keys, said) | {"agents": {"a": 0.8, "c": 0.4}})
    assert simulate(mended).average == (Fraction(3, 5),)


def test_following_the_advice_on_old_values_keeps_a_dead_robots_out():
    file = file_with(FLOAT, ["data"]) | {"agents": list("abc"), "min_members": 3}
    [problem] = advice.on_file(loaded(file), 0)
    averages = []
    for keys in (file, followed(file, problem)):
        outages = Outage("crash", ("a",), 5, 1e9), Outage("crash", ("c",), 0, 60)
        fleet = Fleet(loaded(keys), *outages)
        fleet.sensors = dict.fromkeys("abc", lambda now: [1])
        averages.append([result.age for _, result in fleet.play(65)["b"]])
    assert averages == [[pytest.approx(60, abs=1)], []]


@pytest.mark.parametrize("max_age", [5, "never"])
def test_any_max_age_quiets_that_and_never_changes_no_fingerprint(max_age):
    file = file_with(FLOAT, ["data"]) | {"agents": list("abc"), "min_members": 3}
    given = loaded(file | {"max_age": max_age})
    assert not advice.on_file(parse_topology(given.to_yaml()), 0)
    assert (given.fingerprint == loaded(file).fingerprint) == (max_age == "never")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"scale": [1, 2, 3]}, "input scale has 3 numbers for 2 fields"),
        ({"offset": [1]}, "input offset has 1 number for 2 fields"),
        ({"offset": []}, "has 0 numbers"),
        ({"scale": [1, 0]}, "must not be 0"),
        ({"scale": [1, [2]]}, "input scale"),
        ({"per_agent": {"c": {"offset": [1, 2, 3]}}}, "c's input offset has 3 numbers"),
        ({"scale": [1, 2], "per_agent": {"c": {"fields": ["x"]}}}, "2 numbers for 1 field"),
    ],
)
def test_a_list_that_does_not_fit_the_fields_is_refused_with_its_line(keys, cause):
    with pytest.raises(TopologyError, match=f"^\\d+: .*{cause}"):
        loaded(file_with(BATTERY, TWO_FIELDS, **keys))


def test_lists_survive_the_canonical_file():
    lines = {"c": {"scale": 1, "offset": [-1, 0]}}
    topology = loaded(file_with(BATTERY, TWO_FIELDS, scale=[1, 0.01], per_agent=lines))
    assert parse_topology(topology.to_yaml()) == topology


@pytest.mark.ros
def test_robots_in_their_slots_agree_on_the_centre_of_the_formation(onlooker):
    slots = {"lead": (1, 0), "left": (-1, 1), "right": (-1, -1)}
    topology = load_topology(ROOT / "config/formation.yaml").with_agents(slots)
    messages = [
        made(POSE, header__frame_id="map", pose__position__x=10.0 + x, pose__position__y=20.0 + y)
        for x, y in slots.values()
    ]
    assert Robots(onlooker, topology, messages).average() == (10, 20)
