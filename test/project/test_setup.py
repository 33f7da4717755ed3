"""Setting up where packages are missing, and the manual's recipes for bags."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from helpers.graphs import ROOT

from quantcons_ros import bags, load_topology
from quantcons_ros.errors import InputError
from quantcons_ros.policies import topics_of
from quantcons_ros.topology import POLICIES

MANUAL = (ROOT / "docs" / "bags.md").read_text()
# Stands in for Python: it makes an environment of itself, and notes what pip is asked for.
PYTHON = """case $2 in
venv) mkdir -p .venv/bin; cp "$0" .venv/bin/python; cp "${0%/*}/quantcons" .venv/bin ;;
pip) echo "$@" >asked ;;
*) grep -q ros asked && exit 1 || exit 0 ;;
esac"""


@pytest.mark.parametrize(
    ("machine", "extras", "command"),
    [("aarch64", "[test,lint]", "simulate"), ("x86_64", "[ros,test,lint]", "run")],
)
def test_the_demo_takes_ros_from_pypi_only_where_it_exists(machine, extras, command, tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    shutil.copy(ROOT / "setup.py", tmp_path)
    uname = f'[ "$1" = -m ] && echo {machine} || echo Linux'
    for name, script in {"uname": uname, "python3": PYTHON, "quantcons": 'echo "$@"'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}:{os.defpath}"}
    demo = subprocess.run([tmp_path / "scripts/demo"], env=env, capture_output=True, text=True)
    assert (demo.returncode, demo.stdout) == (0, f"{command} config/paper7.yaml\n")
    assert (tmp_path / "asked").read_text().endswith(f".{extras}\n")
    for notice in ("install ROS 2", "are simulated"):
        assert (notice in demo.stderr) == (command == "simulate")


def test_the_ros_extras_ask_for_no_wheel_on_arm(monkeypatch):
    from packaging.requirements import Requirement

    given = {}
    monkeypatch.setattr("setuptools.setup", given.update)
    exec((ROOT / "setup.py").read_text(), {})
    wheels = given["extras_require"]["ros"] + given["extras_require"]["ros-jazzy"]
    for machine in ("x86_64", "aarch64"):
        host = {"sys_platform": "linux", "platform_machine": machine}
        assert {Requirement(w).marker.evaluate(host) for w in wheels} == {machine == "x86_64"}


@pytest.mark.parametrize("ci", ["", "true"])
def test_a_missing_package_skips_except_in_ci(ci, tmp_path):
    shutil.copy(ROOT / "test" / "conftest.py", tmp_path)
    files = {
        "top": "import zstandard",
        "asks": "import pytest\npytest.importorskip('zstandard')",
        "inside": "def test_import(): import zstandard\n"
        "def test_command(start): start(['true', '--record', 'bag'])\n"
        "def test_cli(cli, file): cli('analyze', file('', 'bag.mcap'))\n"
        "def test_typo(): import zstandart\n"
        "def test_other(): pass",
    }
    for name, text in files.items():
        (tmp_path / f"test_{name}.py").write_text(text)
    hidden = dict.fromkeys(["zstandard", "rosbags", "hypothesis"])
    options = ["-rs", "--continue-on-collection-errors", "--assert=plain", "--tb=short"]
    program = f"import sys, pytest; sys.modules.update({hidden}); pytest.main({options})"
    path = os.pathsep.join(map(str, [tmp_path, ROOT / "test", ROOT, *sys.path]))
    env = os.environ | {"CI": ci, "PYTHONPATH": path, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    words = [sys.executable, "-c", program]
    out = subprocess.run(words, cwd=tmp_path, env=env, capture_output=True, text=True).stdout
    assert ("4 failed, 1 passed, 2 errors" if ci else "1 failed, 1 passed, 5 skipped") in out, out
    assert "needs the Python package zstandard" in out


def test_a_system_python_is_given_the_manuals_way_to_install(monkeypatch):
    monkeypatch.setattr(sys, "prefix", sys.base_prefix)
    [recipe] = re.findall(r"(?s)```sh\n(python3 -m venv.*?)\n```", MANUAL)
    with pytest.raises(InputError) as raised:
        bags.library("no_such_library.reader")
    assert str(raised.value).endswith("no_such_library: " + recipe.replace("\n", " && "))


def test_a_virtual_environment_is_given_its_own_pip(monkeypatch):
    monkeypatch.setattr(sys, "prefix", "/venv")
    monkeypatch.setattr(sys, "executable", "/venv/bin/python")
    with pytest.raises(InputError, match=": /venv/bin/python -m pip install "):
        bags.library("no_such_library")


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_the_manuals_pattern_takes_what_an_audit_needs_and_no_input(path):
    [pattern] = re.findall(r"-e '(.*)'", MANUAL)
    file = load_topology(path)
    agents = list(range(len(file.agents)))
    forms = [replace(file, policy=policy) for policy in POLICIES]
    for topics in map(topics_of, [*forms, replace(file, policy="mesh", any_edges=True)]):
        needed = [topics.topology, *topics.recorded(agents)]
        others = [*map(topics.input, agents), "/rosout", "/tf", "/diagnostics", "/clock"]
        for prefix in ("", "/site_a"):
            # rosbag2 searches for it; a full match would serve a version that does not.
            assert [t for t in needed if not re.fullmatch(pattern, prefix + t)] == []
            assert [t for t in others if re.search(pattern, prefix + t)] == []
