"""What a whole recording comes to."""

from collections import Counter
from collections.abc import Sequence

from quantcons_ros.analysis.verdict import VERDICTS, Audit
from quantcons_ros.phrases import counted


def overall(audits: Sequence[Audit]) -> tuple[str, str]:
    """The verdict on all the rounds, as a word of `VERDICTS` and as a sentence."""
    settled = [audit for audit in audits if audit.result.converged]
    partial = {
        (a.topology, a.nanoseconds, a.result.round) for a in settled if not a.result.complete
    }
    audits = [audit for audit in audits if not audit.is_further]
    counts = Counter(audit.verdict for audit in audits)
    tally = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in VERDICTS if counts[verdict])
    tally = f"{counted(len(audits), 'round')}: {tally}" if audits else "no round was recorded"
    if partial:
        tally += f"; {len(partial):,} over fewer than all agents"
    if counts["wrong"]:
        return "wrong", f"The audit FAILED ({tally})."
    if not settled:
        return "abandoned", f"No consensus is in the bag ({tally})."
    if counts["incomplete"]:
        return "incomplete", f"Nothing is wrong, but the recording is incomplete ({tally})."
    return "verified", f"Every result is the exact average of its members ({tally})."


def interest(audit: Audit) -> tuple[bool, bool, bool, int]:
    """Greatest for the round to show first: the first wrong one, or else the last good one."""
    is_wrong = audit.verdict == "wrong"
    time = -audit.nanoseconds if is_wrong else audit.nanoseconds
    return is_wrong, audit.verdict == "verified", audit.result.converged, time
