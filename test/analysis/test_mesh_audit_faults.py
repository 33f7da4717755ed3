"""Whatever the network and the recorders do to a sound mesh, the audit never calls it wrong."""

import json
import math
import os
import random
from dataclasses import replace
from functools import partial

from helpers.simulated_bags import mesh_bags, shifted, write_bare

from quantcons_ros import Faults, Outage, build_topology
from quantcons_ros.mesh.agent import Agent
from quantcons_ros.policies import topics_of
from quantcons_ros.sim.network import Network

SEEDS = range(*map(int, os.environ.get("QUANTCONS_BAG_SEEDS", "10").split(":")))


def troubled(rng, max_age):
    """The bags of a fleet with live inputs, under a random schedule of faults."""
    names = [f"a{agent}" for agent in range(rng.randint(2, 7))]
    ring = {(a, b) for a, b in zip(names, names[1:] + names[:1], strict=True)}
    chords = {tuple(rng.sample(names, 2)) for _ in range(rng.randint(0, 4))}
    topology = build_topology(
        "any" if rng.random() < 0.3 else [f"{a} -> {b}" for a, b in sorted(ring | chords)],
        dict.fromkeys(names),
        policy="mesh",
        round_period=rng.choice([0.2, 0.5, 2]),
        failure_timeout=0.6,
        startup_timeout=1,
    )
    topology = replace(topology, max_age=max_age)
    outages = []
    for _ in range(rng.randint(1, 4)):
        kind, start = rng.choice(["crash", "crash", "partition", "freeze"]), rng.uniform(0, 2.5)
        agents = tuple(rng.sample(names, rng.choice([1, 1, 2, len(names)])))
        outages.append(Outage(kind, agents, start, start + rng.choice([0.01, 0.2, 1.5])))
    faults = Faults(
        loss=rng.choice([0, 0.1, 0.4]),
        duplicate=rng.choice([0, 0.1]),
        delay=rng.choice([0, 0.02, 0.3]),
        outages=tuple(outages),
    )
    network = Network(topology, faults, rng.randrange(10**6))
    if rng.random() < 0.25:
        twin, host = rng.choices(range(len(names)), k=2)
        network.add(host, partial(Agent, topology, twin), topics_of(topology).heard_by(twin))
    oddness, missed = rng.choice([0, 0, 0.15]), rng.choice([0, faults.loss])

    def offer(_):
        if rng.random() < oddness:
            return rng.choice([[float("nan")], [1, 2, 3]])
        return [rng.randrange(1000), rng.randrange(1000)]

    return list(mesh_bags(network, 4, offer, lambda: rng.random() < missed).values())


def as_found(rng, bags):
    """Some are missing, start late or lose their last moments, and each has its own clock."""
    for entries in rng.sample(bags, rng.randint(1, len(bags))):
        start = rng.choice([0, 0, rng.uniform(0, 2)])
        end = entries[-1].seconds - rng.choice([0, 0.25])
        kept = [entries[0], *(entry for entry in entries[1:] if start <= entry.seconds <= end)]
        yield shifted(kept, rng.choice([0, 7200, 1.8e9]))


def test_no_fault_of_the_network_is_called_wrong(cli, tmp_path):
    verdicts, restarts, further = set(), 0, 0
    for seed in SEEDS:
        rng = random.Random(seed)
        bags = troubled(rng, max_age=0.5 if seed % 3 == 2 else math.inf)
        for turn, given in enumerate((bags, as_found(rng, bags))):
            paths = [
                write_bare(tmp_path / f"{seed}-{turn}-{n}", bag) for n, bag in enumerate(given)
            ]
            code, out, error = cli("analyze", *paths, "--json")
            reports = [json.loads(line) for line in out.splitlines()]
            faults = [(r["round"], r["findings"]) for r in reports if r["verdict"] == "wrong"]
            assert (code < 2, faults) == (True, []), f"seed {seed}, turn {turn}: {error}"
            verdicts |= {report["verdict"] for report in reports}
            restarts += sum(bool(r["restarted"]) and r["verdict"] == "verified" for r in reports)
            further += len(reports) - len({(r["round"], r["time"]) for r in reports})
    assert verdicts == {"verified", "abandoned", "incomplete"}
    assert restarts and further
