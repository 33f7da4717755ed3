"""Lets the announcer's bursts onto a shared channel one at a time, and only when it has room.

DDS exchanges about 30 kB with each peer that it meets, and sends that again if it is still in a
queue. So many meetings at once keep a slow channel full for minutes. A turn therefore starts with
knocks on a few peers, the witnesses, and the burst follows if the first answer has met no queue.
A queue delays all those answers, unlike loss or jitter.

The answer is compared with those of the last few turns. So where answers are always slow, or never
come, the bursts are held back only for that many turns.
"""

import math
import random
from collections import deque

WITNESSES = 3
_TURN = 0.5  # by then, the burst of the turn before shows in the queue
_LONGEST_QUEUE = 0.05
_USUAL_ROUND_TRIP = 0.05
_TURNS_COMPARED = 8


class Turns:
    def __init__(self, seed: int | None) -> None:
        self.next_at = -math.inf
        self._is_granted = False
        self._spread = 1  # in turns, of the wait after a refusal. It doubles with each
        self._witnesses: list[str] = []  # until one of them answers
        # A robot that arrives at a full channel has nothing of its own to compare with.
        self._round_trips = deque([_USUAL_ROUND_TRIP], maxlen=_TURNS_COMPARED)
        self._random = random.Random(seed).random

    def start(self, witnesses: list[str], peers: int, backoff: float, now: float) -> None:
        """With no witnesses, we know of nobody who shares the channel."""
        # At random, or so many `peers` would all go as soon as the queue is empty.
        self._spread = max(1, min(2 * self._spread, peers))
        self.next_at = now + _TURN * (1 + self._spread * self._random()) + backoff
        if self._witnesses:  # none answered in the turn before
            self._judge(math.inf, now)
        if not witnesses:
            self._grant(now)
        self._witnesses = witnesses

    def note_answer(self, peer: str, round_trip: float, now: float) -> None:
        if peer in self._witnesses:
            self._witnesses = []
            self._judge(round_trip, now)

    def take_grant(self) -> bool:
        """Whether one burst may go now."""
        is_granted, self._is_granted = self._is_granted, False
        return is_granted

    def _judge(self, round_trip: float, now: float) -> None:
        if round_trip <= min(self._round_trips) + _LONGEST_QUEUE:
            self._grant(now)
        self._round_trips.append(round_trip)

    def _grant(self, now: float) -> None:
        self._is_granted, self._spread = True, 1
        self.next_at = now + _TURN
