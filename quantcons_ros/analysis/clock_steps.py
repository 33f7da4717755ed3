"""Tell a recorder's clock that was set from a fleet that was silent."""

from typing import NamedTuple

from quantcons_ros.topology import Topology

_LONGEST_WAIT = 30 * 86_400  # seconds for a value under `trigger: input`, which has no period


class Spoken(NamedTuple):
    """A message of a round."""

    topology: Topology
    process: int
    round: int
    nanoseconds: int


def clock_step(before: list[Spoken], after: list[Spoken]) -> int:
    """By how many nanoseconds the clock was set between these messages. 0 if nothing shows it.

    It was set if a fleet goes on where it stopped, with no reason to have paused for so long.
    """
    for topology in dict.fromkeys(each.topology for each in before):
        old, new = ([s for s in side if s.topology == topology] for side in (before, after))
        if not _goes_on(old, new):
            continue
        jump = new[0].nanoseconds - old[-1].nanoseconds
        longest = _LONGEST_WAIT if topology.has_input_trigger else 2 * topology.round_period
        if 0 <= jump <= longest * 1e9:
            continue
        last = max(each.round for each in old)
        opened_at = min(each.nanoseconds for each in old if each.round == last)
        due_at = opened_at + round(topology.round_period * 1e9)
        # Some of the jump was a true wait if the next round would otherwise open too early.
        return min([jump, *(each.nanoseconds - due_at for each in new if each.round > last)])
    return 0


def _goes_on(old: list[Spoken], new: list[Spoken]) -> bool:
    """Whether a process speaks on both sides, and no round is skipped or begun again."""
    if {each.process for each in old}.isdisjoint(each.process for each in new):
        return False
    last = max(each.round for each in old)
    rounds = {last} | {each.round for each in new}
    return min(rounds) >= last - 1 and max(rounds) - min(rounds) < len(rounds)
