"""`simulate` on a mesh, and the network that a user plans with."""

import csv
import json
from dataclasses import replace
from fractions import Fraction

import pytest
from helpers.graphs import PAPER7

from quantcons_ros import (
    Contact,
    Faults,
    Outage,
    Result,
    build_topology,
    load_topology,
    simulate,
    simulate_rounds,
)
from quantcons_ros.cli.fault_options import rate
from quantcons_ros.sim.estimate import estimate
from quantcons_ros.topology import POLICIES, parse_topology
from quantcons_ros.topology.generate import KINDS, generate

MESH = load_topology(PAPER7, policy="mesh")
TRIO = build_topology("any", {"a": 1, "b": 2, "c": 6}, policy="mesh", min_members=3)
RELAY = "start,end,from,to\n0,2,a,b\n4,6,b,c\n8,10,c,a\n12,14,a,b\n500,501,a,c\n"


def pair(policy, **keys):
    return build_topology(["a <-> b"], {"a": 1, "b": 2}, policy=policy, **keys)


def lines(out):
    return [json.loads(line) for line in out.splitlines()]


@pytest.mark.parametrize("kind", KINDS)
def test_a_calm_round_takes_2n_minus_2_messages_as_check_says(kind):
    topology = parse_topology(generate(kind, 12) + "policy: mesh\nround_period: 1")
    results, expected = list(simulate_rounds(topology, 3)), estimate(topology, "mesh")
    assert [(r.round, r.deliveries) for r in results] == [(1, 22), (2, 44), (3, 66)]
    assert {(r.steps, r.messages) for r in results} == {(expected.steps, 22)}
    assert all(r.complete and tuple(r.agents) == topology.agents for r in results)
    assert results[0].time == pytest.approx(expected.steps * 0.001)


def test_only_a_simulated_network_gives_time_and_traffic(cli):
    [direct] = lines(cli("simulate", PAPER7, "--json")[1])
    assert not direct.keys() & {"time", "deliveries", "bytes"}
    assert Result.from_json(json.dumps(direct | {"time": 1.5, "bytes": 9})).time is None
    result = simulate(MESH)
    assert Result.from_json(result.to_json()) == result
    assert 64 < result.bytes / result.deliveries <= 170


def test_each_side_of_a_partition_has_its_own_line():
    faults = Faults(outages=(Outage("partition", ("v1", "v2"), 1.5, 8),))
    results = list(simulate_rounds(MESH, faults=faults))
    third = {r.members: tuple(r.agents) for r in results if r.round == 3}
    assert third == {side: side for side in (MESH.agents[:2], MESH.agents[2:])}
    assert [r.time for r in results] == sorted(r.time for r in results)
    assert (results[-1].complete, len(results[-1].agents)) == (True, 7)


@pytest.mark.parametrize("kind", ["crash", "freeze", "partition"])
def test_an_agent_lost_for_good_does_not_hold_up_the_run(kind):
    result = simulate(MESH, faults=Faults(outages=(Outage(kind, ("v4",), 1.001),)))
    assert (result.converged, "v4" in result.absent) == (True, True)
    assert result.time < 15


def test_with_no_result_it_says_what_the_agents_wait_for(cli, file):
    code, out, error = cli("simulate", file(pair("mesh").to_yaml()), "--crash", "b", "--json")
    assert (code, lines(out)[-1]["converged"]) == (1, False)
    assert "min_members (2); waiting for b" in error


@pytest.mark.parametrize("policy", POLICIES)
def test_duration_latency_bandwidth_and_fade_hold_for_every_policy(policy, cli, file):
    path = file(pair(policy, round_period=1).to_yaml())

    def run(*options):
        code, out, _ = cli("simulate", path, "--json", *options)
        assert code == 0
        return lines(out)

    timed = run("--duration", 5.9)
    assert [result["round"] for result in timed] == [1, 2, 3, 4, 5, 6]
    assert 0 < timed[0]["deliveries"] < timed[-1]["deliveries"] < timed[-1]["bytes"]
    assert len(run("--duration", 5.9, "--rounds", 2)) == 2
    assert run("--latency", 0.2)[0]["time"] >= 0.2
    assert run("--bandwidth", "100k")[0]["time"] > timed[0]["time"] + 0.002
    assert not [r for r in run("--fade", "0.5-2.5", "--duration", 5) if 1 < r["time"] < 2.5]


def test_slow_links_meet_no_deadline_of_the_simulator():
    topology = pair("mesh", failure_timeout=0.1, startup_timeout=0)
    result = simulate(topology, faults=Faults(latency=5))
    assert result.complete
    assert result.time >= 5


def test_a_contacts_run_ends_once_every_agent_has_a_result(cli, file):
    words = "simulate", file(TRIO.to_yaml()), "--json", "--contacts"
    code, out, _ = cli(*words, file(RELAY, "c.csv"))
    [result] = lines(out)
    assert (code, result["average"], list(result["agents"])) == (0, ["3"], ["a", "b", "c"])
    assert 12 < result["time"] < 14

    code, out, error = cli(*words, file(RELAY[: RELAY.index("8,10")], "c.csv"))
    assert (code, list(lines(out)[0]["agents"])) == (0, ["c"])
    assert "no result reached a, b" in error
    assert cli(*words, file(RELAY[: RELAY.index("4,6")], "c.csv"))[0] == 1


def test_contacts_hold_a_clock_back_too():
    contacts = Contact(3, 100, "a", "b"), Contact(3, 100, "b", "a")
    result = simulate(pair("routed", min_members=2), faults=Faults(contacts=contacts))
    assert result.average == (Fraction(3, 2),)
    assert 3 < result.time < 10


def test_the_seed_replays_a_mesh():
    def play(seed):
        return simulate(replace(MESH, seed=seed), faults=Faults(loss=0.4))

    assert play(1) == play(1) != play(2)


def test_trace_and_plot(cli, tmp_path):
    trace, plot = tmp_path / "t.csv", tmp_path / "p.png"
    cli("simulate", PAPER7, "--policy", "mesh", "--rounds", 2, "--trace", trace, "--plot", plot)
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    assert [row["round"] for row in rows] == ["1"] * 42 + ["2"] * 42
    assert {(row["state_y"], row["state_z"]) for row in rows[-7:]} == {("34", "7")}
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("text", ["4e6", "4000000", "4M", "4Mbit", "4 Mbit/s", "4mbps", "4000k"])
def test_ways_to_write_a_bandwidth(text):
    assert rate(text) == 4e6
