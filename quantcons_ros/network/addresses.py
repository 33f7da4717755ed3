"""This host's IPv4 addresses. DDS reads them once, as it starts."""

import ctypes
import socket

_IFF_LOOPBACK = 0x8
_IFF_RUNNING = 0x40


class _Address(ctypes.Structure):  # struct sockaddr_in
    _fields_ = (("family", ctypes.c_ushort), ("port", ctypes.c_ushort), ("ip", ctypes.c_ubyte * 4))


class _Entry(ctypes.Structure):  # the start of struct ifaddrs
    _fields_ = (
        ("next", ctypes.c_void_p),
        ("name", ctypes.c_char_p),
        ("flags", ctypes.c_uint),
        ("address", ctypes.POINTER(_Address)),
    )


_LIBC = ctypes.CDLL(None)


def addresses() -> frozenset[str]:
    """The addresses of the interfaces that have a link, without loopback."""
    first = ctypes.c_void_p()
    if _LIBC.getifaddrs(ctypes.byref(first)) != 0:
        return frozenset()
    found = set()
    pointer = first.value
    while pointer:
        entry = _Entry.from_address(pointer)
        is_outward = entry.flags & _IFF_RUNNING and not entry.flags & _IFF_LOOPBACK
        if is_outward and entry.address and entry.address.contents.family == socket.AF_INET:
            found.add(socket.inet_ntoa(bytes(entry.address.contents.ip)))
        pointer = entry.next
    _LIBC.freeifaddrs(first)
    return frozenset(found)


def source_for(destination: str) -> str | None:
    """The address from which this host would send there. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((destination, 9))
        except OSError:
            return None
        source: str = probe.getsockname()[0]
    return source
