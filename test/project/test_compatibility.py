"""A fleet may mix this tree with the last release, which is taken from the history."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers.graphs import ROOT
from helpers.processes import assert_all_exact, over

from quantcons_ros import load_topology

RELEASE = "04b1819"
VALUES = {"a": 1, "b": 20, "c": 300, "d": 4000}
FINGERPRINTS = """
import sys, quantcons_ros
print(quantcons_ros.__path__[0])
for path in sys.argv[1:]:
    print(quantcons_ros.load_topology(path).fingerprint)
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The folder of the release's tree. `python -m` and `-c` import it when they run there."""
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    if not shutil.which("git"):
        give_up(f"taking commit {RELEASE} from the history needs git")
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True)
    if archive.returncode:
        give_up(f"this copy's history lacks commit {RELEASE}: {archive.stderr.decode().strip()}")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def test_the_releases_files_keep_their_fingerprints(release):
    paths = sorted((release / "config").glob("*.yaml"))
    words = [sys.executable, "-c", FINGERPRINTS, *paths]
    package, *old = subprocess.check_output(words, cwd=release, text=True).splitlines()
    assert (release / "quantcons_ros").samefile(package)
    assert len(paths) == 5
    assert [str(load_topology(path).fingerprint) for path in paths] == old


@pytest.mark.ros
@pytest.mark.parametrize("policy", ["event_triggered", "randomized", "routed"])
def test_a_robot_on_the_release_agrees_with_ours_under_either_clock(policy, release, run, file):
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

    old = run(path, "--agents", "a,c", "--rounds", 0, "--processes", 1, cwd=release)
    old.says("waiting for b, d")  # its clock is the oldest, so it leads
    ours = run(path, "--agents", "b,d", "--rounds", 0, "--processes", 1)
    leader = agreed(lambda result: True)["clock"]
    old.child("clock").terminate()  # the clock changes only if this one was leading
    agreed(lambda result: result["clock"] != leader)
    assert_all_exact(VALUES, old, ours)
