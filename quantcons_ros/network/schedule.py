"""When the announcer sends what to which peer. The caller does the I/O and gives the time.

A peer is present from any packet of its announcer until a long silence. It gets our announcements
at its door until it confirms them, and a knock when it has been quiet. An absent peer gets frequent
knocks, so that it is found as it comes into range. Late replies lengthen every wait.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from statistics import median

_SEEK_PERIOD = 0.125  # between two knocks on an absent peer, at the least
_KNOCKS_A_PERIOD = 4  # on all absent peers together
_QUIET = 5.0  # then a present peer gets a knock
_KNOCK_RETRY = 1.0
_ABSENT_AFTER = 7.0  # DDS's lease may end this soon: 10 s on Cyclone, renewed every 3 s
_ANNOUNCE_RETRY = 0.5  # doubles
_DOOR_TRIES = 3  # for a door that has never confirmed, since an older one does not relay
_SWEEP_RETRY = 3.0  # doubles, up to this much for each peer in the list
_REMINDER = 60.0  # for the nodes that a peer has started since, and that do not look for us
_ROUND_TRIPS = 4  # are added to every wait
_MOST_ADDED = 8.0  # Fast DDS's lease of 20 s must not end before a peer counts as absent


class Send(Enum):
    KNOCK = auto()
    ANNOUNCE = auto()  # to the door, which relays it to the processes there
    SWEEP = auto()  # to the door and to every port on which a process may listen


@dataclass
class _Contact:
    heard_at: float = -math.inf
    sent_at: float = -math.inf
    round_trip: float = 0.0
    knock_at: float = -math.inf
    announce_at: float = math.inf
    tries: int = 0  # announcements that it has not confirmed
    relays: bool = False


class Schedule:
    """Call `due` at `next_at`, and after each event."""

    def __init__(self, peers: Iterable[str]) -> None:
        self._contacts = {name: _Contact() for name in peers}
        self._backoff = 0.0  # added to every wait

    def on_new_participant(self, now: float) -> None:
        for contact in self._contacts.values():
            contact.tries = 0
            # An answer that is on its way would save the sweep.
            contact.announce_at = now if self._is_present(contact, now) else now + _ANNOUNCE_RETRY

    def on_knock(self, peer: str, now: float) -> None:
        contact = self._contacts[peer]
        if not self._is_present(contact, now):
            contact.tries, contact.announce_at = 0, now
        contact.heard_at = now
        contact.knock_at = now + _QUIET + self._backoff

    def on_answer(self, peer: str, now: float) -> None:
        contact = self._contacts[peer]
        # From the latest packet, so that the time that we waited never counts as delay.
        contact.round_trip = now - contact.sent_at
        self.on_knock(peer, now)

    def on_confirmation(self, peer: str, now: float) -> None:
        self.on_answer(peer, now)
        contact = self._contacts[peer]
        contact.relays, contact.tries, contact.announce_at = True, 0, now + _REMINDER

    def next_at(self) -> float:
        times = (min(each.knock_at, each.announce_at) for each in self._contacts.values())
        return min(times, default=math.inf)

    def due(self, now: float) -> Iterator[tuple[str, Send]]:
        """What to send now. It counts as sent."""
        delays = [c.round_trip for c in self._contacts.values() if self._is_present(c, now)]
        # The median, since one slow peer is no sign of a full channel.
        self._backoff = min(_ROUND_TRIPS * median(delays or [0.0]), _MOST_ADDED)
        # The robots that hear each other all seek the same peers, so they share that work.
        present, absent = len(delays), len(self._contacts) - len(delays)
        seeking = _SEEK_PERIOD * max(1, present, absent / _KNOCKS_A_PERIOD)
        for peer, contact in self._contacts.items():
            if now >= contact.knock_at:
                wait = _KNOCK_RETRY if self._is_present(contact, now) else seeking
                contact.sent_at, contact.knock_at = now, now + wait + self._backoff
                yield peer, Send.KNOCK
            if now >= contact.announce_at:
                send, wait = self._next_try(contact, now)
                contact.sent_at = now
                contact.announce_at = now + min(wait, _REMINDER) + self._backoff
                contact.tries += 1
                yield peer, send

    def _next_try(self, contact: _Contact, now: float) -> tuple[Send, float]:
        """How to announce, and how long to wait after that."""
        doubling = 2 ** min(contact.tries, 10)
        if contact.relays and now < contact.heard_at + _REMINDER:
            return Send.ANNOUNCE, _ANNOUNCE_RETRY * doubling
        if not self._is_present(contact, now):  # it may be a plain ROS node, or may not list us
            return Send.SWEEP, _SWEEP_RETRY * min(doubling, len(self._contacts))
        if contact.tries < _DOOR_TRIES:
            return Send.ANNOUNCE, _ANNOUNCE_RETRY * doubling
        return Send.SWEEP, _REMINDER

    def _is_present(self, contact: _Contact, now: float) -> bool:
        return now < contact.heard_at + _ABSENT_AFTER + self._backoff
