"""The frame of every message: the data of an Int64MultiArray.

It starts with the version, the kind and the topology's fingerprint. The kind's fields follow.

Named fields go beside the data, as text such as `sent=1200 ack=800`, in the label of the layout's
second dimension. A reader skips the names that it does not know, so a release can add more.
"""

from array import array
from collections.abc import Container, Sequence
from enum import Enum
from typing import Any, Protocol

from quantcons_ros.topology import Topology

VERSION = 1
HEADER_LENGTH = 3
_POSSIBLE_VERSIONS = range(1, 1000)  # any other first number is not from a release of ours
COUNTERS = range(2**62)  # leaves room to count on
_LONGEST_NUMBER = len(str(COUNTERS.stop))

Message = tuple[Any, ...]  # each protocol has its own named tuples


class Rejection(Enum):
    """Why a message was ignored."""

    MALFORMED = "malformed"
    OTHER_VERSION = "other wire version"
    OTHER_TOPOLOGY = "other topology"
    OTHER_RUN = "other run"
    WRONG_TOPIC = "wrong topic"
    BAD_NAME = "bad name"
    OVER_MAX_AGENTS = "over max_agents"


class WireError(Exception):
    """A peer's fault, to be counted and never to end a node."""

    def __init__(self, rejection: Rejection) -> None:
        super().__init__(rejection.value)
        self.rejection = rejection


class Codec(Protocol):
    """A protocol's `wire` module."""

    def label(self, message: Any, topology: Topology) -> str:
        """The text for the message's layout, which is for people to read."""

    def named_fields(self, message: Any) -> str: ...

    def encode(self, message: Any, topology: Topology) -> "array[int]": ...

    def decode(self, data: Sequence[int], topology: Topology, named: str = "") -> Message:
        """Raises WireError for all but a message that the machines can safely take."""


def fingerprint(data: Sequence[int]) -> int:
    """Read the header's fingerprint. Raises WireError unless the header is of this version."""
    if len(data) < HEADER_LENGTH or data[0] not in _POSSIBLE_VERSIONS:
        raise WireError(Rejection.MALFORMED)
    if data[0] != VERSION:
        raise WireError(Rejection.OTHER_VERSION)
    return data[2]


def read_named(text: str, names: Container[str]) -> dict[str, int]:
    """The named fields with these names. Raises WireError unless each is one of `COUNTERS`."""
    found = {}
    for field in text.split():
        name, _, digits = field.partition("=")
        if name in names:
            is_number = digits.isascii() and digits.isdigit() and len(digits) <= _LONGEST_NUMBER
            if not is_number or (number := int(digits)) not in COUNTERS:
                raise WireError(Rejection.MALFORMED)
            found[name] = number
    return found


def dimension_labels(label: str, named: str) -> tuple[str, ...]:
    """A layout has only as many dimensions as it needs."""
    if named:
        return label, named
    return (label,) if label else ()


def serialized_size(numbers: int, label: str, named: str = "") -> int:
    """The bytes of a message in CDR."""
    layout = 12  # the count of dimensions, the data's offset and its length
    for text in dimension_labels(label, named):
        layout += 4 + _padded(len(text) + 1, 4) + 8  # its length, itself and a zero, size, stride
    return 4 + _padded(layout, 8) + 8 * numbers  # CDR's own header comes first


def _padded(size: int, alignment: int) -> int:
    return (size + alignment - 1) // alignment * alignment
