"""What a whole recording comes to."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from quantcons_ros.analysis.verdict import VERDICTS, Audit
from quantcons_ros.phrases import counted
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
