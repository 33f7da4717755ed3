"""How an agent tells that a round holds the value of its own earlier life.

A new process remembers nothing, and a sum does not say which life's value is in it. So the agent
marks as suspect every round that may hold one: it relays there, and publishes no average of it.
"""

import math
from collections.abc import Iterable

from quantcons_ros.mesh.blocks import Block
from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.round import Round
from quantcons_ros.topology import Topology

EARLIER_LIFE = "it opened before this agent started, and may hold a value from its earlier life"


class Restarts:
    def __init__(self, topology: Topology, agent: int, started_at: float) -> None:
        self._topology = topology
        self._started_at = started_at
        self._has_live_value = topology.values[agent] is None
        self._shut_out_at = -math.inf

    def note_shut_out(self, now: float) -> None:
        """The fleet has shown that it cannot take us back."""
        self._shut_out_at = now

    def is_shut_out(self, now: float) -> bool:
        return now < self._shut_out_at + self._topology.failure_timeout

    def check_entry(self, entered: Round, news: News) -> None:
        """We have yet to speak in the round, so any value in our place is an earlier life's."""
        if entered.has_our_place(news.blocks):
            entered.mark_suspect(EARLIER_LIFE)

    def check_end_of_first_round(self, first: Round, news: News, now: float) -> None:
        """If the next round opened before we entered this one, it closed without this life."""
        if not first.opened_before_we_entered(news, now):
            return
        if self._topology.has_input_trigger or first.has_our_place(news.previous_blocks):
            first.mark_suspect(EARLIER_LIFE)

    def check_blocks(self, current: Round, blocks: Iterable[Block], opened_at: float) -> None:
        """In a round that is older than we are, distrust a block that would cover our value.

        Round 1 is exempt: there, such a block is how each robot that starts late gets its result.
        """
        if min(opened_at, current.opened_at) >= self._started_at or current.number == 1:
            return
        if self._has_live_value and current.is_open and current.would_replace_our_value(blocks):
            current.mark_suspect(EARLIER_LIFE)
