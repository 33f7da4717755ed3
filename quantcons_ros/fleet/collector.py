"""Join the results that this host's agents publish into one for each round."""

from collections import deque
from dataclasses import replace

from quantcons_ros.protocol.result import Result

_PATIENCE = 2.0  # seconds to wait for an agent that may have died


class Collector:
    def __init__(self, local: tuple[str, ...]) -> None:
        self._local = local
        self._open: dict[tuple[int, int], tuple[Result, float]] = {}
        self._closed: deque[tuple[int, int]] = deque(maxlen=1000)

    def add(self, result: Result, now: float) -> None:
        key = result.clock, result.round
        if key not in self._closed:
            known, since = self._open.get(key, (result, now))
            if known.converged:
                result = replace(known, agents={**known.agents, **result.agents})
            self._open[key] = result, since

    def finished(self, now: float) -> list[Result]:
        """Oldest first, the rounds that every local agent in them has reported."""
        results = []
        for key, (result, since) in list(self._open.items()):
            seen = result.agents
            silent = {*result.members, *result.relays}.intersection(self._local) - seen.keys()
            if silent and now < since + _PATIENCE:
                break
            del self._open[key]
            self._closed.append(key)
            in_order = {name: seen[name] for name in self._local or seen if name in seen}
            results.append(replace(result, agents=in_order))
        return results
