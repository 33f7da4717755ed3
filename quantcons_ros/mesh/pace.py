"""The two paces of rounds: by period, and under `trigger: input`, by input.

Each says when a round opens, when it may close, and what news of a later round means.
"""

import math
from enum import Enum, auto

from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.timing import Timing
from quantcons_ros.topology import Topology


class Ahead(Enum):
    """What to make of news of a later round."""

    FOLLOW = auto()  # leave our round for that one
    KEEP = auto()  # keep the news until we enter that round ourselves
    WE_RESTARTED = auto()  # the fleet got there with an earlier life of ours


class ByPeriod:
    """Rounds go on with whoever is there, and the latest round wins."""

    is_by_input = False

    def __init__(self, topology: Topology, timing: Timing) -> None:
        self._topology = topology
        self._timing = timing

    def retry_at(self, closed: Round, now: float) -> float | None:
        """When the next round opens, if this one was of no use. Otherwise the period decides."""
        if closed.stage is Stage.FINISHED:
            return None
        if closed.stage is not Stage.TOO_OLD:
            return now
        period, hello = self._topology.round_period, self._timing.hello_interval
        if closed.is_echoed:
            return closed.origin + min(period, hello)
        return closed.closed_at + max(period, hello)  # or we would run ahead of those we only hear

    def gives_up_at(self, current: Round, previous: Round | None) -> float:
        """When the round stops waiting for the agents that it still expects."""
        follows_loss = previous is not None and bool(previous.awaited)
        return current.progress_at + self._timing.timeout(current.delay, follows_loss)

    def meaning_of(self, news: News, rounds_ahead: int, current: Round) -> Ahead:
        if news.kind == Kind.CALM and (current.is_open or rounds_ahead > 1):
            return Ahead.KEEP  # our total is on its way, or a repair will bring it
        return Ahead.FOLLOW


class ByInput:
    """Each agent's k-th value goes into round k, so no round is skipped or goes on without one.

    A round needs the next value. `round_period` still spaces the rounds, unless another is ahead.
    """

    is_by_input = True

    def __init__(self, topology: Topology, timing: Timing, has_fixed_value: bool) -> None:
        self._slowest_retry = max(topology.round_period, timing.hello_interval)
        self._has_fixed_value = has_fixed_value

    def retry_at(self, closed: Round, now: float) -> float | None:
        """When the next round opens, if this one was of no use. Otherwise the period decides."""
        if closed.stage is Stage.FINISHED:
            return None
        if closed.stage is Stage.TOO_FEW and self._has_fixed_value:
            return closed.origin + self._slowest_retry  # no input slows this agent down
        return now

    def gives_up_at(self, current: Round, previous: Round | None) -> float:
        """Never: to go on without one would give the agents differing means."""
        return math.inf

    def meaning_of(self, news: News, rounds_ahead: int, current: Round) -> Ahead:
        if news.only_reports_departures and rounds_ahead <= 2:
            return Ahead.KEEP
        # No round closes without us, so the others are at most one ahead, unless we restarted.
        if rounds_ahead > 1 or current.is_tainted:
            return Ahead.WE_RESTARTED
        return Ahead.KEEP


def pace_of(topology: Topology, agent: int, timing: Timing) -> ByPeriod | ByInput:
    if topology.is_triggered:
        return ByInput(topology, timing, has_fixed_value=topology.values[agent] is not None)
    return ByPeriod(topology, timing)
