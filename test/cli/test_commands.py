"""`simulate`, `check` and `generate`, as a user meets them."""

import csv
import json
import statistics

import pytest
from helpers.graphs import PAPER7, ROOT, return_chain

from quantcons_ros import Result, build_topology, simulate
from quantcons_ros.policies import CLOCKED
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.generate import KINDS

PNG = b"\x89PNG"


def lines(out):
    return [json.loads(line) for line in out.splitlines()]


def test_json_has_the_promised_fields_and_reads_back(cli):
    code, out, error = cli("simulate", PAPER7, "--json", "--rounds", 2)
    first, second = lines(out)
    promised = {"round": 1, "policy": "event_triggered", "converged": True, "steps": 19}
    promised |= {"messages": 29, "average": ["34/7"], "members": [f"v{n}" for n in range(1, 8)]}
    assert (code, error, second["round"]) == (0, "", 2)
    assert first.items() >= promised.items()
    assert first["agents"]["v1"] == {"y": [34], "z": 7}
    assert Result.from_json(out.splitlines()[0]).to_json() == out.splitlines()[0]


@pytest.mark.parametrize("policy", CLOCKED)
def test_trace_and_plot(policy, cli, tmp_path):
    trace, plot = tmp_path / "trace.csv", tmp_path / "plot.png"
    _, out, _ = cli(
        "simulate", PAPER7, "--policy", policy, "--json", "--trace", trace, "--plot", plot
    )
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    [result] = lines(out)
    assert len(rows) == 7 * (result["steps"] + 1)
    for step in range(0, len(rows), 7):
        assert sum(int(row["y"]) for row in rows[step : step + 7]) == 34
    assert {float(row["estimate"]) for row in rows[-7:]} == {34 / 7}
    assert plot.read_bytes().startswith(PNG)


def test_names_stay_text_in_csv_and_plots(cli, file, tmp_path):
    values = {"=1+1": 1, '$\\x$, "b': 2}
    path = file(build_topology([" <-> ".join(values)], values).to_yaml())
    code, *_ = cli("simulate", path, "--trace", tmp_path / "t.csv", "--plot", tmp_path / "p.png")
    rows = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert (code, {row["agent"] for row in rows}) == (0, {"'=1+1", '$\\x$, "b'})


def test_the_step_limit_gives_exit_1_and_suggests_routed(cli):
    code, out, error = cli("simulate", PAPER7, "--max-steps", 18, "--json")
    assert (code, lines(out)[0]["average"]) == (1, None)
    assert "limit of 18 steps" in error
    assert "--policy routed" in error
    assert cli("simulate", PAPER7, "--max-steps", 19)[0] == 0


def test_faults_replay_from_the_seed_and_cost_only_time(cli):
    def play(seed):
        options = ("--loss", "30%", "--duplicate", 0.1, "--delay", 0.01, "--seed", seed)
        return lines(cli("simulate", PAPER7, "--json", *options)[1])[-1]

    assert play(1) == play(1)
    assert play(1)["seconds"] != play(2)["seconds"]
    assert (play(1)["average"], play(1)["steps"]) == (["34/7"], 19)


def test_a_crash_on_the_command_line(cli):
    code, out, _ = cli("simulate", PAPER7, "--crash", "v4@0.01-5")
    assert code == 0
    assert out.startswith("round 1 abandoned: lost contact with v4\n")
    assert "over ONLY 6 of 7 agents" in out
    assert "over all 7 agents" in out


def test_runs_give_percentiles_and_a_plot_of_every_policy(cli, tmp_path):
    words = "simulate", PAPER7, "--runs", 21
    results = lines(cli(*words, "--policy", "randomized", "--json")[1])
    assert [result["seed"] for result in results] == list(range(21))
    steps = [result["steps"] for result in results]
    code, out, _ = cli(*words, "--plot", tmp_path / "compare.png")
    rows = {tuple(row[:2]): row[2:] for row in map(str.split, out.splitlines())}
    runs, least, _, median, *_, most = map(int, rows["steps", "randomized"])
    assert (code, runs) == (0, 21)
    assert (least, median, most) == (min(steps), statistics.median(steps), max(steps))
    assert set(rows["messages", "routed"][1:] + rows["messages", "mesh"][1:]) == {"12"}
    assert (tmp_path / "compare.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--loss", "30"], "chance from 0"),
        (["--crash", "v9"], "unknown agent"),
        (["--crash", "v1@5-2"], "before it ends"),
        (["--cut", "v1,v3"], "no edge v1 -> v3"),
        (["--policy", "rooted"], "did you mean 'routed'"),
        (["--seed", "x"], "seed"),
        (["--bandwidth", "4MB"], "bits a second"),
        (["--bandwidth", "54"], "from 100 up"),
        (["--latency", "-1"], "above 0"),
        (["--duration", "0"], "more than 0"),
        (["--fade", "soon"], "two times"),
        (["--contacts", "no/such.csv"], "cannot be read"),
        (["--runs", "0"], "from 1 up"),
        (["--plot", "plot.txt"], "must end in .png"),
        (["--trace", "no/such/folder.csv"], "folder does not exist"),
        (["--trace", PAPER7], "will not write over"),
    ],
)
def test_bad_options_give_exit_2(words, cause, cli):
    code, out, error = cli("simulate", PAPER7, *words)
    assert (code, out) == (2, "")
    assert cause in error


def test_a_failed_command_leaves_an_older_output_as_it_was(cli, file):
    trace = file("precious", "trace.csv")
    assert cli("simulate", PAPER7, "--trace", trace, "--crash", "nobody")[0] == 2
    assert [(path.name, path.read_text()) for path in trace.parent.iterdir()] == [
        ("trace.csv", "precious")
    ]


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_every_shipped_example_checks_and_simulates(path, cli):
    assert cli("check", path)[::2] == (0, "")
    names = ["--agents", 3] if "agents: any" in path.read_text() else []
    assert cli("simulate", path, "--random-values", *names)[0] == 0


def test_check_gives_size_diameter_and_costs(cli):
    _, out, _ = cli("check", PAPER7)
    rows = [line.split()[:3] for line in out.splitlines()]
    assert "7 agents, 13 edges, strongly connected, diameter 4" in out
    assert ["event_triggered", "19", "29"] in rows
    assert ["routed", "5", "12"] in rows
    assert ["mesh", "5", "12"] in rows


@pytest.mark.parametrize("size", [3, 200])
def test_check_of_any_edges_has_no_diameter_and_no_clocked_policy(size, cli, file):
    code, out, _ = cli("check", file(f"policy: mesh\nedges: any\nagents: {list(range(size))}"))
    assert (code, "diameter" in out) == (0, False)
    assert [line.split()[0] for line in out.split("\n\n")[1].splitlines()] == ["policy", "mesh"]


@pytest.mark.parametrize(("key", "mesh_settles"), [("", False), ("min_members: 1", True)])
def test_a_comparison_gives_each_policy_its_own_defaults(key, mesh_settles, cli, file):
    path = file(f"agents: {{a: 1, b: 2}}\nedges: [a <-> b]\nstartup_timeout: 1\n{key}")
    _, out, _ = cli("simulate", path, "--compare", "--json", "--crash", "b")
    settled = {result["policy"]: result["converged"] for result in lines(out)}
    assert settled == dict.fromkeys(CLOCKED, True) | {"mesh": mesh_settles}


@pytest.mark.parametrize("size", [12, 30, 2000])
def test_check_warns_of_a_return_chain_of_any_size(size, cli, file):
    code, _, error = cli("check", file(return_chain(size).to_yaml()))
    assert code == 0
    assert "event_triggered and randomized will be slow" in error
    assert "`policy: routed` takes" in error


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [1, 2, 7, 30])
def test_generate_prints_a_topology_that_settles(kind, size, cli):
    code, out, _ = cli("generate", kind, size)
    result = simulate(parse_topology(out + "policy: routed"))
    assert (code, len(result.members), result.messages) == (0, size, 2 * size - 2)
    assert out == cli("generate", kind, size)[1] != cli("generate", kind, size, "--seed", 1)[1]


def test_generate_refuses_what_could_not_be_read(cli):
    assert cli("generate", "complete", 100_000)[0] == 2


MESH_PAIR = "policy: mesh\nagents: {a: 1, b: 2}\nedges: [a <-> b]\n"


def test_check_shows_max_age_only_where_it_is_set(cli, file):
    assert "resolution 1, max_age 2.5 s, " in cli("check", file(MESH_PAIR + "max_age: 2.5"))[1]
    assert "max_age" not in cli("check", file(MESH_PAIR))[1].partition("\n")[2]


@pytest.mark.parametrize("setting", ["max_age: 2.5", "statistics: [min]"])
def test_a_key_that_needs_mesh_rules_out_the_other_policies(setting, cli, file):
    path = file(MESH_PAIR + setting)
    costs = cli("check", path)[1].partition("basis\n")[2]
    assert [row.split()[0] for row in costs.splitlines()] == ["mesh"]

    code, out, _ = cli("simulate", path, "--compare", "--json")
    assert (code, [line["policy"] for line in lines(out)]) == (0, ["mesh"])

    key = setting.partition(":")[0]
    for command in ("simulate", "run", "security"):
        code, _, error = cli(command, path, "--policy", "routed")
        assert code == 2
        assert f"{path}:4: `{key}` needs `policy: mesh`" in error


def test_max_age_goes_with_mesh_given_as_an_option(cli, file):
    path = file(MESH_PAIR.replace("mesh", "routed") + "max_age: 2.5")
    code, out, _ = cli("simulate", path, "--policy", "mesh", "--json")
    assert (code, lines(out)[0]["average"]) == (0, ["3/2"])
