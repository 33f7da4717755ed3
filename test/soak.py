"""Runs seeded schedules until the time is up: python test/soak.py KIND SECONDS [SEED]

KIND is mesh, open (open fleets and learnt trees) or clocked.
"""

import itertools
import sys
import time
from collections import Counter

from helpers import fault_schedules, mesh_schedules

RUNS = {
    "mesh": mesh_schedules.run,
    "open": mesh_schedules.run_without_edges,
    "clocked": fault_schedules.run,
}


def main(kind, seconds, first="0"):
    run, end = RUNS[kind], time.monotonic() + float(seconds)
    tally = Counter()
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(int(first))):
        tally["schedules"] += 1
        try:
            tally += run(seed)
        except Exception as error:
            tally["FAILED"] += 1
            print(f"seed {seed}: {error!r}"[:400], flush=True)
    print(dict(tally))
    return bool(tally["FAILED"])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
