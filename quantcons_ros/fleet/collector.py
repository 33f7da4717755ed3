"""Join what this host's agents publish into one line for each distinct result of a round."""

from collections import OrderedDict
from dataclasses import dataclass, field, replace

from quantcons_ros.protocol.result import Result, identity, joined

_PATIENCE = 2.0  # seconds to wait for an agent that may have died
_REMEMBERED = 1000


@dataclass
class _Round:
    since: float
    results: dict[tuple[object, ...], Result] = field(default_factory=dict)
    expected: set[str] = field(default_factory=set)
    seen: set[str] = field(default_factory=set)


class Collector:
    def __init__(self, local: tuple[str, ...]) -> None:
        self._local = local
        self._open: dict[tuple[int, int], _Round] = {}
        self._closed: OrderedDict[tuple[object, ...], None] = OrderedDict()

    def add(self, result: Result, now: float) -> None:
        key = identity(result)
        if key in self._closed:
            return
        current = self._open.setdefault((result.clock, result.round), _Round(now))
        if known := current.results.get(key):
            result = joined(known, result)
        else:
            current.expected |= {*result.members, *result.relays}.intersection(self._local)
        current.results[key] = result
        current.seen.update(result.agents)

    def forget(self) -> None:
        """After a restart a mesh may count its rounds from 1 again, and those are new ones."""
        self._closed = OrderedDict((key, None) for key in self._closed if key[0])

    def finished(self, now: float) -> list[list[Result]]:
        """Oldest first, the rounds that every local agent in them has reported."""
        rounds = []
        for number, current in list(self._open.items()):
            if current.expected - current.seen and now < current.since + _PATIENCE:
                break
            del self._open[number]
            self._closed.update(dict.fromkeys(current.results))
            rounds.append([self._in_order(result) for result in current.results.values()])
        while len(self._closed) > _REMEMBERED:
            self._closed.popitem(last=False)
        return rounds

    def _in_order(self, result: Result) -> Result:
        seen = result.agents
        return replace(result, agents={n: seen[n] for n in self._local or seen if n in seen})
