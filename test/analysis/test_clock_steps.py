"""A robot's clock is set while it records."""

import json

import pytest
from helpers.simulated_bags import Bench, mesh_bags, play, shifted, write_bare

from quantcons_ros import Faults, build_topology
from quantcons_ros.sim.network import Network
from quantcons_ros.topology import parse_topology

YEARS = 3 * 365 * 86_400
NOW = 1.8e9


def bags_of(kind, first_process=1):
    """Of 5.5 s, at a round a second."""
    if kind == "open":
        topology = parse_topology("policy: mesh\nagents: any\nround_period: 1")
        topology = topology.with_agents(["a", "b"])
    else:
        topology = build_topology(["a <-> b"], {"a": 1, "b": 2}, policy=kind, round_period=1)
    if kind == "routed":
        return [list(play(topology, seconds=5.5))]
    network = Network(topology, Faults(), 0, first_process=first_process)
    return list(mesh_bags(network, 5.5, lambda agent: [agent]).values())


def stepped(bag, at, step):
    return shifted(bag[:at], NOW) + shifted(bag[at:], NOW + step)


@pytest.fixture
def analyze(cli, tmp_path):
    def analyze(*bags):
        paths = [write_bare(tmp_path / f"{len(list(tmp_path.iterdir()))}", bag) for bag in bags]
        _, out, error = cli("analyze", *paths, "--json")
        reports = list(map(json.loads, out.splitlines()))
        times = [report["time"] - reports[0]["time"] for report in reports]
        return [(report["round"], report["verdict"]) for report in reports], times, error

    return analyze


@pytest.mark.parametrize("step", [YEARS, -YEARS, 7200, -30])
@pytest.mark.parametrize("kind", ["mesh", "open", "routed"])
def test_the_rounds_keep_their_order_and_their_gaps(kind, step, analyze):
    bag, *_ = bags_of(kind)
    verdicts, times, _ = analyze(bag)
    for at in range(len(bag) // 2, len(bag) // 2 + 6):
        found, when, error = analyze(stepped(bag, at, step))
        assert (found, when) == (verdicts, pytest.approx(times, abs=0.05))
        assert f"was set {'forward' if step > 0 else 'back'} by" in error


def test_among_several_bags_a_part_that_no_other_shares_is_placed_too(analyze):
    a, b = bags_of("mesh")
    late = [b[0], *(entry for entry in b if entry.seconds > 2.5)]
    verdicts, times, _ = analyze(a, late)
    found, when, _ = analyze(stepped(a, len(a) // 4, YEARS), late)
    assert (found, when) == (verdicts, pytest.approx(times, abs=0.05))


def test_real_pauses_stay(analyze):
    first, second = (bags_of("mesh", first_process)[0] for first_process in (1, 100))
    _, times, error = analyze(first + shifted(second, 7200))
    assert (times[-1] > 7200, "was set" in error) == (True, False)

    asleep = [each for each in first if not 1.5 < each.seconds < 3.5]  # while the fleet goes on
    _, times, error = analyze(stepped(asleep, sum(e.seconds < 2 for e in asleep), 7200))
    assert (times[-1] > 7200, "was set" in error) == (True, False)

    bench = Bench(build_topology(["a <-> b"], policy="mesh", trigger="input"))
    bench.offer(a=1, b=2)
    at = len(bench.bags[0])
    bench.offer(a=3, b=4)
    assert analyze(stepped(bench.bags[0], at, 7200))[1] == [0, pytest.approx(7200)]
    assert analyze(stepped(bench.bags[0], at, YEARS))[1] == [0, pytest.approx(0, abs=0.05)]
