"""How an agent tells that a round holds the value of its own earlier life.

A new process remembers nothing, and a sum does not say which life's value is in it. So the agent
taints every round that may hold one: it relays there, and publishes no average of it.
"""

import math
from collections.abc import Iterable

from quantcons_ros.mesh.blocks import Block
from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.round import Round

EARLIER_LIFE = "it opened before this agent started, and may hold a value from its earlier life"


class Restarts:
    def __init__(self, started_at: float, has_live_value: bool, is_by_input: bool) -> None:
        self.shut_out_at = -math.inf  # when we last saw that the fleet cannot take us back
        self._started_at = started_at
        self._has_live_value = has_live_value
        self._is_by_input = is_by_input

    def note_shut_out(self, now: float) -> None:
        self.shut_out_at = now

    def check_entry(self, entered: Round, news: News) -> None:
        """We have yet to speak in the round, so any value in our place is an earlier life's."""
        if entered.has_our_place(news.blocks):
            entered.taint(EARLIER_LIFE)

    def check_end_of_first_round(self, first: Round, news: News, now: float) -> None:
        """If the next round opened before we entered this one, it closed without this life."""
        if not first.opened_before_we_entered(news, now):
            return
        if self._is_by_input or first.has_our_place(news.last):
            first.taint(EARLIER_LIFE)

    def check_blocks(self, current: Round, blocks: Iterable[Block], origin: float) -> None:
        """In a round that is older than we are, distrust a block that would cover our value.

        Round 1 is exempt: there, such a block is how each robot that starts late gets its result.
        """
        if min(origin, current.origin) >= self._started_at or current.number == 1:
            return
        if self._has_live_value and current.is_open and current.would_replace_our_value(blocks):
            current.taint(EARLIER_LIFE)
