"""The generated world and bridge files."""

import random
import shlex
import shutil
import subprocess
import xml.etree.ElementTree as ET
from itertools import combinations

import pytest
import yaml
from graphs import PAPER7

from quantcons_ros import build_topology, load_topology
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
