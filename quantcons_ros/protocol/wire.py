"""The frame of every message: the data of an Int64MultiArray.

It starts with the version, the kind and the topology's fingerprint. The kind's fields follow.
"""

from array import array
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, Protocol

from quantcons_ros.topology import Topology

VERSION = 1
COUNTERS = range(2**62)  # leaves room to count on

Message = tuple[Any, ...]  # each protocol has its own named tuples


class Rejection(Enum):
    """Why a message was ignored."""

    MALFORMED = "malformed"
    OTHER_VERSION = "other wire version"
    OTHER_TOPOLOGY = "other topology"
    OTHER_RUN = "other run"


class WireError(Exception):
    """A peer's fault, to be counted and never to end a node."""

    def __init__(self, rejection: Rejection) -> None:
        super().__init__(rejection.value)
        self.rejection = rejection


class Codec(Protocol):
    """A protocol's `wire` module."""

    @property
    def LABELS(self) -> Mapping[Any, str]:
        """The field names that travel with a type of message, for `ros2 topic echo`."""

    def encode(self, message: Any, topology: Topology) -> "array[int]": ...

    def decode(self, data: Sequence[int], topology: Topology) -> Message:
        """Raises WireError for all but a message that the machines can safely take."""


def fingerprint(data: Sequence[int]) -> int:
    """Raises WireError unless the data starts with a header of this version."""
    if len(data) < 3 or not 0 < data[0] < 1000:
        raise WireError(Rejection.MALFORMED)
    if data[0] != VERSION:
        raise WireError(Rejection.OTHER_VERSION)
    return data[2]
