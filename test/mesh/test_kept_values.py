"""`median` and `values`, for which every value has to arrive by itself."""

import json
import random
import sys
from dataclasses import replace
from fractions import Fraction

import pytest
from helpers.checker import expected, given
from helpers.graphs import ROOT
from helpers.mesh_fleet import Fleet, generated, line, open_fleet
from helpers.processes import until

from quantcons_ros import Result, TopologyError, build_topology, simulate
from quantcons_ros.mesh import wire
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.protocol.inputs import Input
from quantcons_ros.protocol.wire import WireError
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.model import STATISTICS

KEPT = "median", "values"


@pytest.mark.parametrize("seed", range(20))
def test_they_are_exact_beside_any_other_statistics(seed):
    rng = random.Random(seed)
    size, length = rng.randint(2, 9), rng.randint(1, 3)
    most = rng.choice([2, (2**63 - 1) // size])
    values = {f"r{rng.random()}": rng.choices([-most, most, 0, 1], k=length) for _ in range(size)}
    asked = [rng.choice(KEPT), *rng.sample(STATISTICS, 3)]
    topology = build_topology(
        [" <-> ".join(sorted(values))], values, policy="mesh", statistics=asked
    )
    result = simulate(topology)
    assert given(result) == expected(topology, result.members, values.values())
    assert Result.from_json(result.to_json()) == result


def test_the_text_shows_them():
    result = simulate(line("ab", statistics=KEPT))
    assert str(result).endswith("; median 11/2 (5.5), values (a 1, b 10)")


@pytest.mark.parametrize(("size", "times"), [(65, 1), (200, 4)])
def test_what_they_cost_against_the_mean(size, times):
    fleet = Fleet(replace(generated("random", size), statistics=KEPT))
    assert all(len(own[0][1].values) == size for own in fleet.play(0.9).values())
    assert 0 < fleet.cost(1)[0] <= times * (2 * size - 2)


def test_in_an_open_fleet():
    [(_, result), *_] = Fleet(open_fleet("cab", statistics=KEPT)).play(3)["b"][::-1]
    assert (result.median, result.values) == ((10,), {"a": (1,), "b": (10,), "c": (100,)})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("edges: [a <-> b]\ninput: {weight: 2}", "`median` cannot go with a `weight`"),
        ("edges: [a <-> b]\ninput: {fields: yaw(q)}", "an angle has no median"),
        ("agents: any\ndimension: 12", "room for 160 robots, not 250; set `max_agents: 160`"),
    ],
)
def test_what_cannot_work_is_refused(text, cause):
    with pytest.raises(TopologyError, match=f"^2: .*{cause}"):
        parse_topology(f"policy: mesh\nstatistics: median\n{text}")


@pytest.mark.parametrize(("statistics", "limit"), [(KEPT, "7"), ((), "1,024")])
def test_a_live_value_that_is_too_long_is_told_the_limit(statistics, limit):
    fleet = build_topology("any", "any", policy="mesh", statistics=statistics).with_agents("a")
    source = Input(fleet, 0)
    source.offer([1] * 10_000, now=0)
    assert source.fault(0).endswith(f"10,000 numbers, and the limit is {limit}")


def test_a_sum_of_two_values_is_malformed_there():
    topology = line(statistics=KEPT)
    with pytest.raises(WireError):
        wire.decode(wire.encode(News(Kind.CALM, 0, 1, 1, blocks=((2, (11,)),)), topology), topology)


@pytest.mark.ros
def test_on_real_nodes_one_wild_sensor_does_not_move_the_median(run, onlooker, cli, file, tmp_path):
    from std_msgs.msg import Float64MultiArray, String

    values = {"a": 1998, "b": 2000, "wild": None}
    topology = line(list(values), values=values, statistics=KEPT, round_period=0.1, min_members=3)
    onlooker.repeat(
        Float64MultiArray, "/wild/quantcons/value", lambda: Float64MultiArray(data=[1e6])
    )
    medians = onlooker.collect(Float64MultiArray, "/a/quantcons/median")
    each = onlooker.collect(String, "/a/quantcons/values")
    fleet = run(
        file(topology.to_yaml()), "--rounds=0", "--processes=1", "--record", tmp_path / "bag"
    )
    until(lambda: len(medians) > 3 and each, fleet.__str__)
    fleet.close()
    assert {tuple(message.data) for message in medians} == {(2000,)}
    assert json.loads(each[0].data) == {"a": ["1998"], "b": ["2000"], "wild": ["1000000"]}
    code, out, _ = cli("analyze", tmp_path / "bag", "--json")
    verified = [line for line in map(json.loads, out.splitlines()) if line["verdict"] == "verified"]
    assert (code, verified[0]["median"]) == (0, ["2000"])
    assert Fraction(verified[0]["average"][0]) > 300_000


@pytest.mark.ros
@pytest.mark.parametrize(
    ("example", "lines"),
    [
        ("auction", ["shelf goes to north", "dock goes to west", "gate goes to east"]),
        ("fusion", ["the target is at 3.011, 4.000"]),
    ],
)
def test_in_the_examples_all_three_robots_say_the_same(example, lines, start):
    robots = start([sys.executable, ROOT / "examples" / f"{example}.py"])
    assert robots.wait() == 0, str(robots)
    assert sorted(line.strip().partition(": ")[2] for line in robots.lines) == sorted(3 * lines)
