"""Installed away from the checkout, the package still does the main job."""

import shutil
import subprocess
import sys

import pytest
from helpers.graphs import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]  # the rest is installed already


@pytest.fixture
def source(tmp_path):
    """A copy, since a build leaves files behind."""
    ignore = shutil.ignore_patterns(".*", "*.egg-info", "__pycache__", "build", "install", "log")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=ignore)


def wheel(source):
    subprocess.run([*PIP, "wheel", *OFFLINE, "-w", source.parent, source], check=True)
    [path] = source.parent.glob("*.whl")
    return path


def git_url(source):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
        subprocess.run([*git, *words], check=True)
    return f"git+{source.as_uri()}"


@pytest.mark.ros
@pytest.mark.parametrize("package", [wheel, git_url])
def test_run_record_and_analyze(package, source, start, tmp_path):
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, package(source)], check=True)
    shutil.rmtree(source)

    def output(*words):
        command = start(words, cwd=tmp_path, env={"PYTHONPATH": f"{site}:{':'.join(sys.path[1:])}"})
        assert command.wait() == 0, str(command)
        return "".join(command.lines)

    program, example = site / "bin" / "quantcons", site / "share/quantcons_ros/config/paper7.yaml"
    assert str(site) in output(sys.executable, "-c", "import quantcons_ros as q; print(q.__file__)")
    assert "average 34/7" in output(program, "run", example, "--processes", 1, "--record", "bag")
    assert "34/7" in output(program, "analyze", "bag", "--html", "page.html")
    assert (site / "share/quantcons_ros/launch/consensus.launch.py").exists()
