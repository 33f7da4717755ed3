"""Each agent's lives. A life is one process, from its start until it leaves or dies.

A new process under a known name is a restart. If the old one then speaks again, both are running:
they are twins, and nobody listens to that name until one has been silent for `failure_timeout`.

A goodbye spares the next round its wait, and later ones no longer expect that agent. So it is free
to come back, beside any neighbours. Under `trigger: input` it is not: there, leaving is final.
"""

import math
from typing import NamedTuple

from quantcons_ros.mesh.messages import Kind, News, lead
from quantcons_ros.topology import Topology

_REMEMBERED = 8  # processes for each name


class _Goodbye(NamedTuple):
    process: int
    last_round: int  # of the agent that left
    heard_in: int  # our round at the time, or its last if that is later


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
        self._goodbyes: dict[int, _Goodbye] = {}

    def hear(self, news: News, our_round: int, now: float) -> None:
        """Take news from any process but our own."""
        self._note_process(news.sender, news.process, now)
        if news.kind == Kind.GOODBYE:
            self._note_goodbye(news, our_round)

    def is_new(self, news: News) -> bool:
        """Whether we have yet to hear its process."""
        return news.process not in self._processes.get(news.sender, ())

    def is_twin(self, agent: int, now: float) -> bool:
        """Whether two processes are speaking under its name."""
        return now < self._twin_heard_at.get(agent, -math.inf) + self._timeout

    @property
    def has_had_twin(self) -> bool:
        return self._agent in self._twin_heard_at

    def twins(self, now: float) -> list[int]:
        return [agent for agent in self._twin_heard_at if self.is_twin(agent, now)]

    def has_left(self, news: News) -> bool:
        """Whether the very process that sent it has said goodbye."""
        goodbye = self._goodbyes.get(news.sender)
        return goodbye is not None and goodbye.process == news.process

    def last_rounds(self) -> dict[int, int]:
        """Of each agent that has said goodbye."""
        return {agent: goodbye.last_round for agent, goodbye in self._goodbyes.items()}

    def absent_from(self, number: int) -> list[int]:
        """The agents that said goodbye before this round, and that it must not wait for."""
        absent = []
        for agent, goodbye in self._goodbyes.items():
            has_left_by_then = lead(number, goodbye.last_round) > 0
            may_be_back = lead(number, goodbye.heard_in) > 1 and not self._leaving_is_final
            if has_left_by_then and not may_be_back:
                absent.append(agent)
        return absent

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
            self._goodbyes.pop(sender, None)

    def _note_goodbye(self, news: News, our_round: int) -> None:
        rounds_ahead = lead(news.round, our_round)
        if self._leaving_is_final and abs(rounds_ahead) > 1:
            return  # no two agents are that far apart, so it is from another run
        heard_in = news.round if rounds_ahead > 0 else our_round
        self._goodbyes[news.sender] = _Goodbye(news.process, news.round, heard_in)
