"""What `edges: any` and open fleets cost on the simulated network."""

import json
import subprocess
from pathlib import Path

from helpers.graphs import ROOT
from helpers.mesh_fleet import Fleet, all_in_range, field, open_fleet
from helpers.processes import quantcons

from benchmarks import fleets
from quantcons_ros import Topology, build_topology
from quantcons_ros.cli.output import table


def _names(size: int) -> list[str]:
    return [f"r{number:03}" for number in range(size)]


def _listed(size: int) -> Topology:
    return build_topology("any", dict.fromkeys(_names(size), 1), policy="mesh", round_period=1)


def simulated(folder: Path) -> None:
    rows = []
    for size in (10, 30, 100):
        costs = []
        for topology in (_listed(size), open_fleet(_names(size))):
            for contacts in (None, field(_names(size))):
                fleet = Fleet(topology, contacts=contacts)
                fleet.play(60)
                costs.append(f"{fleet.cost(120)[0]:.0f}")
        rows.append((size, *costs))
    print(table(("deliveries a result", "listed", "in a field", "open", "in a field"), rows))
    cases = {
        "listed": (_listed(100), ROOT, 60),
        "open": (open_fleet(_names(100)), ROOT, 60),
        f"listed, at {fleets.RELEASE}": (_listed(100), fleets.release(folder), 14),
    }
    for name, case in cases.items():
        print(
            f"10 of 100 off, {name}: {_cost_with_ten_off(folder, *case):,.0f} deliveries a result"
        )
    print(f"two calm fleets of 15 merge in {_merge():.1f} s")
    print(f"250 robots that start at once all have a complete result at {_cold_start():.1f} s")


def _cost_with_ten_off(folder: Path, topology: Topology, tree: Path, seconds: int) -> float:
    words = ["--duration", seconds, "--crash", ",".join(topology.agents[::10]) + "@3", "--json"]
    if topology.any_agents:
        words += ["--agents", ",".join(topology.agents), "--random-values"]
    out = subprocess.check_output(
        quantcons("simulate", fleets.saved(topology, folder), *words),
        cwd=tree,
        stderr=subprocess.DEVNULL,
    )
    lines = [line for line in map(json.loads, out.splitlines()) if line["time"] > 10]
    assert all(len(line["members"]) == 90 for line in lines)
    first, last = lines[0], lines[-1]
    return float(last["deliveries"] - first["deliveries"]) / (last["round"] - first["round"])


def _merge() -> float:
    names, meet_at = _names(30), 60.3
    apart = all_in_range(0, meet_at, names[:15]) + all_in_range(0, meet_at, names[15:])
    fleet = Fleet(open_fleet(names), contacts=apart + all_in_range(meet_at, 1e6, names))
    return _when_all_have_all(fleet, 80) - meet_at


def _cold_start() -> float:
    return _when_all_have_all(Fleet(open_fleet(_names(250))), 8)


def _when_all_have_all(fleet: Fleet, seconds: float) -> float:
    results, names = fleet.play(seconds), fleet.topology.agents
    return float(
        max(min(at for at, each in results[name] if each.members == names) for name in names)
    )
