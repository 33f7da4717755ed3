"""Carries DDS's announcements to the static peers, in place of DDS.

DDS sends everything through one socket. What it sends to a host that is off waits there for ARP,
so a few such hosts fill the socket, and every send blocks or is dropped. Here DDS announces itself
to a port on loopback, and each peer has a socket of its own, which stalls nobody when it is full.
A peer that hears the announcement answers DDS directly, so it may be any ROS node.

Announcing often would be quick to find a robot that comes into range, but takes 32 packets a peer.
So we knock on one port, and announce when an answer comes after a silence.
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

from quantcons_ros.dds.addresses import addresses
from quantcons_ros.dds.ports import MULTICAST_GROUP, Ports

_KNOCK, _ANSWER = b"quantcons?", b"quantcons!"
_PROCESSES = 32  # on a peer, as in ROS
_TICK = 0.125  # between knocks on a silent peer
_CALL_PERIOD = 0.25  # between announcements by multicast
_ANSWER_LASTS = 1.0
_SILENCE = 2.5
_ANNOUNCEMENT_LASTS = 10.0  # DDS renews it every 3 s
_LOOKUP_PERIOD = 3.0


def _udp() -> socket.socket:
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.setblocking(False)
    return made


def _waiting(source: socket.socket) -> Iterator[tuple[bytes, tuple[str, int]]]:
    with contextlib.suppress(OSError):
        for _ in range(64):  # a flood must not keep us from the other sockets
            yield source.recvfrom(2**16)


def _send(outlet: socket.socket, data: bytes, address: str, ports: Iterable[int]) -> None:
    with contextlib.suppress(OSError):  # full, or with no route yet; it is all sent again
        for port in ports:
            outlet.sendto(data, (address, port))


@dataclass
class _Peer:
    name: str
    address: str = ""
    answered_at: float = -math.inf
    outlet: socket.socket = field(default_factory=_udp)


class Announcer:
    """DDS must have `port` on 127.0.0.1 as an initial peer.

    Unless it `seeks` other robots, it only passes on what DDS sends, and never wakes by itself.
    """

    def __init__(
        self,
        ports: Ports,
        peers: Iterable[str],
        multicast: bool,
        warn: Callable[[str], object],
        seeks: bool = True,
    ) -> None:
        self._ports, self._warn, self._seeks = ports, warn, seeks
        self._peers = [_Peer(name) for name in peers]
        self._announcements: dict[bytes, tuple[bytes, float]] = {}  # by participant, with when
        self._inlet, self._door = _udp(), _udp()
        self._inlet.bind(("127.0.0.1", 0))
        self.port: int = self._inlet.getsockname()[1]
        self._has_door = False
        self._callers = list(filter(None, map(_caller, addresses()))) if multicast else []
        self._call_at = 0.0
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._inlet, selectors.EVENT_READ, self._pass_on)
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

    def close(self) -> None:
        self._stop.set()
        _send(self._inlet, b"", "127.0.0.1", [self.port])  # wakes the thread
        self._thread.join()
        self._selector.close()
        for each in (self._inlet, self._door, *self._callers, *(p.outlet for p in self._peers)):
            each.close()

    def _serve(self) -> None:
        tick_at = 0.0
        while not self._stop.is_set():
            if self._seeks and (now := time.monotonic()) >= tick_at:
                tick_at = now + (_TICK if self._peers else _CALL_PERIOD)
                self._tick(now)
            for key, _ in self._selector.select(
                tick_at - time.monotonic() if self._seeks else None
            ):
                key.data()

    def _tick(self, now: float) -> None:
        if self._peers and not self._has_door:
            with contextlib.suppress(OSError):  # one process answers for the host
                self._door.bind(("", self._ports.door))
                self._selector.register(self._door, selectors.EVENT_READ, self._answer)
                self._has_door = True
        for peer in self._peers:
            if peer.address and now > peer.answered_at + _ANSWER_LASTS:
                _send(peer.outlet, _KNOCK, peer.address, [self._ports.door])
        if now >= self._call_at:
            self._call_at = now + _CALL_PERIOD - _TICK / 2
            for data in self._current(now):
                for caller in self._callers:
                    _send(caller, data, MULTICAST_GROUP, [self._ports.multicast])

    def _current(self, now: float) -> list[bytes]:
        held = self._announcements.items()
        self._announcements = {k: v for k, v in held if now < v[1] + _ANNOUNCEMENT_LASTS}
        return [data for data, _ in self._announcements.values()]

    def _pass_on(self) -> None:
        fresh = {data[8:20]: data for data, _ in _waiting(self._inlet) if data[:4] == b"RTPS"}
        for participant, data in fresh.items():
            self._announcements[participant] = data, time.monotonic()
            for peer in self._peers:
                self._announce(data, peer)

    def _announce(self, data: bytes, peer: _Peer) -> None:
        if peer.address:
            _send(peer.outlet, data, peer.address, self._ports.participants(_PROCESSES))

    def _answer(self) -> None:
        for data, (address, port) in _waiting(self._door):
            if data == _KNOCK:
                _send(self._door, _ANSWER, address, [port])

    def _hear(self, peer: _Peer) -> None:
        if _ANSWER in [data for data, _ in _waiting(peer.outlet)]:
            before, peer.answered_at = peer.answered_at, time.monotonic()
            if peer.answered_at > before + _SILENCE:
                for data in self._current(peer.answered_at):
                    self._announce(data, peer)

    def _look_up(self, peer: _Peer) -> None:
        """Again and again: the network may come later, and a name may move."""
        has_warned = False
        while not self._stop.is_set():
            try:
                peer.address = socket.gethostbyname(peer.name)
            except (OSError, UnicodeError):
                if not has_warned:
                    self._warn(f"ROS_STATIC_PEERS: {peer.name!r} has no IPv4 address; still trying")
                has_warned = True
            self._stop.wait(_LOOKUP_PERIOD * (10 if peer.address else 1))


def _caller(address: str) -> socket.socket | None:
    """Sends multicast from one interface, and not to this host, which has heard DDS itself."""
    caller = _udp()
    try:
        caller.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
        caller.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
    except OSError:  # the address has just gone
        caller.close()
        return None
    return caller
