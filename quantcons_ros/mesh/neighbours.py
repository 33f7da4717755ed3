"""What an agent knows of those whom it hears itself."""

import math

from quantcons_ros.mesh.messages import Kind, News, lead
from quantcons_ros.mesh.round import Round
from quantcons_ros.topology import Topology

_LIVES = 8  # remembered for each name


class Neighbours:
    def __init__(self, topology: Topology, agent: int, process: int) -> None:
        self._agent, self._timeout = agent, topology.failure_timeout
        self._is_triggered = topology.is_triggered
        self._in_edges = {topology.edges[e].sender: e for e in topology.in_edges[agent]}
        self._processes = {agent: [process]}  # the latest to speak comes last
        self._doubled_at: dict[int, float] = {}
        self._asked_at: dict[int, float] = {}  # of senders that have not spoken since
        self._goodbyes: dict[int, int] = {}  # with their last rounds

    def hear(self, news: News, our_round: int, now: float) -> None:
        sender, process = news.sender, news.process
        known = self._processes.setdefault(sender, [process])
        if sender == self._agent:
            self._doubled_at[sender] = now
        elif process != known[-1]:
            if process in known:  # after a restart, the old process would never speak again
                known.remove(process)
                self._doubled_at[sender] = now
            known[:] = *known[1 - _LIVES :], process
            if not self._is_triggered:  # where it might join a round for some and not for others
                self._goodbyes.pop(sender, None)
        self._asked_at.pop(sender, None)
        # Under a trigger no two agents are over a round apart, so that would be another run's.
        is_stray = self._is_triggered and abs(lead(news.round, our_round)) > 1
        if news.kind == Kind.GOODBYE and not is_stray:
            self._goodbyes[sender] = news.round

    def is_twin(self, agent: int, now: float) -> bool:
        """Whether two processes are speaking under its name."""
        return now < self._doubled_at.get(agent, -math.inf) + self._timeout

    def twins(self, now: float) -> list[int]:
        return [agent for agent in self._doubled_at if self.is_twin(agent, now)]

    def gone_before(self, number: int) -> list[int]:
        return [agent for agent, last in self._goodbyes.items() if lead(number, last) > 0]

    def silent_after(self, closed: Round, since: float) -> list[tuple[int, int]]:
        """In a repair every in-edge should speak. These have not, with their senders."""
        if closed.repair:
            for sender in self._in_edges.keys() - closed.senders:
                self._asked_at.setdefault(sender, closed.repair.started_at)
        return [(s, self._in_edges[s]) for s, at in self._asked_at.items() if at <= since]
