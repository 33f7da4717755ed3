"""A bad topology file gets exit 2 with the file, the line and the cause."""

import pytest

from quantcons_ros import TopologyError, build_topology
from quantcons_ros.topology.load import MAX_BYTES

PAIR = "edges: [a <-> b]\n"
MESH = PAIR + "policy: mesh\n"
BOMB = "a: &a [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 10)}]\n"
    for old, new in zip("abcdefghij", "bcdefghijk", strict=True)
)

CASES = {
    "a tab": (PAIR + "agents:\n\ta: 1\n", 3, "a tab"),
    "a decimal comma": (PAIR + "agents:\n  a: 1,5\n  b: 2", 3, "decimal comma"),
    "a decimal comma in braces": (PAIR + "agents: {a: 1,5, b: 2}", 2, "decimal comma"),
    "a decimal comma in a vector": (PAIR + "agents:\n  a: [1,5, 2]", 3, "decimal comma"),
    "an index in brackets": (PAIR + "input:\n  fields: [angle(a[0])]", 3, '"angle(a[0])"'),
    "a misspelt key": (PAIR + "polcy: routed", 2, "did you mean 'policy'"),
    "a misspelt inner key": (PAIR + "input:\n  topik: x", 3, "did you mean 'topic'"),
    "a misspelt policy": (PAIR + "policy: randomised", 2, "did you mean 'randomized'"),
    "a misspelt agent": ("agents: [rover, b]\nedges:\n- b <-> rovr", 3, "did you mean 'rover'"),
    "a key twice": ("seed: 1\n" + PAIR + "seed: 2", 3, "given twice, first on line 1"),
    "an agent twice": (PAIR + "agents:\n  a: 1\n  b: 2\n  a: 3", 5, "twice, first on line 3"),
    "an agent twice in a list": (PAIR + "agents:\n- a\n- b\n- a", 5, "given twice"),
    "a doubled edge": ("- a <-> b\n- [b, a]", 2, "b -> a is given twice, first on line 1"),
    "a self-edge": ("- a <-> b\n- a -> a", 2, "a has an edge to itself"),
    "a forgotten dash": ("edges:\n  - a <-> b\n    b <-> c", 3, "is a `- `"),
    "half an edge": ("- a <-> b\n- a ->", 2, "not an edge"),
    "three ends": ("- [a, b, c]", 1, "two ends, not 3"),
    "a weight of 0": ("- b -> a\n- {from: a, to: b, weight: 0}", 2, "more than 0"),
    "unequal vectors": (PAIR + "agents:\n  a: [1, 2]\n  b: 3", 4, "1 number but a has 2"),
    "a value to round": (PAIR + "agents:\n  a: 1\n  b: 0.87", 4, "set `resolution: 0.01`"),
    "a value to overflow": (PAIR + "agents:\n  a: 5e18\n  b: 0", 3, "could overflow"),
    "a negative value to overflow": (PAIR + "agents:\n  a: 0\n  b: -5e18", 4, "could overflow"),
    "not a number": (PAIR + "agents:\n  a: .nan\n  b: 0", 3, "not a finite decimal"),
    "a huge exponent": (PAIR + "resolution: 1e999", 2, "too large"),
    "a negative period": (PAIR + "round_period: -1", 2, "must be from 0"),
    "max_age with a clock": (PAIR + "max_age: 2", 2, "`max_age` needs `policy: mesh`"),
    "max_age with a trigger": (MESH + "trigger: input\nmax_age: 2", 4, "cannot go with `trigger"),
    "a max_age of 0": (MESH + "max_age: 0", 3, "max_age must be from 0.001"),
    "a max_age with a unit": (MESH + "max_age: 2 s", 3, "max_age: '2 s' is not a finite"),
    "a list as max_age": (MESH + "max_age: [1, 2]", 3, "max_age must be a single number"),
    "too many members": (PAIR + "min_members: 3", 2, "from 1 to 2"),
    "a name that is no topic": (PAIR + "name: my fleet", 2, "goes into topic names"),
    "colliding names": ("- x <-> tb-3\n- x <-> tb_3", 2, "share the ROS namespace /tb_3"),
    "an absolute input topic": (PAIR + "input: {topic: /odom}", 2, "relative to the agent"),
    "a one-way graph": (
        "seed: 1\nedges: [a <-> b -> c]",
        2,
        "c cannot reach a, b; adding the edge c -> a",
    ),
    "an agent with no edge": ("agents: [a, b, c]\n" + PAIR, 2, "not strongly connected"),
    "an empty file": ("# nothing\n", 1, "empty"),
    "a binary file": (b"edges:\n\x01\x02", 2, "is this a text file"),
    "broken YAML": ("seed: 1\nedges: [[a, b]\npolicy: routed", 3, "not valid YAML"),
    "a Markdown fence": (f"```yaml\n{PAIR}```", 1, "Markdown fence"),
    "two documents": (PAIR + "---\n" + PAIR, 3, "second document"),
    "a Python tag": (PAIR + "seed: !!python/object/apply:os.getpid []", 2, "tag"),
    "an alias to itself": ("edges: &e [*e]", 1, "no complete anchor"),
    "deep nesting": ("edges: " + "[" * 30 + "]" * 30, 1, "limit of 20 levels"),
    "endless nesting": ("edges: " + "[" * 100_000, 1, "nest"),
    "an alias bomb": (BOMB, 7, "aliases expanded"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_error_names_the_place_and_the_cause(case, cli, file):
    text, line, cause = CASES[case]
    path = file(text)
    code, out, error = cli("check", path)
    assert (code, out) == (2, "")
    assert error.startswith(f"quantcons: error: {path}:{line}: ")
    assert cause in error
    assert error.count("\n") == 1


def test_a_file_past_the_size_limit(cli, file):
    code, _, error = cli("check", file(PAIR + "#" * MAX_BYTES))
    assert code == 2
    assert "limit of 16 MiB" in error


@pytest.mark.parametrize("command", ["check", "simulate", "run"])
def test_a_file_that_cannot_be_read(command, cli, tmp_path):
    for path in (tmp_path / "missing.yaml", tmp_path):
        code, _, error = cli(command, path)
        assert code == 2
        assert f"{path}: cannot be read" in error


def test_python_objects_get_the_same_checks():
    with pytest.raises(TopologyError, match="not a multiple of the resolution"):
        build_topology(["a <-> b"], {"a": 0.5, "b": 1})
