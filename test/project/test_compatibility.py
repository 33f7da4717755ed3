"""A fleet may mix this tree with earlier releases, which are taken from the history."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import hosts
from helpers.graphs import ROOT
from helpers.processes import assert_all_exact, over, quantcons, until

from quantcons_ros import load_topology

CLOCKED_RELEASE = "04b1819"
MESH_RELEASE = "35c5697"  # the first with `mesh`
OPEN_RELEASE = "c90d4b2"  # the first with open fleets
VALUES = {"a": 1, "b": 20, "c": 300, "d": 4000}
RING = "[a -> b -> c -> d -> a]"
STATISTICS = {
    "min": ["1"],
    "min_agent": ["a"],
    "max": ["4000"],
    "max_agent": ["d"],
    "sum": ["4321"],
    "variance": ["45690563/16"],
}
SENSORS = """
import sys, rclpy
from quantcons_ros.ros import qos
from std_msgs.msg import Float64MultiArray
rclpy.init()
node = rclpy.create_node("sensors", start_parameter_services=False)
for topic, value in (word.split("=") for word in sys.argv[1:]):
    publisher = node.create_publisher(Float64MultiArray, topic, qos.LATCHED)
    publisher.publish(Float64MultiArray(data=[float(value)]))
rclpy.spin(node)
"""
FINGERPRINTS = """
import sys, quantcons_ros
print(quantcons_ros.__path__[0])
for path in sys.argv[1:]:
    print(quantcons_ros.load_topology(path).fingerprint)
"""


@pytest.fixture
def tree_of(tmp_path):
    """Gives the folder of a commit's tree. `python -m` and `-c` import it when they run there."""

    def tree_of(commit):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        if not shutil.which("git"):
            give_up(f"taking commit {commit} from the history needs git")
        words = ["git", "-C", ROOT, "archive", commit, "quantcons_ros", "config"]
        archive = subprocess.run(words, capture_output=True)
        if archive.returncode:
            give_up(f"this copy's history lacks commit {commit}: {archive.stderr.decode().strip()}")
        folder = tmp_path / commit
        folder.mkdir()
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        return folder

    return tree_of


@pytest.mark.parametrize(("commit", "files"), [(CLOCKED_RELEASE, 5), (MESH_RELEASE, 10)])
def test_a_releases_files_keep_their_fingerprints(commit, files, tree_of):
    release = tree_of(commit)
    paths = sorted((release / "config").glob("*.yaml"))
    words = [sys.executable, "-c", FINGERPRINTS, *paths]
    package, *old = subprocess.check_output(words, cwd=release, text=True).splitlines()
    assert (release / "quantcons_ros").samefile(package)
    assert len(paths) == files
    assert [str(load_topology(path).fingerprint) for path in paths] == old


@pytest.mark.ros
@pytest.mark.parametrize(
    ("keys", "statistics"),
    [
        (f"edges: {RING}", {}),
        ("edges: any", {}),
        (f"edges: {RING}\nstatistics: [min, max, sum, variance]", STATISTICS),
    ],
    ids=["listed", "any", "statistics"],
)
def test_a_robot_on_the_release_agrees_with_ours_on_a_mesh(keys, statistics, tree_of, run, file):
    path = file(f"policy: mesh\nagents: {VALUES}\nround_period: 0.05\n{keys}")
    old = run(path, "--agents", "a,c", "--rounds", 0, "--processes", 1, cwd=tree_of(MESH_RELEASE))
    ours = run(path, "--agents", "b,d", "--rounds", 0, "--processes", 1)

    def whole_results(robot):
        return {result["round"]: result for result in list(robot.results) if result["complete"]}

    def common_rounds():
        return whole_results(old).keys() & whole_results(ours).keys()

    until(lambda: len(common_rounds()) >= 10, lambda: f"{old}\n{ours}")
    for robot in (old, ours):
        for result in whole_results(robot).values():
            assert result["average"] == ["4321/4"]
            assert {key: result[key] for key in statistics} == statistics
    assert "stamp" not in old.results[0]  # so it is the release that ran
    assert "stamp" in ours.results[0]
    assert_all_exact(VALUES, old, ours)


@pytest.mark.ros
def test_a_robot_on_the_release_gets_every_result_beside_robots_that_would_be_calm(
    tree_of, run, file
):
    path = file(
        f"policy: mesh\nagents: {VALUES}\nedges: any\nround_period: 0.1\nstartup_timeout: 0"
    )
    ours = run(path, "--agents", "a,b,d", "--rounds", 0, "--processes", 1)
    ours.next_result(lambda result: over("abd")(result) and result["messages"] == 3)  # calm
    old = run(path, "--agents", "c", "--rounds", 0, cwd=tree_of(MESH_RELEASE))
    first = ours.next_result(over(VALUES))["round"]
    old.next_result(lambda result: result["round"] > first + 30)
    due = {r["round"] for r in list(ours.results) if r["complete"] and r["round"] <= first + 30}
    assert len(due) > 25
    assert due <= {result["round"] for result in old.results if result["complete"]}
    assert_all_exact(VALUES, old, ours)


@pytest.mark.ros
@pytest.mark.parametrize(
    ("commit", "keys"),
    [
        (MESH_RELEASE, "agents: [a, b, c, d]\nedges: [a <-> b <-> c <-> d]"),
        (OPEN_RELEASE, f"agents: [a, b, c, d]\nedges: {RING}"),
        (OPEN_RELEASE, "agents: any\nedges: any"),
    ],
    ids=["first, listed", "listed", "open"],
)
def test_robots_on_a_release_get_every_result_under_loss_and_log_no_complaint(
    commit, keys, tree_of, start, file, namespaces
):
    path = file(f"policy: mesh\nround_period: 0.1\ninput_timeout: never\n{keys}")
    with hosts.Lan(2) as lan:
        robots = []
        for host, names, tree in zip(lan.hosts, ("ac", "bd"), (tree_of(commit), ROOT), strict=True):
            sensors = [f"/{name}/quantcons/value={VALUES[name]}" for name in names]
            start(host.command([sys.executable, "-c", SENSORS, *sensors]), env=lan.environment)
            words = quantcons("run", path, "--agents", ",".join(names), "--rounds=0", "--json")
            robots.append(start(host.command(words), env=lan.environment, cwd=tree))
        for robot in robots:
            robot.next_result(over(VALUES))
        lan.lose(10)
        first = robots[0].next_result(over(VALUES))["round"]
        for robot in robots:
            robot.next_result(lambda result: result["round"] > first + 40)
            whole = {result["round"] for result in list(robot.results) if over(VALUES)(result)}
            assert whole >= set(range(first + 1, first + 40))
            assert "ignoring" not in str(robot)
    assert_all_exact(VALUES, *robots)


@pytest.mark.ros
@pytest.mark.parametrize("policy", ["event_triggered", "randomized", "routed"])
def test_a_robot_on_the_release_agrees_with_ours_under_either_clock(policy, tree_of, run, file):
    path = file(
        f"policy: {policy}\nagents: {VALUES}\nedges: [a -> b -> c -> d -> a]\nround_period: 0.05"
    )

    def agreed(matches):
        """A whole result of the old robot's, once ours has printed the same."""
        theirs = old.next_result(lambda result: over(VALUES)(result) and matches(result))
        ours.next_result(lambda r: r["clock"] == theirs["clock"] and r["round"] > theirs["round"])
        [same] = (r for r in ours.results if all(r[k] == theirs[k] for k in ("clock", "round")))
        assert (same["members"], same["average"]) == (theirs["members"], theirs["average"])
        return theirs

    release = tree_of(CLOCKED_RELEASE)
    old = run(path, "--agents", "a,c", "--rounds", 0, "--processes", 1, cwd=release)
    old.says("waiting for b, d")  # its clock is the oldest, so it leads
    ours = run(path, "--agents", "b,d", "--rounds", 0, "--processes", 1)
    leader = agreed(lambda result: True)["clock"]
    old.child("clock").terminate()  # the clock changes only if this one was leading
    agreed(lambda result: result["clock"] != leader)
    assert_all_exact(VALUES, old, ours)


@pytest.mark.ros
def test_status_reads_robots_on_the_release(tree_of, run, start, file):
    path = file(
        "policy: mesh\nagents: {tb-1: 1, b: 2, c: 3}\nedges: any\n"
        "startup_timeout: 1\nround_period: 0.5"
    )
    run(path, "--rounds=0", "--agents=tb-1,b", "--processes=1", cwd=tree_of(MESH_RELEASE))
    watch = start(quantcons("status", "--json", "--watch"))
    due = {"tb-1": "member", "b": "member", "c": "absent"}
    until(
        lambda: {line["agent"]: line["state"] for line in watch.results[-3:]} == due, watch.__str__
    )
