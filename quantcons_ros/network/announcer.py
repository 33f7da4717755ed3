"""Carries DDS's announcements to the static peers, in place of DDS.

DDS sends everything through one socket. What it sends to a host that is off waits there for ARP,
so a few such hosts fill the socket, and every send blocks or is dropped. Here DDS announces itself
to a port on loopback, and each peer has a socket of its own, which stalls nobody when it is full.
A peer that hears the announcement answers DDS directly, so it may be any ROS node.

To reach any node on a peer takes a sweep of 32 ports. So each host has one port, its door, which
answers knocks, and relays announcements to that host's processes. `Schedule` says when to send.
"""

import contextlib
import ipaddress
import selectors
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from quantcons_ros.network.ports import Ports
from quantcons_ros.network.reachability import source_for
from quantcons_ros.network.schedule import Schedule, Send

_KNOCK = b"quantcons?"
_ANSWER = b"quantcons!"
_CONFIRMATION = b"quantcons+"  # of an announcement that the door has relayed
_RTPS = b"RTPS"
_PARTICIPANT_ID = slice(8, 20)  # in the header of an RTPS packet
_PROCESSES = 32  # on a peer, as in ROS
_DOOR_PERIOD = 0.125  # between two tries at a door that another process holds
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


@dataclass
class _Peer:
    name: str
    address: str = ""  # empty until the name is looked up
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
        self._peers = {name: _Peer(name) for name in peers}
        self._schedule = Schedule(self._peers, seeks)
        self._announcements: dict[bytes, _Announcement] = {}  # the latest of each participant
        self._inlet = _udp()  # from DDS
        self._inlet.bind(("127.0.0.1", 0))
        self.port: int = self._inlet.getsockname()[1]
        self._door = _udp()  # for the peers' knocks
        self._has_door = False
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._inlet, selectors.EVENT_READ, self._take_announcements)
        for peer in self._peers.values():
            self._selector.register(peer.outlet, selectors.EVENT_READ, partial(self._hear, peer))
            with contextlib.suppress(ValueError):
                peer.address = str(ipaddress.IPv4Address(peer.name))
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        for peer in self._peers.values():
            if not peer.address:  # a thread each, since the name of a robot that is off can hang
                threading.Thread(target=self._look_up, args=(peer,), daemon=True).start()

    def peer_addresses(self) -> list[str]:
        return [peer.address for peer in self._peers.values() if peer.address]

    def close(self) -> None:
        self._stop.set()
        _send(self._inlet, b"", "127.0.0.1", [self.port])  # wakes the thread
        self._thread.join()
        self._selector.close()
        for each in (self._inlet, self._door, *(peer.outlet for peer in self._peers.values())):
            each.close()

    def _serve(self) -> None:
        while not self._stop.is_set():
            if self._seeks and not self._has_door:
                self._try_to_open_door()
            for name, send in self._schedule.due(time.monotonic()):
                self._carry_out(send, self._peers[name])
            wait = min(self._schedule.next_at() - time.monotonic(), _DOOR_PERIOD)
            for key, _ in self._selector.select(wait):
                on_readable = key.data
                on_readable()

    def _carry_out(self, send: Send, peer: _Peer) -> None:
        """The repeats are ours, since newer Cyclone stops announcing to a port that is silent."""
        if not peer.address:
            return
        ports = [self._ports.door]
        if send is Send.SWEEP:
            ports += self._ports.participants(_PROCESSES)
        announcements = [each.data for each in self._announcements.values()]
        for data in [_KNOCK] if send is Send.KNOCK else announcements:
            _send(peer.outlet, data, peer.address, ports)

    def _try_to_open_door(self) -> None:
        """Take the door's port if it is free. One process answers for the whole host."""
        with contextlib.suppress(OSError):
            self._door.bind(("", self._ports.door))
            self._selector.register(self._door, selectors.EVENT_READ, self._answer)
            self._has_door = True

    def _take_announcements(self) -> None:
        """Keep the latest of each local participant."""
        received = (data for data, _ in _received(self._inlet) if data.startswith(_RTPS))
        now = time.monotonic()
        for participant, data in {data[_PARTICIPANT_ID]: data for data in received}.items():
            if participant not in self._announcements:
                self._schedule.on_new_participant(now)
            self._announcements = {
                other: announcement
                for other, announcement in self._announcements.items()
                if now < announcement.heard_at + _ANNOUNCEMENT_LASTS
            }
            self._announcements[participant] = _Announcement(data, now)

    def _answer(self) -> None:
        for data, (address, port) in _received(self._door):
            names = [peer.name for peer in self._peers.values() if peer.address == address]
            if names and data == _KNOCK:
                _send(self._door, _ANSWER, address, [port])
                for name in names:
                    self._schedule.on_knock(name, time.monotonic())
            # Not to 127.0.0.1, where it would reach the nodes that keep to loopback.
            elif names and data.startswith(_RTPS) and (own := source_for(address)):
                _send(self._door, data, own, self._ports.participants(_PROCESSES))
                _send(self._door, _CONFIRMATION, address, [port])
                for name in names:
                    self._schedule.on_announcement(name)

    def _hear(self, peer: _Peer) -> None:
        for data, _ in _received(peer.outlet):
            if data == _ANSWER:
                is_this_host = source_for(peer.address) == peer.address
                self._schedule.on_answer(peer.name, time.monotonic(), is_this_host)
            elif data == _CONFIRMATION:
                self._schedule.on_confirmation(peer.name, time.monotonic())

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
