"""The generated world and bridge files."""

import random
import shlex
import shutil
import subprocess
import xml.etree.ElementTree as ET
from itertools import combinations

import pytest
import yaml
from helpers.graphs import PAPER7, ROOT

from quantcons_ros import InputError, build_topology, load_topology
from quantcons_ros.gazebo.reach import links
from quantcons_ros.gazebo.scene import SPACING, make_scene
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.generate import generate

ODD = "edges: ['world <-> a/b <-> a_b <-> <x>&\"; $(y)']"


@pytest.mark.parametrize(
    ("flags", "plugin", "library", "messages", "twist"),
    [
        ([], "gz::sim", "gz-sim", "gz", "Twist"),
        (
            ["--fortress", "--stamped"],
            "ignition::gazebo",
            "ignition-gazebo",
            "ignition",
            "TwistStamped",
        ),
    ],
)
def test_world_and_bridge_agree(
    flags, plugin, library, messages, twist, cli, tmp_path, monkeypatch
):
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    folder = tmp_path / "my world"
    code, out, _ = cli("world", PAPER7, folder, *flags)
    assert (code, shlex.split(out.splitlines()[1])[-1]) == (0, str(folder / "world.sdf"))

    world = ET.parse(folder / "world.sdf")
    assert world.find(".//uri") is None
    assert world.findall(".//model/plugin")[-1].attrib == {
        "name": f"{plugin}::systems::OdometryPublisher",
        "filename": f"{library}-odometry-publisher-system",
    }
    expected = [("/clock", "rosgraph_msgs/msg/Clock", f"{messages}.msgs.Clock", "GZ_TO_ROS")]
    for model in world.findall("world/model[plugin]"):
        odometry, wheels = (model.findtext(f"plugin/{tag}") for tag in ("odom_topic", "topic"))
        expected += [
            (odometry, "nav_msgs/msg/Odometry", f"{messages}.msgs.Odometry", "GZ_TO_ROS"),
            (wheels, f"geometry_msgs/msg/{twist}", f"{messages}.msgs.Twist", "ROS_TO_GZ"),
        ]
    bridge = yaml.safe_load((folder / "bridge.yaml").read_text())
    assert [tuple(entry.values())[1:] for entry in bridge] == expected
    live = load_topology(folder / "topology.yaml")
    assert (live.values, live.input.topic, len(expected)) == ((None,) * 7, "odom", 15)


@pytest.mark.parametrize("flags", [[], ["--fortress"]])
def test_sdformat_accepts_the_world_whatever_the_names(flags, cli, file, tmp_path):
    tool = shutil.which("gz") or shutil.which("ign") or pytest.skip("needs `gz sdf` or `ign sdf`")
    cli("world", file(ODD), tmp_path, *flags)
    check = subprocess.run([tool, "sdf", "-k", tmp_path / "world.sdf"], capture_output=True)
    assert (check.returncode, check.stdout.strip()) == (0, b"Valid.")


def test_no_file_is_overwritten(cli, file, tmp_path):
    own = file(ODD, "topology.yaml")
    code, _, error = cli("world", own, tmp_path)
    assert (code, "will not write over" in error) == (2, True)
    assert (list(tmp_path.iterdir()), own.read_text()) == ([own], ODD)


def test_starts_too_close_together_are_refused(cli, file, tmp_path):
    code, _, error = cli(
        "world", file("agents: {a: [1, 1], b: [1, 1]}\nedges: [a <-> b]"), tmp_path
    )
    assert (code, "a and b would start less than 1 m apart" in error) == (2, True)


@pytest.mark.parametrize(
    ("metres", "words"),
    [
        *((bad, "a number of metres above 0") for bad in ("0", "-1", "nan", "inf", "4m", "")),
        ("1", "too short for neighbours on the final circle; use 7 m or more"),
        ("6.9", "c would start cut off from the others, 7.00 m away"),
    ],
)
def test_a_range_that_cannot_work_is_refused(metres, words, cli, file, tmp_path):
    path = file("agents: {a: [0, 0], b: [2, 0], c: [9, 0]}\nedges: [a <-> b <-> c]")
    code, _, error = cli("world", path, tmp_path / "world", f"--radio-range={metres}")
    assert (code, words in error, (tmp_path / "world").exists()) == (2, True, False), error


def test_a_range_with_nothing_to_spare_draws_a_warning(caplog):
    make_scene(build_topology("any", {"a": [0, 0], "b": [2, 0]}, policy="mesh"), 2)
    assert "may split on its way, and then stops; use 2.1 m or more" in caplog.text


def test_a_range_takes_the_place_of_a_clock_and_of_edges(caplog):
    live = make_scene(load_topology(ROOT / "config" / "rendezvous.yaml"), 6).topology
    assert (live.policy, live.any_edges, parse_topology(live.to_yaml())) == ("mesh", True, live)
    assert "`policy: mesh` with `edges: any`" in caplog.text


@pytest.mark.parametrize(("size", "metres"), [(5, 4), (12, 3)])
def test_the_mesh_examples_start_as_a_chain(size, metres, caplog):
    scene = make_scene(load_topology(ROOT / "config" / f"rendezvous_mesh{size}.yaml"), metres)
    starts = {number: robot.start for number, robot in enumerate(scene.robots)}
    assert (links(starts, metres), caplog.text) == ([(n, n + 1) for n in range(size - 1)], "")


@pytest.mark.parametrize("size", [2, 3, 5, 12, 40])
def test_robots_that_keep_in_step_never_come_close(size):
    spots = random.Random(size).sample([[x, y] for x in range(7) for y in range(7)], size)
    ring = [(n, (n + 1) % size) for n in range(size)]
    for topology in (
        build_topology(ring, dict(enumerate(spots))),
        parse_topology(generate("ring", size)),
    ):
        robots = make_scene(topology).robots
        assert abs(sum(robot.place for robot in robots)) < 1e-9
        for a, b in combinations(robots, 2):
            before, after = a.start - b.start, a.place - b.place
            assert min(abs(before + (after - before) * k / 20) for k in range(21)) > 0.7 * SPACING


@pytest.mark.parametrize("size", [1, 2, 5, 12])
def test_added_robots_have_places_apart_from_all_others(size):
    fleet = build_topology("any", "any", policy="mesh")
    robots = make_scene(fleet, robots=size).robots
    with pytest.raises(InputError, match=f"it takes a number from {size + 1} to"):
        for number in range(size + 1, 100):
            robots += make_scene(fleet, robots=size, add=number).robots
    assert len(robots) >= size + 6
    assert min(abs(a.place - b.place) for a, b in combinations(robots, 2)) > 0.999 * SPACING


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("rendezvous.yaml", ["--add=6"], "it needs `agents: any`"),
        ("rendezvous_open.yaml", ["--add=3"], "cannot add robot 3 to a world of 5"),
        ("rendezvous_open.yaml", ["--robots=101"], "up to 100 robots"),
    ],
)
def test_a_robot_that_cannot_be_added_is_refused(name, flags, words, cli, tmp_path):
    code, _, error = cli("world", ROOT / "config" / name, tmp_path / "world", *flags)
    assert (code, words in error, (tmp_path / "world").exists()) == (2, True, False), error


@pytest.mark.parametrize(
    ("distribution", "gazebo", "program"),
    [
        ("humble", 8, "gz sim"),
        ("humble", 6, "ign gazebo"),
        ("iron", 6, "ign gazebo"),
        ("humble", None, "ign gazebo"),
        ("jazzy", None, "gz sim"),
    ],
)
def test_the_world_suits_the_gazebo_that_ros_gz_starts(
    distribution, gazebo, program, cli, file, tmp_path, monkeypatch
):
    monkeypatch.setenv("ROS_DISTRO", distribution)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'overlay'}:{tmp_path}")
    if gazebo:
        (tmp_path / "share/ros_gz_sim/launch").mkdir(parents=True)
        argument = f"DeclareLaunchArgument('gz_version', default_value='{gazebo}')"
        file(argument, "share/ros_gz_sim/launch/gz_sim.launch.py")
    code, out, _ = cli("world", file("edges: [a <-> b]"), tmp_path / "world")
    assert (code, f"\n{program} -r " in out) == (0, True)
    bridge = (tmp_path / "world" / "bridge.yaml").read_text()
    assert ("ignition.msgs" in bridge) == (program == "ign gazebo")
