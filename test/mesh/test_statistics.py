"""`statistics`, held to the standard library's on fractions."""

import json
import random
from dataclasses import replace
from fractions import Fraction

import pytest
from helpers.checker import expected
from helpers.processes import until

from quantcons_ros import Result, TopologyError, build_topology, simulate
from quantcons_ros.analysis.mesh.sums import Arithmetic
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.model import SUMMED_STATISTICS as STATISTICS

VALUES = {"d": [-1.5, 7], "a": [2.5, 7], "c": [-1.5, -0.5], "b": [2.5, 7]}


def ring(values, **settings):
    settings = {"policy": "mesh", "statistics": list(STATISTICS), "resolution": 0.5} | settings
    names = sorted(values)
    return build_topology([" <-> ".join([*names, names[0]])], values, **settings)


def assert_right(topology, result, values):
    due = expected(topology, result.members, [values[name] for name in result.members])
    assert {"average": result.average, **result.statistics} == due


def test_any_choice_of_them_is_exact_in_2n_minus_2_messages_and_the_audit_adds_alike():
    for seed in range(60):
        rng = random.Random(seed)
        size, length = rng.randint(3, 12), rng.randint(1, 3)
        most = rng.choice([2, (2**63 - 1) // size])
        numbers = [-most, most, 0, 1]
        values = {f"r{rng.random()}": rng.choices(numbers, k=length) for _ in range(size)}
        topology = ring(values, resolution=1, statistics=rng.sample(STATISTICS, rng.randint(1, 4)))
        result = simulate(topology)
        assert_right(topology, result, values)
        assert result.messages == 2 * size - 2
        assert Result.from_json(result.to_json()) == result

        arithmetic = Arithmetic(topology)
        whole = arithmetic.fixed(0)
        for agent in range(1, size):
            whole = arithmetic.plus(whole, arithmetic.fixed(agent))
        assert arithmetic.claimed(result, result.agents[topology.agents[0]].y) == whole


def test_gps_coordinates_to_a_centimetre():
    values = {
        f"r{n}": [Fraction(899_999_999 - n, 10**7), Fraction(-1_799_999_999 + n * n, 10**7)]
        for n in range(40)
    }
    topology = ring(values, resolution=Fraction(1, 10**7))
    assert_right(topology, simulate(topology), values)


def test_with_weights_the_sum_and_the_variance_are_weighted():
    weights = {"weight": 1, "per_agent": {"a": {"weight": 3}, "c": {"weight": 0}}}
    result = simulate(ring({"a": 1, "b": 5, "c": 9}, input=weights))
    assert (result.average, result.sum, result.variance) == ((2,), (8,), (3,))
    assert (result.min, result.max, result.max_agent) == ((1,), (9,), ("c",))


def test_the_json_and_the_text_have_them_only_if_asked(cli, file, tmp_path):
    path = file(ring(VALUES).to_yaml())
    line = json.loads(cli("simulate", path, "--json")[1])
    assert [line[key] for key in ("min", "min_agent", "max", "max_agent", "sum", "variance")] == [
        ["-3/2", "-1/2"],
        ["d", "c"],
        ["5/2", "7"],
        ["a", "d"],
        ["2", "41/2"],
        ["4", "675/64"],
    ]
    assert line["agents"]["a"] == {"y": [4, 41], "z": 4}
    code, out, _ = cli(
        "simulate", path, "--plot", tmp_path / "p.png", "--trace", tmp_path / "t.csv"
    )
    assert (code, "max [5/2 (2.5), 7] at a and d" in out) == (0, True)
    assert {row.split(",")[4] for row in (tmp_path / "t.csv").read_text().split()[1:]} == {"0", "1"}
    assert "min" not in json.loads(simulate(ring(VALUES, statistics=[])).to_json())
    assert cli("check", path)[::2] == (0, "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("statistics: [min]", "`statistics` needs `policy: mesh`"),
        ("trigger: input", "`trigger` needs `policy: mesh`"),
        ("statistics: [minimum]\npolicy: mesh", "did you mean 'min'"),
        ("trigger: inputs\npolicy: mesh", "did you mean 'input'"),
        ("statistics: min\npolicy: mesh\ninput: {fields: angle(data)}", "an angle has no min"),
    ],
)
def test_what_has_no_meaning_is_refused(text, cause):
    with pytest.raises(TopologyError, match=f"^2: .*{cause}"):
        parse_topology(f"edges: [a <-> b]\n{text}")


@pytest.mark.ros
@pytest.mark.end_to_end
def test_on_real_nodes_their_topics_and_the_audit(run, onlooker, cli, file, tmp_path):
    from std_msgs.msg import Float64MultiArray, String

    topology = ring(VALUES | {"e": None, "off": [99, 99]}, startup_timeout=0, failure_timeout=1)
    topology = replace(topology, round_period=0.05)
    variances = onlooker.collect(Float64MultiArray, "/e/quantcons/variance")
    holders = onlooker.collect(String, "/a/quantcons/min_agent")
    words = "--agents", "a,b,c,d,e", "--rounds", 0, "--processes", 2, "--record", tmp_path / "bag"
    fleet = run(file(topology.to_yaml()), *words)
    until(lambda: sum(r["members"] == list(VALUES) for r in fleet.results) > 5, fleet.__str__)
    until(lambda: variances and list(variances[-1].data) == [4, 675 / 64])
    until(lambda: holders and holders[-1].data == "d, c")
    fleet.close()
    code, out, _ = cli("analyze", tmp_path / "bag", "--json")
    audits = [json.loads(line) for line in out.splitlines()]
    assert (code, sum(audit["verdict"] == "verified" for audit in audits) > 4) == (0, True)
    for line in (line for line in fleet.results + audits if line["converged"]):
        assert_right(topology, Result.from_json(json.dumps(line)), VALUES)
