"""Carries DDS's announcements to the static peers, in place of DDS.

DDS sends everything through one socket. What it sends to a host that is off waits there for ARP,
so a few such hosts fill the socket, and every send blocks or is dropped. Here DDS announces itself
to a port on loopback, and each peer has a socket of its own, which stalls nobody when it is full.
A peer that hears the announcement answers DDS directly, so it may be any ROS node.

Announcing often would be quick to find a robot that comes into range, but takes 32 packets a peer.
So we knock on one port, and announce when an answer comes after a silence. A peer that keeps
answering knows us, and DDS keeps it up to date, so it gets little more from here.
"""

import contextlib
import ipaddress
import math
import selectors
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from quantcons_ros.dds.ports import Ports

_KNOCK = b"quantcons?"
_ANSWER = b"quantcons!"
_PARTICIPANT_ID = slice(8, 20)  # in the header of an RTPS packet
_PROCESSES = 32  # on a peer, as in ROS
_KNOCK_PERIOD = 0.125  # on a silent peer
_REPEAT_PERIOD = 3.0  # for a peer that does not answer
_ANSWER_LASTS = 1.0  # then we knock again
_NEW_FOR = 4.0  # for so long, every peer gets each of a participant's announcements
_REMINDER_PERIOD = 60.0  # for a peer that keeps answering
_SILENCE = 1.5  # between two answers, after which the peer gets the announcements at once
_ANNOUNCEMENT_LASTS = 10.0  # while DDS renews the others, as it does every 3 s
_LOOKUP_PERIOD = 3.0  # for a name with no address
_LOOKUP_LASTS = 30.0


def _udp() -> socket.socket:
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.setblocking(False)
    return made


def _received(source: socket.socket) -> Iterator[tuple[bytes, tuple[str, int]]]:
    """The packets that have arrived, each with its sender."""
    with contextlib.suppress(OSError):
        for _ in range(64):  # a flood must not keep us from the other sockets
            yield source.recvfrom(2**16)


def _send(outlet: socket.socket, data: bytes, address: str, ports: Iterable[int]) -> None:
    with contextlib.suppress(OSError):  # full, or with no route yet; it is all sent again
        for port in ports:
            outlet.sendto(data, (address, port))


class _Announcement(NamedTuple):
    data: bytes
    heard_at: float
    first_heard_at: float


@dataclass
class _Peer:
    name: str
    address: str = ""  # empty until the name is looked up
    answered_at: float = -math.inf
    announced_at: float = -math.inf
    outlet: socket.socket = field(default_factory=_udp)


class Announcer:
    """Passes DDS's announcements on, in a thread. DDS must have 127.0.0.1:`port` as a peer.

    If it `seeks` other robots, it also knocks and answers knocks.
    """

    def __init__(
        self, ports: Ports, peers: Iterable[str], warn: Callable[[str], object], seeks: bool = True
    ) -> None:
        self._ports = ports
        self._warn = warn
        self._seeks = seeks
        self._peers = [_Peer(name) for name in peers]
        self._announcements: dict[bytes, _Announcement] = {}  # the latest of each participant
        self._inlet = _udp()  # from DDS
        self._inlet.bind(("127.0.0.1", 0))
        self.port: int = self._inlet.getsockname()[1]
        self._door = _udp()  # for the peers' knocks
        self._has_door = False
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._inlet, selectors.EVENT_READ, self._take_announcements)
        for peer in self._peers:
            self._selector.register(peer.outlet, selectors.EVENT_READ, partial(self._hear, peer))
            with contextlib.suppress(ValueError):
                peer.address = str(ipaddress.IPv4Address(peer.name))
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        for peer in self._peers:
            if not peer.address:  # a thread each, since the name of a robot that is off can hang
                threading.Thread(target=self._look_up, args=(peer,), daemon=True).start()

    def peer_addresses(self) -> list[str]:
        return [peer.address for peer in self._peers if peer.address]

    def close(self) -> None:
        self._stop.set()
        _send(self._inlet, b"", "127.0.0.1", [self.port])  # wakes the thread
        self._thread.join()
        self._selector.close()
        for each in (self._inlet, self._door, *(peer.outlet for peer in self._peers)):
            each.close()

    def _serve(self) -> None:
        turn_at = 0.0
        while not self._stop.is_set():
            now = time.monotonic()
            if now >= turn_at:
                turn_at = now + (_KNOCK_PERIOD if self._seeks else _ANSWER_LASTS)
                self._take_turn(now)
            for key, _ in self._selector.select(turn_at - time.monotonic()):
                on_readable = key.data
                on_readable()

    def _take_turn(self, now: float) -> None:
        """The repeats are ours, since newer Cyclone stops announcing to a port that is silent."""
        if self._seeks and not self._has_door:
            self._try_to_open_door()
        for peer in self._peers:
            if self._seeks and peer.address and now > peer.answered_at + _ANSWER_LASTS:
                _send(peer.outlet, _KNOCK, peer.address, [self._ports.door])
            is_silent = now > peer.answered_at + _SILENCE
            if now > peer.announced_at + (_REPEAT_PERIOD if is_silent else _REMINDER_PERIOD):
                self._announce_all(peer, now)

    def _try_to_open_door(self) -> None:
        """Take the door's port if it is free. One process answers for the whole host."""
        with contextlib.suppress(OSError):
            self._door.bind(("", self._ports.door))
            self._selector.register(self._door, selectors.EVENT_READ, self._answer)
            self._has_door = True

    def _take_announcements(self) -> None:
        """Keep the latest of each local participant, and pass on those of a new one at once."""
        received = (data for data, _ in _received(self._inlet) if data.startswith(b"RTPS"))
        now = time.monotonic()
        for participant, data in {data[_PARTICIPANT_ID]: data for data in received}.items():
            known = self._announcements.get(participant)
            first_heard_at = known.first_heard_at if known else now
            self._announcements = {
                other: announcement
                for other, announcement in self._announcements.items()
                if now < announcement.heard_at + _ANNOUNCEMENT_LASTS
            }
            self._announcements[participant] = _Announcement(data, now, first_heard_at)
            if now < first_heard_at + _NEW_FOR:
                for peer in self._peers:
                    self._announce(data, peer)

    def _announce_all(self, peer: _Peer, now: float) -> None:
        peer.announced_at = now
        for announcement in self._announcements.values():
            self._announce(announcement.data, peer)

    def _announce(self, data: bytes, peer: _Peer) -> None:
        if peer.address:
            _send(peer.outlet, data, peer.address, self._ports.participants(_PROCESSES))

    def _answer(self) -> None:
        for data, (address, port) in _received(self._door):
            if data == _KNOCK and address in self.peer_addresses():
                _send(self._door, _ANSWER, address, [port])

    def _hear(self, peer: _Peer) -> None:
        """Note a peer's answer, and announce to it if that ends a silence."""
        packets = [data for data, _ in _received(peer.outlet)]
        if _ANSWER not in packets:
            return
        now = time.monotonic()
        was_silent = now > peer.answered_at + _SILENCE
        peer.answered_at = now
        if was_silent:
            self._announce_all(peer, now)

    def _look_up(self, peer: _Peer) -> None:
        """Keep the peer's address up to date: the network may come later, and a name may move."""
        has_warned = False
        while not self._stop.is_set():
            try:
                peer.address = socket.gethostbyname(peer.name)
            except (OSError, UnicodeError):
                if not has_warned:
                    self._warn(f"ROS_STATIC_PEERS: {peer.name!r} has no IPv4 address; still trying")
                has_warned = True
            self._stop.wait(_LOOKUP_LASTS if peer.address else _LOOKUP_PERIOD)
