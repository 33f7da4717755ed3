"""The frame of every message: the data of an Int64MultiArray.

It starts with the version, the kind and the topology's fingerprint. The kind's fields follow.
"""

from array import array
from collections.abc import Sequence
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
    WRONG_TOPIC = "wrong topic"


class WireError(Exception):
    """A peer's fault, to be counted and never to end a node."""

    def __init__(self, rejection: Rejection) -> None:
        super().__init__(rejection.value)
        self.rejection = rejection


class Codec(Protocol):
    """A protocol's `wire` module."""

    def label(self, message: Any, topology: Topology) -> str:
        """Goes into the layout, for people to read."""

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


def serialized_size(numbers: int, label: str) -> int:
    """The bytes of a message in CDR. With no label, it has no dimension in its layout."""
    dimension = 12 + (len(label) + 4) // 4 * 4 if label else 0
    return 4 + (12 + dimension + 7) // 8 * 8 + 8 * numbers
