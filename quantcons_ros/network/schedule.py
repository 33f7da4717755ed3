"""When the announcer sends what to which peer. The caller does the I/O and gives the time.

A peer is present from any packet of its announcer until a long silence. It gets our announcements
at its door until it confirms them, and a knock when it has been quiet. An absent peer gets frequent
knocks, so that it is found as it comes into range. Late replies lengthen every wait.

A sweep is a burst of packets, and a first announcement causes one. Those take `Turns`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from statistics import median

from quantcons_ros.network.turns import WITNESSES, Turns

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
    owes_answer: bool = False
    is_this_host: bool = False  # robots list themselves too
    is_new: bool = False  # so DDS may have yet to meet it


class Schedule:
    """Call `due` at `next_at`, and after each event. Unless it `seeks`, it never knocks."""

    def __init__(self, peers: Iterable[str], seeks: bool = True, seed: int | None = None) -> None:
        self._contacts = {name: _Contact() for name in peers}
        self._seeks = seeks
        self._backoff = 0.0  # added to every wait
        self._turns = Turns(seed)
        self._held: list[str] = []  # the peers whose announcement waits for a turn

    def on_new_participant(self, now: float) -> None:
        for contact in self._contacts.values():
            contact.tries, contact.is_new = 0, True
            # An answer that is on its way would save the sweep.
            contact.announce_at = now if self._is_present(contact, now) else now + _ANNOUNCE_RETRY

    def on_knock(self, peer: str, now: float) -> None:
        """A newcomer knocks on all at once, so we announce only when our own knock was due."""
        contact = self._contacts[peer]
        self._note_heard(contact, now, announce_at=contact.knock_at)

    def on_answer(self, peer: str, now: float, is_this_host: bool = False) -> None:
        contact = self._contacts[peer]
        contact.is_this_host, contact.owes_answer = is_this_host, False
        self._note_reply(contact, now)
        self._turns.note_answer(peer, contact.round_trip, now)

    def on_confirmation(self, peer: str, now: float) -> None:
        contact = self._contacts[peer]
        self._note_reply(contact, now)
        contact.relays, contact.is_new = True, False
        contact.tries, contact.announce_at = 0, now + _REMINDER

    def on_announcement(self, peer: str) -> None:
        """It has made our DDS meet that peer, so ours will cause no burst."""
        self._contacts[peer].is_new = False

    def next_at(self) -> float:
        times = [self._turns.next_at if self._held else math.inf]
        for peer, contact in self._contacts.items():
            times.append(contact.knock_at if self._seeks else math.inf)
            times.append(math.inf if peer in self._held else contact.announce_at)
        return min(times)

    def due(self, now: float) -> list[tuple[str, Send]]:
        """What to send now. It counts as sent."""
        present = [peer for peer, each in self._contacts.items() if self._is_present(each, now)]
        # The median, since one slow peer is no sign of a full channel.
        delay = median([self._contacts[peer].round_trip for peer in present] or [0.0])
        self._backoff = min(_ROUND_TRIPS * delay, _MOST_ADDED)
        if not self._seeks:
            return self._announcements(now)
        self._take_turns(present, now)
        return self._knocks(present, now) + self._announcements(now)

    def _note_reply(self, contact: _Contact, now: float) -> None:
        # From the latest packet, so that the time that we waited never counts as delay.
        contact.round_trip = now - contact.sent_at
        self._note_heard(contact, now, announce_at=now)

    def _note_heard(self, contact: _Contact, now: float, announce_at: float) -> None:
        if not self._is_present(contact, now):
            contact.tries, contact.announce_at, contact.is_new = 0, announce_at, True
        contact.heard_at = now
        contact.knock_at = now + _QUIET + self._backoff

    def _take_turns(self, present: list[str], now: float) -> None:
        """Hold back the bursts that are due, but for one whose turn has come."""
        contacts = self._contacts
        others = [peer for peer in present if not contacts[peer].is_this_host]
        meetings = [peer for peer in others if contacts[peer].is_new]  # they go before sweeps
        bursts = [peer for peer in contacts if self._is_burst_due(peer, now)]
        self._held = sorted(bursts, key=lambda p: (p not in meetings, contacts[p].announce_at))
        has_met_nobody = meetings == others
        if has_met_nobody and self._held and self._held[0] in meetings:
            self._held.pop(0)  # a first meeting may be brief, so it takes no turn
        if self._held and now >= self._turns.next_at:
            witnesses = sorted(others, key=lambda peer: contacts[peer].round_trip)[:WITNESSES]
            self._turns.start(witnesses, len(others), self._backoff, now)
            for peer in witnesses:
                if not contacts[peer].owes_answer:  # or that answer would seem a quick one
                    contacts[peer].knock_at = now
        if self._turns.take_grant():
            self._held = self._held[1:]

    def _is_burst_due(self, peer: str, now: float) -> bool:
        contact = self._contacts[peer]
        if now < contact.announce_at or contact.is_this_host:
            return False
        return contact.is_new or self._next_try(contact, now)[0] is Send.SWEEP

    def _knocks(self, present: list[str], now: float) -> list[tuple[str, Send]]:
        # The robots that hear each other all seek the same peers, so they share that work.
        absent = len(self._contacts) - len(present)
        seeking = _SEEK_PERIOD * max(1, len(present), absent / _KNOCKS_A_PERIOD)
        knocks = []
        for peer, contact in self._contacts.items():
            if now >= contact.knock_at:
                wait = _KNOCK_RETRY if peer in present else seeking
                contact.sent_at, contact.knock_at = now, now + wait + self._backoff
                contact.owes_answer = True
                knocks.append((peer, Send.KNOCK))
        return knocks

    def _announcements(self, now: float) -> list[tuple[str, Send]]:
        announcements = []
        for peer, contact in self._contacts.items():
            if now >= contact.announce_at and peer not in self._held:
                send, wait = self._next_try(contact, now)
                contact.sent_at, contact.is_new = now, False
                contact.announce_at = now + min(wait, _REMINDER) + self._backoff
                contact.tries += 1
                announcements.append((peer, send))
        return announcements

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
