"""Runs seeded schedules until the time is up: python test/soak.py mesh|clocked SECONDS [SEED]"""

import importlib
import itertools
import sys
import time
from collections import Counter

MODULES = {"mesh": "helpers.mesh_schedules", "clocked": "helpers.fault_schedules"}


def main(protocol, seconds, first="0"):
    run, end = importlib.import_module(MODULES[protocol]).run, time.monotonic() + float(seconds)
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
