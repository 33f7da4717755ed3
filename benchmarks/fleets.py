"""Start our fleets and the baselines' fleets."""

import contextlib
import math
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from helpers.graphs import ROOT
from helpers.processes import Command, quantcons, until

from quantcons_ros import Topology
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.generate import generate

RELEASE = "c90d4b2"


def generated(kind: str, size: int, degree: int = 4) -> Topology:
    return parse_topology(generate(kind, size, degree=degree))


def saved(topology: Topology, folder: Path) -> Path:
    path = folder / f"{topology.fingerprint}.yaml"
    path.write_text(topology.to_yaml())
    return path


@contextlib.contextmanager
def running(words: list[Any], **options: Any) -> Iterator[Any]:
    with contextlib.closing(Command(words, **options)) as command:
        yield command


def run_words(path: Path, *options: object) -> list[Any]:
    return list(quantcons("run", path, "--json", "--rounds", 0, *options))


def release(folder: Path) -> Path:
    """The tree of the last release. Our commands use it when they run there."""
    tree = folder / RELEASE
    tree.mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "quantcons_ros"])
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    return tree


def results(
    topology: Topology, folder: Path, seconds: float, tree: Path = ROOT
) -> list[dict[str, Any]]:
    """Rounds back to back, one process an agent, after a second to warm up."""
    words = run_words(saved(topology, folder), "--processes", len(topology.agents))
    with running(words, cwd=tree) as fleet:
        calm = 2 * len(topology.agents) if topology.any_edges else math.inf  # messages
        since = fleet.next_result(lambda result: result["messages"] < calm)["at"] + 1
        fleet.next_result(lambda result: result["at"] > since + seconds and result["round"] > 10)
        return [result for result in fleet.results if result["at"] > since]


def baseline(
    kind: str,
    topology: Topology,
    folder: Path,
    steps: int,
    spinner: str = "lean",
    module: str = "peer",
) -> list[dict[str, Any]]:
    """What each process of benchmarks/peer.py reports."""
    path, go = saved(topology, folder), folder / f"go-{time.monotonic_ns()}"
    with contextlib.ExitStack() as stack:
        peers = [
            stack.enter_context(
                running(
                    [
                        sys.executable,
                        "-m",
                        f"benchmarks.{module}",
                        kind,
                        path,
                        agent,
                        steps,
                        go,
                        spinner,
                    ]
                )
            )
            for agent in range(len(topology.agents))
        ]
        for peer in peers:
            peer.says("ready")
        go.touch()
        return [until(lambda p=peer: p.results, peer.__str__)[0] for peer in peers]
