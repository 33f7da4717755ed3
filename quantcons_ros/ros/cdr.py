"""Messages of std_msgs as bytes. Making and checking a message object costs more than DDS."""

import struct
import sys
from array import array
from functools import lru_cache

from rclpy.serialization import deserialize_message
from std_msgs.msg import Int64MultiArray

from quantcons_ros.protocol.wire import dimension_labels

_ENCODING = b"\0\1\0\0" if sys.byteorder == "little" else b"\0\0\0\0"
_read_count = struct.Struct("=I").unpack_from


def packed(numbers: "array[int] | array[float]", label: str, named: str = "") -> bytes:
    """An Int64MultiArray or a Float64MultiArray, with these texts in its layout."""
    count = len(numbers)
    labels = dimension_labels(label, named)
    head = _ENCODING + len(labels).to_bytes(4, sys.byteorder)
    for text, size in zip(labels, (count, 1), strict=False):
        encoded = text.encode()
        head += _dimension(len(encoded)).pack(len(encoded) + 1, encoded, size, size)
    head += struct.pack("=II", 0, count)  # the 0 is the data offset
    return b"".join((head, bytes(-(len(head) - len(_ENCODING)) % 8), numbers))


@lru_cache(maxsize=128)
def _dimension(length: int) -> struct.Struct:
    """The length of its label with a closing NUL, the padded label, its size and its stride."""
    return struct.Struct(f"=I{(length + 4) // 4 * 4}sII")


def packed_string(text: str) -> bytes:
    """A String."""
    data = text.encode() + b"\0"
    return _ENCODING + len(data).to_bytes(4, sys.byteorder) + data


def unpacked(data: bytes) -> "tuple[array[int], str, str]":
    """The numbers, label and named fields of an Int64MultiArray. All empty if `data` is none."""
    try:
        return _unpacked_own_form(data)
    except (ValueError, struct.error):
        pass
    try:
        message = deserialize_message(data, Int64MultiArray)
    except RuntimeError:
        return array("q"), "", ""
    label, named, *_ = [dimension.label for dimension in message.layout.dim] + ["", ""]
    return message.data, label, named


def _unpacked_own_form(data: bytes) -> "tuple[array[int], str, str]":
    """The reverse of `packed`. Raises ValueError or struct.error for anything else."""
    [dimensions] = _read_count(data, 4)
    if not data.startswith(_ENCODING) or dimensions > 2:
        raise ValueError
    labels, at = ["", ""], 8
    for dimension in range(dimensions):
        [length] = _read_count(data, at)
        labels[dimension] = data[at + 4 : at + 3 + length].decode(errors="replace")
        at += 12 + (length + 3) // 4 * 4
    [count] = _read_count(data, at + 4)
    numbers_at = len(_ENCODING) + (at + 11) // 8 * 8
    if len(data) != numbers_at + 8 * count:
        raise ValueError
    return array("q", data[numbers_at:]), labels[0], labels[1]
