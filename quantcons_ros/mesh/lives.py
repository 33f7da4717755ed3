"""Each agent's lives. A life is one process, from its start until it leaves or dies.

A new process under a known name is a restart. If the old one then speaks again, both are running:
they are twins, and nobody listens to that name until one has been silent for `failure_timeout`.
"""

import math

from quantcons_ros.mesh.messages import Kind, News, lead
from quantcons_ros.topology import Topology

_REMEMBERED = 8  # processes for each name


class Lives:
    """What `agent` knows of those whom it hears itself."""

    def __init__(
        self, topology: Topology, agent: int, process: int, leaving_is_final: bool
    ) -> None:
        self._agent = agent
        self._timeout = topology.failure_timeout
        self._leaving_is_final = leaving_is_final
        self._processes = {agent: [process]}  # the latest to speak comes last
        self._twin_heard_at: dict[int, float] = {}
        self._last_rounds: dict[int, int] = {}  # of those that said goodbye

    def hear(self, news: News, our_round: int, now: float) -> None:
        """Take news from any process but our own."""
        self._note_process(news.sender, news.process, now)
        if news.kind == Kind.GOODBYE:
            self._note_goodbye(news, our_round)

    def is_twin(self, agent: int, now: float) -> bool:
        """Whether two processes are speaking under its name."""
        return now < self._twin_heard_at.get(agent, -math.inf) + self._timeout

    def twins(self, now: float) -> list[int]:
        return [agent for agent in self._twin_heard_at if self.is_twin(agent, now)]

    def left_before(self, number: int) -> list[int]:
        """The agents whose last round was an earlier one."""
        return [agent for agent, last in self._last_rounds.items() if lead(number, last) > 0]

    def _note_process(self, sender: int, process: int, now: float) -> None:
        if sender == self._agent:
            self._twin_heard_at[sender] = now
            return
        known = self._processes.setdefault(sender, [process])
        if process == known[-1]:
            return
        if process in known:  # after a restart, the old process would never speak again
            known.remove(process)
            self._twin_heard_at[sender] = now
        known.append(process)
        del known[:-_REMEMBERED]
        if not self._leaving_is_final:
            self._last_rounds.pop(sender, None)

    def _note_goodbye(self, news: News, our_round: int) -> None:
        # Where leaving is final, no two agents are over a round apart.
        is_from_another_run = self._leaving_is_final and abs(lead(news.round, our_round)) > 1
        if not is_from_another_run:
            self._last_rounds[news.sender] = news.round
