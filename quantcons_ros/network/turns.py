"""Lets the announcer's bursts onto a shared channel one at a time, and only when it has room.

DDS exchanges about 30 kB with each peer that it meets, and sends that again if it is still in a
queue. So many meetings at once keep a slow channel full for minutes. A turn therefore starts with
a knock on a peer, the witness, and the burst follows if the answer has met no queue.

An answer has met none if it is about as quick as any of the last few. So a link that is always
slow, or a witness that never answers, holds the bursts back only for so many turns.
"""

import math
import random
from collections import deque

_TURN = 0.5  # by then, the burst of the turn before shows in the queue
_LONGEST_QUEUE = 0.05
_TURNS_COMPARED = 8


class Turns:
    def __init__(self) -> None:
        self.next_at = -math.inf
        self._is_granted = False
        self._witness: str | None = None  # until it answers
        self._round_trips = deque([0.0], maxlen=_TURNS_COMPARED)
        self._random = random.Random().random

    def start(self, witness: str | None, peers: int, backoff: float, now: float) -> None:
        """With no witness, we know of nobody who shares the channel."""
        # At random, or so many `peers` would all go as soon as the queue is empty.
        self.next_at = now + _TURN * (1 + peers * self._random()) + backoff
        if self._witness:
            self.note_answer(self._witness, math.inf, now)
        if witness is None:
            self._grant(now)
        self._witness = witness

    def note_answer(self, peer: str, round_trip: float, now: float) -> None:
        if peer != self._witness:
            return
        self._witness = None
        if round_trip <= min(self._round_trips) + _LONGEST_QUEUE:
            self._grant(now)
        self._round_trips.append(round_trip)

    def take_grant(self) -> bool:
        """Whether one burst may go now."""
        is_granted, self._is_granted = self._is_granted, False
        return is_granted

    def _grant(self, now: float) -> None:
        self._is_granted = True
        self.next_at = now + _TURN
