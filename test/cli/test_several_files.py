"""Several averages from one command."""

import json

import pytest
from helpers.processes import quantcons

LOAD = "name: load\npolicy: mesh\nagents: {a: 1, b: 2}\nedges: [a <-> b]\n"
HEAT = "name: heat\npolicy: routed\nagents: {a: 10, c: 30}\nedges: [a <-> c]\n"
LIVE = "name: live\npolicy: mesh\nagents: [a]\nedges: any\ninput: {type: std_msgs/msg/Float64}\n"


@pytest.fixture
def files(file):
    return lambda *texts: [file(text, f"{number}.yaml") for number, text in enumerate(texts)]


def test_check_says_of_each_what_it_says_alone_with_the_name_before_it(cli, files):
    paths = files(LOAD, LIVE)
    due = [
        f"{name}: {line}"
        for name, path in zip(("load", "live"), paths, strict=True)
        for line in cli("check", path)[1].splitlines()
        if line
    ]
    code, out, error = cli("check", *paths)
    assert (code, list(filter(None, out.splitlines()))) == (0, due)
    assert error.startswith("quantcons: live: warning: ")


@pytest.mark.ros
def test_a_file_with_no_name_does_not_double_the_prefix(run, files):
    fleet = run(*files(LOAD.removeprefix("name: load\n"), HEAT), "--processes", 1)
    assert fleet.wait() == 0
    assert "quantcons: starting 2 agents" in fleet.stderr
    assert "quantcons: heat: starting 2 agents" in fleet.stderr
    assert "quantcons: quantcons:" not in fleet.stderr


@pytest.mark.parametrize("command", ["check", "run"])
def test_equal_names_are_refused_with_the_cure(command, cli, files):
    a, b, c = files(LOAD, HEAT, HEAT.replace("heat", "load"))
    code, out, error = cli(command, a, b, c)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert f"{a} and {c} both have the name load" in error
    assert "give one a `name`" in error
    assert f"{a} is given twice" in cli(command, a, a)[2]


@pytest.mark.ros
def test_a_mistake_names_its_file_and_nothing_starts(cli, files):
    load, heat = files(LOAD, HEAT)
    code, _, error = cli("run", load, heat, "--agents", "b")
    assert (code, error.startswith(f"quantcons: error: {heat}: unknown agent 'b'")) == (2, True)


@pytest.mark.ros
def test_each_has_its_rounds_and_one_bag_holds_all(run, cli, files, tmp_path):
    paths = files(LOAD + "round_period: 0.5", HEAT)
    fleet = run(*paths, "--rounds", 2, "--processes", 1, "--record", tmp_path / "bag")
    assert fleet.wait() == 0
    due = [(name, n, [mean]) for name, mean in (("heat", "20"), ("load", "3/2")) for n in (1, 2)]
    assert sorted((r["name"], r["round"], r["average"]) for r in fleet.results) == due
    reports = list(map(json.loads, cli("analyze", tmp_path / "bag", "--json")[1].splitlines()))
    verified = (r for r in reports if r["verdict"] == "verified")
    assert sorted((r["name"], r["round"], r["average"]) for r in verified) == due


@pytest.mark.ros
def test_every_line_names_its_average_and_one_that_fails_ends_the_run(start, files):
    fleet = start(quantcons("run", *files(LOAD, LIVE), "--processes", 1, "--rounds", 1))
    fleet.says("load: round 1: average 3/2")
    fleet.child("agents", "--agents=a").kill()
    assert fleet.wait() == 1
    assert "quantcons: live: no consensus: the processes of this host have ended" in fleet.stderr
    assert all(line.startswith(("load: ", "\n")) for line in fleet.lines)
    names = "quantcons: load: ", "quantcons: live: "
    assert all(line.startswith(names) for line in fleet.stderr.splitlines())
