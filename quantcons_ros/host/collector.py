"""Join what this host's agents publish into one line for each distinct result of a round."""

from collections import OrderedDict
from dataclasses import dataclass, field, replace

from quantcons_ros.protocol.result import Result, identity, joined

_PATIENCE = 2.0  # seconds to wait for an agent that may have died
_REMEMBERED = 1000

Identity = tuple[object, ...]  # equal for agents that got the same result


@dataclass
class _Round:
    first_seen_at: float
    results: dict[Identity, list[Result]] = field(default_factory=dict)
    expected: set[str] = field(default_factory=set)  # the local agents that took part
    reported: set[str] = field(default_factory=set)

    def is_finished(self, now: float) -> bool:
        return self.expected <= self.reported or now >= self.first_seen_at + _PATIENCE


class Collector:
    def __init__(self, local: tuple[str, ...]) -> None:
        self._local = local
        self._open: dict[tuple[int, int], _Round] = {}  # by clock and round
        self._shown: OrderedDict[Identity, int] = OrderedDict()  # each with its clock, or 0

    def add(self, result: Result, now: float) -> None:
        key = identity(result)
        if key in self._shown:
            return
        current = self._open.setdefault((result.clock, result.round), _Round(now))
        if key not in current.results:
            current.expected |= {*result.members, *result.relays}.intersection(self._local)
        current.results.setdefault(key, []).append(result)
        current.reported.update(result.agents)

    def forget(self) -> None:
        """Forget the rounds that had no clock: after a restart, a mesh may count from 1 again."""
        self._shown = OrderedDict((key, clock) for key, clock in self._shown.items() if clock)

    def finished(self, now: float) -> list[list[Result]]:
        """Take out, oldest first, the rounds that every local agent in them has reported."""
        rounds = []
        for clock_and_round, current in list(self._open.items()):
            if not current.is_finished(now):
                break
            del self._open[clock_and_round]
            self._shown.update(dict.fromkeys(current.results, clock_and_round[0]))
            results = [joined(*equals) for equals in current.results.values()]
            rounds.append([self._with_local_agents(result) for result in results])
        while len(self._shown) > _REMEMBERED:
            self._shown.popitem(last=False)
        return rounds

    def _with_local_agents(self, result: Result) -> Result:
        """Keep the final states of this host's agents, in their order; all, if it has none."""
        if not self._local:
            return result
        states = {name: result.agents[name] for name in self._local if name in result.agents}
        return replace(result, agents=states)
