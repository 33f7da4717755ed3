"""What `mesh` sends, and how it rides out faults, on the simulated network."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from benchmarks import fleets
from benchmarks.offline import cost, shown
from benchmarks.rounds import traffic
from quantcons_ros import Faults, Outage, Result, Topology
from quantcons_ros.cli.output import table
from quantcons_ros.mesh.messages import Kind
from quantcons_ros.sim.network import Network
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.generate import generate


def _text(size: int, policy: str = "mesh") -> str:
    return f"{generate('random', size)}policy: {policy}\nround_period: 1\n"


def calm(folder: Path) -> None:
    mesh, routed = (parse_topology(_text(100, policy)) for policy in ("mesh", "routed"))
    costs = {"mesh": traffic(mesh), "routed, a clock on each host": traffic(routed, range(100))}
    rows = [(name, f"{n:,.0f}", f"{b:,.0f}", f"{b / n:.0f}") for name, (n, b) in costs.items()]
    print(table(("100 agents", "deliveries", "bytes", "bytes each"), rows))

    network = Network(mesh, Faults(outages=(Outage("crash", mesh.agents[:10], 1.5),)), 0)
    list(network.run(19.5))
    before = network.deliveries, network.bytes
    said = [output for _, output in network.run(29.5) if not isinstance(output, Result)]
    hellos = sum(len(news.to) for news in said if news.kind == Kind.REPAIR)
    print(
        f"10 of them off: {(network.deliveries - before[0]) / 10:.0f} deliveries of "
        f"{(network.bytes - before[1]) / (network.deliveries - before[0]):.0f} bytes a result, "
        f"and {hellos / 10:.0f} hellos a second"
    )
    for size in (100, 1000):
        path = fleets.saved(parse_topology(_text(size)), folder)
        print(f"simulating 50 rounds of {size:,}: {shown(cost('simulate', path, '--rounds', 50))}")


def faults(_: Path) -> None:
    hundred, ten = parse_topology(_text(100)), parse_topology(_text(10))
    deaths = tuple(Outage("crash", (f"a{n}",), 6 * n + 0.3, 6 * n + 20.3) for n in range(1, 100))
    fade = Faults(bandwidth=4e6, outages=(Outage("fade", (), 4.9, 6.9),))
    long = replace(
        ten, values=tuple(y and y * 1000 for y in ten.values), dimension=1000, round_period=0
    )
    cases = {
        "10 agents, 1,000 numbers, 20 Mbit/s": (long, Faults(bandwidth=20e6), 20),
        "the same with 6% loss": (long, Faults(bandwidth=20e6, loss=0.06), 20),
        "100 agents, one dies every 6 s for 20 s": (hundred, Faults(outages=deaths), 600),
        "10 agents, 1 s a hop": (ten, Faults(latency=1), 600),
        "10 agents, 2 s a hop": (ten, Faults(latency=2), 600),
        "10 agents, 4 Mbit/s, a fade of 2 s": (ten, fade, 60),
        "100 agents, 4 Mbit/s, a fade of 2 s": (hundred, fade, 60),
        "100 agents, 20% loss": (hundred, replace(Faults(), loss=0.2), 60),
    }
    rows = [(name, *_ride(*case)) for name, case in cases.items()]
    print(table(("case", "seconds", "results", "complete", "longest gap", "last repair"), rows))


def _ride(topology: Topology, faults: Faults, seconds: float) -> tuple[object, ...]:
    """As the first agent sees it."""
    network, results, repaired_at = Network(topology, faults, 0), [], 0.0
    for agent, output in network.run(seconds):
        if not isinstance(output, Result):
            repaired_at = network.now if output.kind == Kind.REPAIR else repaired_at
        elif agent.index == 0 and output.converged:
            results.append((network.now, output.complete))
    gap = max(b[0] - a[0] for a, b in pairwise(results))
    return seconds, len(results), sum(r[1] for r in results), f"{gap:.1f}", f"{repaired_at:.0f}"
