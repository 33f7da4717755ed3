"""What a whole recording comes to."""

import time
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from quantcons_ros.analysis.verdict import VERDICTS, Audit
from quantcons_ros.phrases import counted, listed, seconds_text
from quantcons_ros.topology import Topology


def by_fleet(audits: Sequence[Audit]) -> dict[Topology, list[Audit]]:
    fleets: dict[Topology, list[Audit]] = {}
    for audit in audits:
        fleets.setdefault(audit.topology, []).append(audit)
    return fleets


def overall(audits: Sequence[Audit]) -> tuple[str, str]:
    """The verdict on all the rounds, as a word of `VERDICTS` and as a sentence."""
    counts = Counter(audit.verdict for audit in audits if not audit.is_further)
    settled = [audit for audit in audits if audit.result.converged]
    tally = _tally(counts, settled)
    if counts["wrong"]:
        return "wrong", f"The audit FAILED ({tally})."
    if not settled:
        return "abandoned", f"No consensus is in the bag ({tally})."
    if counts["incomplete"]:
        return "incomplete", f"Nothing is wrong, but the recording is incomplete ({tally})."
    return "verified", f"Every result is the exact average of its members ({tally})."


def digest(audits: Sequence[Audit]) -> str:
    """All of one fleet's rounds, in a few sentences."""
    rounds = [audit for audit in audits if not audit.is_further]
    end = max(audit.nanoseconds / 1e9 + audit.result.seconds for audit in rounds)
    first, last = _time_of_day(rounds[0].nanoseconds / 1e9), _time_of_day(end)
    settled = [audit for audit in rounds if audit.result.average]
    complete = [audit for audit in settled if audit.result.complete]
    text = (
        f"From {first} to {last}, {len(settled):,} of {counted(len(rounds), 'round')} had an "
        f"average, {len(complete):,} over all agents."
    )
    if len(settled) < 2:
        return text
    columns = zip(*(audit.result.average or () for audit in settled), strict=False)
    ranges = [_range_text(float(min(each)), float(max(each))) for each in columns]
    if len(ranges) > 1:
        ranges = [f"[{at}] {each}" for at, each in enumerate(ranges)]
    subject = "The average" if len(ranges) == 1 else "Of the average, component"
    times = [audit.nanoseconds / 1e9 for audit in settled]
    if not rounds[-1].result.average:  # the recording ends in an outage
        times.append(end)
    before, after = max(pairwise(times), key=lambda two: two[1] - two[0])
    return (
        f"{text}\n{subject} {listed(ranges, 3)}. "
        f"The longest gap was {seconds_text(after - before)}, from {_time_of_day(before)}."
    )


def _range_text(least: float, most: float) -> str:
    return f"stayed at {least:.7g}" if least == most else f"ranged from {least:.7g} to {most:.7g}"


def _time_of_day(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds))


def _tally(counts: Counter[str], settled: list[Audit]) -> str:
    if not counts:
        return "no round was recorded"
    each = [f"{counts[verdict]:,} {verdict}" for verdict in VERDICTS if counts[verdict]]
    tally = f"{counted(counts.total(), 'round')}: {', '.join(each)}"
    # A set, since a round may have several partial results.
    partial = {
        (a.topology, a.nanoseconds, a.result.round) for a in settled if not a.result.complete
    }
    if partial:
        tally += f"; {len(partial):,} over fewer than all agents"
    return tally


class Interest(NamedTuple):
    """Greatest for the round to show first: the first wrong one, or else the last good one."""

    is_wrong: bool
    is_verified: bool
    has_average: bool
    order: int


def interest(audit: Audit) -> Interest:
    is_wrong = audit.verdict == "wrong"
    order = -audit.nanoseconds if is_wrong else audit.nanoseconds
    return Interest(is_wrong, audit.verdict == "verified", audit.result.converged, order)
