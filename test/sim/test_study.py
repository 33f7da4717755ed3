"""What those who study the algorithms rely on."""

import json
import random
from dataclasses import replace
from itertools import islice

import pytest
from helpers.graphs import PAPER7, random_topology

from quantcons_ros import Faults, InputError, load_topology, simulate, simulate_rounds
from quantcons_ros.clocked.algorithms import EventTriggered
from quantcons_ros.protocol.mass import add
from quantcons_ros.topology.generate import generate


@pytest.mark.parametrize(
    ("text", "more"),
    [
        ("edges: [a -> b -> c -> d -> a, b -> d]", ["--random-values"]),
        ("policy: mesh\nagents: any", ["--agents", 4]),
    ],
)
def test_each_seed_draws_its_own_values_and_repeats(text, more, cli, file):
    def runs(*words):
        _, out, _ = cli("simulate", file(text), "--json", *more, *words)
        return [json.loads(line) for line in out.splitlines()]

    sweep = runs("--runs", 6)
    assert len({line["average"][0] for line in sweep}) > 3
    for line in sweep:
        alone = runs("--seed", line["seed"])[-1]
        assert (alone["average"], alone["steps"]) == (line["average"], line["steps"])


def gaining_one_at_each_merger(self, arrived):
    self.mass = (
        add(add(self.mass, arrived), (0, *[1] * len(arrived[1:]))) if self.mass[0] else arrived
    )
    self._triggered = self.mass >= self.state
    self.state = max(self.state, self.mass)


def comparing_y_alone(self, arrived):
    self.mass = add(self.mass, arrived)
    self._triggered = self.mass[1:] >= self.state[1:]
    self.state = self.mass if self._triggered else self.state


def never_taking_a_state(self, arrived):
    self.mass = add(self.mass, arrived)
    self._triggered = True


@pytest.mark.parametrize(
    "fault", [gaining_one_at_each_merger, comparing_y_alone, never_taking_a_state]
)
def test_a_faulty_algorithm_gets_the_verdict_of_a_real_clock(fault, monkeypatch):
    monkeypatch.setattr(EventTriggered, "receive", fault)
    reasons = []
    for seed in range(25):
        topology = random_topology(random.Random(seed), "event_triggered", 6)
        direct, clocked = (
            next(simulate_rounds(topology, faults=faults, max_steps=100))
            for faults in (None, Faults(latency=0.002))
        )
        assert (direct.average, direct.reason) == (clocked.average, clocked.reason)
        reasons.append(direct.reason)
    assert any(reasons)


@pytest.mark.parametrize("keys", ["statistics: [median]", "statistics: [min]", ""])
def test_check_counts_the_messages_that_a_mesh_sends(keys, cli, file):
    path = file(f"{generate('random', 100)}policy: mesh\n{keys}")
    [row] = (line for line in cli("check", path)[1].splitlines() if line.startswith("mesh"))
    assert int(row.split()[2]) == simulate(load_topology(path)).messages
    assert (int(row.split()[2]) > 198) == ("median" in keys)


@pytest.mark.parametrize("policy", ["event_triggered", "routed", "mesh"])
@pytest.mark.parametrize("faults", [None, Faults(latency=0.002)])
def test_limits_mean_the_same_under_every_policy(policy, faults):
    topology = replace(load_topology(PAPER7, policy=policy), round_period=0.1)
    endless = simulate_rounds(topology, 0, faults=faults)
    assert [result.round for result in islice(endless, 5)] == [1, 2, 3, 4, 5]
    steps = simulate(topology, faults=faults).steps
    assert simulate(topology, faults=faults, max_steps=steps).converged
    [cut] = simulate_rounds(topology, 3, faults=faults, max_steps=steps - 1)
    assert (cut.hit_step_limit, cut.average, cut.steps) == (True, None, steps - 1)
    with pytest.raises(InputError, match="negative"):
        next(simulate_rounds(topology, -1, faults=faults))


@pytest.mark.ros
def test_real_nodes_of_a_mesh_give_up_at_the_step_limit(run):
    fleet = run(PAPER7, "--policy", "mesh", "--max-steps", 1, "--processes", 1)
    assert fleet.wait() == 1
    assert "limit of 1 step" in fleet.stderr
