"""Imports point one way, and the protocol does no I/O."""

import ast
import subprocess
import sys

import pytest
from helpers.graphs import PAPER7, ROOT

PACKAGE = ROOT / "quantcons_ros"
LAYERS = ["errors", "phrases", "topology", "fields", "protocol", "clocked", "mesh", "policies"]
LAYERS += ["sim", "bags", "analysis", "network", "health", "ros", "host", "gazebo", "importers"]
LAYERS += ["cli"]
# The executable `quantcons_node` also starts the nodes of a simulation.
EXCEPTIONS = {"host": ["quantcons_ros", "gazebo", "process"]}
PROBLEMS = ["quantcons_ros", "health", "problems"]  # for all to use
PURE = {"abc", "array", "bisect", "collections", "dataclasses", "enum", "fractions", "functools"}
PURE |= {
    "itertools",
    "json",
    "math",
    "operator",
    "random",
    "re",
    "reprlib",
    "statistics",
    "struct",
    "typing",
    "quantcons_ros",
}


def imports(layer):
    paths = list(PACKAGE.glob(f"{layer}/**/*.py")) or [PACKAGE / f"{layer}.py"]
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    ours = [name for name in imports(layer) if name[0] == "quantcons_ros" and name[1:]]
    used = {name[1] for name in ours if name not in (PROBLEMS, EXCEPTIONS.get(layer))}
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


@pytest.mark.parametrize("layer", ["protocol", "clocked", "mesh"])
def test_the_protocols_have_no_files_clocks_or_ros(layer):
    assert {name[0] for name in imports(layer)} <= PURE


def test_mesh_imports_nothing_of_clocked():
    assert not any("clocked" in name for name in imports("mesh"))


def test_without_ros_simulate_works_and_run_says_what_to_install():
    def without_ros(*words):
        program = "import sys; sys.modules['rclpy'] = sys.modules['std_msgs'] = None\n"
        program += "from quantcons_ros.cli.main import main; sys.exit(main())"
        return subprocess.run([sys.executable, "-c", program, *words], capture_output=True)

    assert b"34/7" in without_ros("simulate", PAPER7).stdout
    run = without_ros("run", PAPER7)
    assert (run.returncode, b"[ros] extra" in run.stderr) == (2, True)
