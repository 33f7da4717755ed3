"""The header has the fingerprint of the file alone.

News goes on with its fleet's fingerprint, and then the rest as in `mesh`. A roster goes on with
its epoch, a count of bytes, and that much text: the sender and then each name, one to a line.
"""

import struct
from array import array
from collections.abc import Sequence
from functools import lru_cache

from quantcons_ros.errors import InputError
from quantcons_ros.mesh import wire as mesh_wire
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.open.messages import OutgoingNews, RosterNews, UndecodedNews
from quantcons_ros.protocol.wire import (
    COUNTERS,
    VERSION,
    Rejection,
    WireError,
    fingerprint,
    read_named,
)
from quantcons_ros.topology import Topology
from quantcons_ros.topology.names import MAX_NAME, check_names, ros_name

ROSTER = 10  # its kind
_FINGERPRINT_AT = 2
_TEXT_AT = 5
_NAMED = "process", "sent"  # of a roster
_LONGEST_LINE = 4 * MAX_NAME + 1  # bytes


def label(message: OutgoingNews | RosterNews, topology: Topology) -> str:
    if isinstance(message, OutgoingNews):
        return mesh_wire.label(message.news, message.fleet)
    return ros_name(message.sender)


def named_fields(message: OutgoingNews | RosterNews) -> str:
    if isinstance(message, OutgoingNews):
        return mesh_wire.named_fields(message.news)
    return f"process={message.process} sent={message.sent}" if message.sent else ""


def encode(message: OutgoingNews | RosterNews, topology: Topology) -> "array[int]":
    of_file = topology.file_fingerprint
    if isinstance(message, OutgoingNews):
        data = mesh_wire.encode(message.news, message.fleet)
        data.insert(_FINGERPRINT_AT, of_file)
        return data
    text = "\n".join((message.sender, *message.names)).encode()
    count = _numbers_for(len(text))
    numbers = struct.unpack(f">{count}q", text.ljust(8 * count, b"\0"))
    return array("q", (VERSION, ROSTER, of_file, message.epoch, len(text), *numbers))


def decode(data: Sequence[int], topology: Topology, named: str = "") -> UndecodedNews | RosterNews:
    if fingerprint(data) != topology.file_fingerprint:
        raise WireError(Rejection.OTHER_TOPOLOGY)
    if len(data) <= _TEXT_AT:
        raise WireError(Rejection.MALFORMED)
    kind = data[1]
    if kind == ROSTER:
        return _decode_roster(data, topology.max_agents, named)
    if not Kind.CALM <= kind <= Kind.SAMPLE:
        raise WireError(Rejection.MALFORMED)
    inner = *data[:_FINGERPRINT_AT], *data[_FINGERPRINT_AT + 1 :]
    return UndecodedNews(inner, named, **read_named(named, ("sent",)))


@lru_cache(maxsize=16)
def decode_for(undecoded: UndecodedNews, fleet: Topology) -> News:
    """Raises WireError. Cached, since the agents of one process all get the same message."""
    return mesh_wire.decode(undecoded.data, fleet, undecoded.named)


def _decode_roster(data: Sequence[int], max_agents: int, named: str) -> RosterNews:
    epoch, size = data[3:_TEXT_AT]
    numbers = data[_TEXT_AT:]
    if epoch not in COUNTERS or len(numbers) != _numbers_for(size):
        raise WireError(Rejection.MALFORMED)
    if size > (max_agents + 1) * _LONGEST_LINE:
        raise WireError(Rejection.OVER_MAX_AGENTS)
    try:
        sender, *names = struct.pack(f">{len(numbers)}q", *numbers)[:size].decode().split("\n")
    except UnicodeDecodeError:
        raise WireError(Rejection.MALFORMED) from None
    if len(names) > max_agents:
        raise WireError(Rejection.OVER_MAX_AGENTS)
    if not names:
        raise WireError(Rejection.MALFORMED)
    try:
        check_names([sender])
        check_names(names)
    except InputError:
        raise WireError(Rejection.BAD_NAME) from None
    return RosterNews(sender, epoch, tuple(sorted(names)), False, **read_named(named, _NAMED))


def _numbers_for(size: int) -> int:
    return (size + 7) // 8
