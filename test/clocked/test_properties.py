"""What holds on any strongly connected digraph."""

import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import pytest
from helpers.graphs import random_topology

from quantcons_ros import Faults, build_topology, simulate, simulate_rounds
from quantcons_ros.clocked.algorithms import Randomized
from quantcons_ros.policies import CLOCKED
from quantcons_ros.protocol.mass import same_mean
from quantcons_ros.topology.generate import generate
from quantcons_ros.topology.graph import to_networkx
from quantcons_ros.topology.load import parse_topology


def traced(topology, faults=None):
    traces = []
    *_, result = simulate_rounds(topology, 1, faults=faults, on_trace=lambda _, t: traces.append(t))
    return result, traces[-1]


def column_sums(rows):
    return [sum(column) for column in zip(*rows, strict=True)]


@pytest.mark.parametrize("policy", CLOCKED)
def test_mass_is_conserved_never_splits_and_gives_the_exact_average(policy):
    for seed in range(300):
        topology = random_topology(random.Random(seed), policy)
        values = [value for value in topology.values if value]
        edges = {edge[:2] for edge in topology.edges}
        result, trace = traced(topology)

        masses_before, agreed_at = len(values), []
        for frame in trace.frames():
            assert column_sums(frame.masses.values()) == [len(values), *column_sums(values)], seed
            assert len(frame.masses) <= masses_before, seed
            assert {(move.sender, move.receiver) for move in frame.moves} <= edges, seed
            masses_before = len(frame.masses)
            if len({*frame.masses.values(), *frame.states.values()}) == 1:
                agreed_at.append(frame.step)
        exact = tuple(Fraction(total, len(values)) for total in column_sums(values))
        assert result.average == exact, seed
        assert len(result.agents) == len(topology.agents)
        assert all(tuple(Fraction(y, z) for y in ys) == exact for ys, z in result.agents.values())
        assert result.messages == len(trace.moves)
        assert agreed_at[-1] == result.steps
        assert len(agreed_at) == 1 or policy == "routed", "it went on after it had settled"


@pytest.mark.parametrize("policy", CLOCKED)
def test_loss_delay_and_duplicates_change_nothing_but_the_time(policy):
    for seed in range(40):
        topology = random_topology(random.Random(seed), policy, most=7)
        direct, direct_trace = traced(topology)
        faulty, faulty_trace = traced(topology, Faults(loss=0.2, duplicate=0.2, delay=0.05))
        assert faulty_trace == direct_trace, seed
        assert str(replace(faulty, age=0)) == str(direct), seed
        assert faulty.agents == direct.agents


def test_routed_takes_the_least_messages_and_the_best_root():
    for seed in range(100):
        topology = random_topology(random.Random(seed), "routed", most=25)
        graph = to_networkx(topology)
        out, into = nx.eccentricity(graph), nx.eccentricity(graph.reverse())
        result = simulate(topology)
        assert result.messages == 2 * len(graph) - 2
        assert result.steps == min(out[root] + into[root] for root in graph)


def test_routed_stays_within_two_diameters_on_a_big_graph():
    result = simulate(parse_topology(generate("grid", 2500) + "policy: routed"))
    assert result.complete
    assert result.messages == 4998
    assert result.steps <= 2 * 98


def test_weights_set_the_chances():
    edges = [{"from": "a", "to": "b", "weight": 3}, "a -> c", "b -> a", "c -> a"]
    topology = build_topology(edges, policy="randomized")
    policies = (Randomized.start(topology, 0, n, (1, 1), topology.edges[:2]) for n in range(5000))
    drawn = Counter(policy.transmit(0) for policy in policies)
    assert [drawn[choice] / 5000 for choice in (None, 1, 2)] == pytest.approx(
        [0.2, 0.6, 0.2], abs=0.025
    )


def test_randomness_follows_the_seed_and_the_round():
    def steps(seed):
        ring = build_topology(
            ["a -> b -> c -> a"], {"a": 1, "b": 2, "c": 4}, policy="randomized", seed=seed
        )
        return [result.steps for result in simulate_rounds(ring, 10)]

    assert steps(1) == steps(1) != steps(2)
    assert len(set(steps(1))) > 1


@pytest.mark.parametrize("policy", CLOCKED)
def test_running_totals_may_wrap_around(policy):
    most = (2**63 - 1) // 6
    edges = [(i, to) for i in range(6) for to in (i + 1, 0) if to not in (i, 6)]
    topology = build_topology(edges, {i: [most - i, i - most] for i in range(6)}, policy=policy)
    mean = most - Fraction(5, 2)
    assert simulate(topology, faults=Faults(duplicate=0.3)).average == (mean, -mean)


def test_masses_have_the_same_mean_only_in_every_component_and_with_a_count():
    assert same_mean((2, 4, 6), (1, 2, 3))
    others = [(1, 2, 4), (1, 2), (0, 0, 0), (-1, -2, -3)]
    assert not any(same_mean((2, 4, 6), other) for other in others)
