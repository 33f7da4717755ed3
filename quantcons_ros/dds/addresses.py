"""This host's IPv4 addresses. DDS reads them once, as it starts."""

import ctypes
import socket

_IS_RUNNING, _IS_LOOPBACK = 0x40, 0x8  # an interface's flags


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
    """Those of the interfaces that have a link, without loopback."""
    first = ctypes.c_void_p()
    if _LIBC.getifaddrs(ctypes.byref(first)):
        return frozenset()
    found, at = set(), first.value
    while at:
        entry = _Entry.from_address(at)
        is_outward = entry.flags & (_IS_RUNNING | _IS_LOOPBACK) == _IS_RUNNING
        if is_outward and entry.address and entry.address.contents.family == socket.AF_INET:
            found.add(socket.inet_ntoa(bytes(entry.address.contents.ip)))
        at = entry.next
    _LIBC.freeifaddrs(first)
    return frozenset(found)
