"""How old a result says it is, against the simulator's true times."""

from dataclasses import replace

import pytest
from helpers import fault_schedules
from helpers.graphs import PAPER7
from helpers.simulated_bags import rounds, write

from quantcons_ros import Faults, Outage, Result, load_topology, simulate
from quantcons_ros.clocked.agent import Agent
from quantcons_ros.clocked.clock import Clock
from quantcons_ros.clocked.messages import Announcement, Phase
from quantcons_ros.policies import CLOCKED
from quantcons_ros.sim.network import Network

HOP = Faults().latency


def first_round(topology, *outages):
    """Each machine's result of round 1, with the true time since that round opened."""
    network = Network(topology, Faults(outages=outages), 0)
    return [
        (machine, output, network.now - network.first_opened_at)
        for machine, output in network.run(10)
        if isinstance(output, Result) and output.round == 1
    ]


def paper(policy):
    return replace(load_topology(PAPER7, policy=policy), round_period=20)


@pytest.mark.parametrize("policy", CLOCKED)
class TestEachPolicy:
    def test_no_time_passes_in_the_direct_simulator(self, policy):
        assert simulate(paper(policy)).age == 0
        assert simulate(paper(policy), max_steps=1).age == 0

    def test_on_the_network_a_result_is_as_old_as_its_round(self, policy):
        result = simulate(paper(policy), faults=Faults(latency=0.01))
        assert result.age == result.seconds > 0.01 * result.steps

    def test_a_frozen_clock_counts_its_freeze(self, policy):
        results = first_round(paper(policy), Outage("freeze", ("v1",), HOP / 2, 2))
        assert len(results) == 8
        assert all(result.converged and result.age > 2 for _, result, _ in results)

    @pytest.mark.parametrize("kind", ["freeze", "partition"])
    def test_an_agent_that_hears_the_closing_late_counts_the_wait(self, policy, kind):
        _, _, closed_at = first_round(paper(policy))[0]
        outage = Outage(kind, ("v4",), closed_at - HOP / 2, closed_at + 1)
        machine, result, true_age = first_round(paper(policy), outage)[-1]
        assert (machine.index, result.complete) == (3, True)
        assert closed_at + 1 <= result.age <= true_age + closed_at

    def test_the_audit_gives_the_clocks_age_if_the_bag_has_its_closing(self, policy, cli, tmp_path):
        entries = rounds(load_topology(PAPER7, policy=policy), 1)
        unclosed = [e for e in entries if getattr(e.content, "phase", None) != Phase.SETTLED]
        times = {}
        for entry in entries:
            if isinstance(entry.content, Announcement):
                times.setdefault(entry.content.phase, entry.seconds)

        def audited_age(name, entries):
            return Result.from_json(
                cli("analyze", write(tmp_path / name, entries), "--json")[1]
            ).age

        lasted = times[Phase.SETTLED] - times[Phase.OPEN]
        assert audited_age("whole", entries) == pytest.approx(lasted)
        assert audited_age("unclosed", unclosed) is None


def test_a_calm_routed_round_is_overstated_by_a_few_hops_at_most():
    for _, result, true_age in first_round(paper("routed")):
        assert true_age - 1e-6 <= result.age <= true_age + result.steps * HOP


def run_schedules():
    for seed in range(100):
        fault_schedules.run(seed)


PLANTED_AGES = {
    "the wait for the closing is left out": (
        lambda agent, closing, now: max(closing.seconds, now - agent._joined_at),
        "understated",
    ),
    "only its own value counts": (
        lambda agent, closing, now: now - agent._joined_at,
        "understated",
    ),
    "the pause between rounds counts": (
        lambda agent, closing, now: (
            closing.seconds + now - agent._joined_at + agent.topology.round_period
        ),
        "overstated",
    ),
}


@pytest.mark.parametrize("bug", PLANTED_AGES)
def test_the_schedules_catch_a_planted_age(bug, monkeypatch):
    age, complaint = PLANTED_AGES[bug]
    monkeypatch.setattr(Agent, "_age", age)
    with pytest.raises(fault_schedules.WrongAge, match=complaint):
        run_schedules()


def test_the_schedules_catch_a_clock_that_leaves_its_freezes_out(monkeypatch):
    awake_time = Clock._awake_time

    def forgetting_freezes(clock, now):
        asleep_before = clock._asleep
        awake = awake_time(clock, now)
        clock._opened_at += clock._asleep - asleep_before
        return awake

    monkeypatch.setattr(Clock, "_awake_time", forgetting_freezes)
    with pytest.raises(fault_schedules.WrongAge, match="understated"):
        run_schedules()
