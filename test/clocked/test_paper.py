"""Rikos and Hadjicostis (2018), example by example. A row is (y, z, state y, state z)."""

from dataclasses import replace
from fractions import Fraction

import pytest
from helpers.graphs import PAPER7, return_chain

from quantcons_ros import build_topology, load_topology, simulate, simulate_rounds
from quantcons_ros.clocked.algorithms import Randomized
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.sim.direct import lockstep


def tables(trace):
    def row(frame, agent):
        (z, y), (state_z, state_y) = frame.masses.get(agent, (0, 0)), frame.states[agent]
        return y, z, state_y, state_z

    return {frame.step: [row(frame, agent) for agent in range(4)] for frame in trace.frames()}


def test_example_1_with_the_papers_choices():
    v1, v2, v3, v4, stay = 0, 1, 2, 3, None
    choices = [[v2, v3, v2], [stay, v4, v4], [v1, stay, stay, v1], [v3, v3]]
    agents = [
        Randomized((1, y), iter(c).__next__) for y, c in zip([5, 3, 7, 2], choices, strict=True)
    ]
    trace = Trace()
    steps, messages, *_ = lockstep(agents, restless=True, trace=trace)

    table = tables(trace)
    assert table[0] == [(5, 1, 5, 1), (3, 1, 3, 1), (7, 1, 7, 1), (2, 1, 2, 1)]
    assert table[1] == [(7, 1, 7, 1), (8, 2, 8, 2), (2, 1, 2, 1), (0, 0, 2, 1)]
    assert table[2] == [(0, 0, 7, 1), (0, 0, 8, 2), (9, 2, 9, 2), (8, 2, 8, 2)]
    assert table[3] == [(0, 0, 7, 1), (0, 0, 8, 2), (17, 4, 17, 4), (0, 0, 8, 2)]
    # The paper labels this table k=5, but it follows the transmissions of k=3, 4 and 5.
    assert table[6] == [(0, 0, 17, 4), (0, 0, 17, 4), (0, 0, 17, 4), (17, 4, 17, 4)]
    assert (steps, messages) == (6, 9)


def test_example_2_settles_by_partial_summation():
    ring = build_topology(["v1 -> v2 -> v3 -> v4 -> v1"], {"v1": 9, "v2": 3, "v3": 9, "v4": 3})
    traces = []
    [result] = simulate_rounds(ring, 1, on_trace=lambda _, trace: traces.append(trace))

    assert tables(traces[0]) == {
        0: [(9, 1, 9, 1), (3, 1, 3, 1), (9, 1, 9, 1), (3, 1, 3, 1)],
        1: [(3, 1, 9, 1), (9, 1, 9, 1), (3, 1, 9, 1), (9, 1, 9, 1)],
        2: [(12, 2, 12, 2), (0, 0, 9, 1), (12, 2, 12, 2), (0, 0, 9, 1)],
        3: [(0, 0, 12, 2), (12, 2, 12, 2), (0, 0, 12, 2), (12, 2, 12, 2)],
    }
    assert (result.steps, result.messages, result.average) == (3, 8, (6,))
    assert set(result.agents.values()) == {((12,), 2)}


@pytest.mark.parametrize(("policy", "cost"), [("event_triggered", (19, 29)), ("routed", (5, 12))])
def test_the_seven_agent_simulation(policy, cost):
    result = simulate(load_topology(PAPER7, policy=policy))
    assert (result.steps, result.messages) == cost
    assert result.average == (Fraction(34, 7),)


@pytest.mark.parametrize(("size", "steps"), [(8, 286), (12, 4_606), (16, 73_726)])
def test_the_return_chain_takes_exponentially_long(size, steps):
    assert simulate(return_chain(size)).steps == steps


def test_the_cost_of_the_return_chain_of_twelve():
    chain = return_chain(12)
    routed = simulate(replace(chain, policy="routed"))
    assert simulate(chain).messages == 4_617
    assert (routed.steps, routed.messages, routed.average) == (12, 22, (Fraction(11, 2),))
