"""python -m benchmarks [PART ...]: all ratios are between things measured in this one run."""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    air,
    network,
    offline,
    open_fleets,
    radio,
    radio_plot,
    recovery,
    resources,
    rounds,
    traffic,
)
from quantcons_ros.network import discovery

PARTS = {
    "rounds": rounds.against_baselines,
    "release": rounds.against_release,
    "any": rounds.any_edges_against_one_topic,
    "open": open_fleets.simulated,
    "air": air.air,
    "radio": radio.radio,
    "radio-plot": radio_plot.plot,
    "sparse": rounds.sparse_graphs,
    "paper": rounds.papers_policies,
    "iterations": rounds.iterations,
    "step": rounds.step_against_hop,
    "calm": traffic.calm,
    "faults": traffic.faults,
    "startup": resources.startup,
    "idle": resources.idle,
    "scale": resources.scale,
    "simulator": offline.simulator,
    "analysis": offline.analysis,
    "recovery": recovery.recovery,
    "network": network.network,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - PARTS.keys():
        parser.error(f"unknown part {min(unknown)}")
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory(prefix="quantcons-") as folder:
        for name in (*discovery.USER_SETTINGS, "PYTHONDONTWRITEBYTECODE"):
            os.environ.pop(name, None)
        os.environ.update(discovery.this_machine(40, Path(folder)), ROS_DOMAIN_ID="59")
        for part in parts:
            print(f"\n## {part}\n")
            PARTS[part](Path(folder))


main()
