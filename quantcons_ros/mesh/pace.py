"""The two paces of rounds: by period, and under `trigger: input`, by input.

Each says when a round opens, and what news of a later round means.
"""

from enum import Enum, auto

from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.topology import Topology


class Ahead(Enum):
    """What to make of news of a later round."""

    FOLLOW = auto()  # leave our round for that one
    KEEP = auto()  # keep the news until we enter that round ourselves
    WE_RESTARTED = auto()  # the fleet got there with an earlier life of ours


class ByPeriod:
    """Rounds go on with whoever is there, and the latest round wins."""

    is_by_input = False

    def __init__(self, topology: Topology, waits: Waits) -> None:
        self._topology = topology
        self._waits = waits

    def retry_at(self, closed: Round, now: float) -> float | None:
        """When the next round opens, if this one was of no use. Otherwise the period decides."""
        if closed.stage is Stage.FINISHED:
            return None
        if closed.stage is not Stage.TOO_OLD:
            return now
        period, hello = self._topology.round_period, self._waits.hello_interval
        if closed.echoed:
            return closed.opened_at + min(period, hello)
        return closed.closed_at + max(period, hello)  # or we would run ahead of those we only hear

    def meaning_of(self, news: News, rounds_ahead: int, current: Round) -> Ahead:
        if news.kind != Kind.CALM:
            return Ahead.FOLLOW
        if rounds_ahead == 1:
            return Ahead.KEEP if current.is_open else Ahead.FOLLOW  # our total is on its way
        # A new roster finds its robots at different rounds. Over listed edges, a flood will come.
        return Ahead.FOLLOW if self._topology.any_edges else Ahead.KEEP


class ByInput:
    """Each agent's k-th value goes into round k, so no round is skipped or goes on without one.

    A round needs the next value. `round_period` still spaces the rounds, unless another is ahead.
    """

    is_by_input = True

    def __init__(self, topology: Topology, waits: Waits, has_fixed_value: bool) -> None:
        self._slowest_retry = max(topology.round_period, waits.hello_interval)
        self._has_fixed_value = has_fixed_value

    def retry_at(self, closed: Round, now: float) -> float | None:
        """When the next round opens, if this one was of no use. Otherwise the period decides."""
        if closed.stage is Stage.FINISHED:
            return None
        if closed.stage is Stage.TOO_FEW and self._has_fixed_value:
            return closed.opened_at + self._slowest_retry  # no input slows this agent down
        return now

    def meaning_of(self, news: News, rounds_ahead: int, current: Round) -> Ahead:
        if news.only_reports_departures and rounds_ahead <= 2:
            return Ahead.KEEP
        # No round closes without us, so the others are at most one ahead, unless we restarted.
        if rounds_ahead > 1 or current.is_suspect:
            return Ahead.WE_RESTARTED
        return Ahead.KEEP


def pace_of(topology: Topology, agent: int, waits: Waits) -> ByPeriod | ByInput:
    if topology.has_input_trigger:
        return ByInput(topology, waits, has_fixed_value=topology.values[agent] is not None)
    return ByPeriod(topology, waits)
