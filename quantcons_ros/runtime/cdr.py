"""Messages of std_msgs as bytes. Making and checking a message object costs more than DDS."""

import struct
import sys
from array import array

from rclpy.serialization import deserialize_message
from std_msgs.msg import Int64MultiArray

_ENCODING = b"\0\1\0\0" if sys.byteorder == "little" else b"\0\0\0\0"
# With no label: the encoding, 0 dimensions, a data offset of 0, the count, padding, the numbers.
_UNLABELLED_START = _ENCODING + bytes(8)
_COUNT = slice(12, 16)
_NUMBERS_AT = 20


def packed(numbers: "array[int] | array[float]", label: str) -> bytes:
    """An Int64MultiArray or a Float64MultiArray, with one dimension if it has a label."""
    count = len(numbers)
    if label:
        text = label.encode()
        length = len(text) + 1  # with its closing NUL
        padded_length = (length + 3) // 4 * 4
        # One dimension: its label, its size and its stride.
        dimensions = struct.pack(f"=II{padded_length}sII", 1, length, text, count, count)
    else:
        dimensions = bytes(4)  # none
    head = dimensions + struct.pack("=II", 0, count)  # the 0 is the data offset
    padding = bytes(-len(head) % 8)
    return b"".join((_ENCODING, head, padding, numbers))


def packed_string(text: str) -> bytes:
    """A String."""
    data = text.encode() + b"\0"
    return _ENCODING + len(data).to_bytes(4, sys.byteorder) + data


def unpacked(data: bytes) -> "tuple[array[int], str]":
    """The numbers and the label of an Int64MultiArray. Both are empty if `data` is not one."""
    if data.startswith(_UNLABELLED_START):
        count = int.from_bytes(data[_COUNT], sys.byteorder)
        if len(data) == _NUMBERS_AT + 8 * count:
            return array("q", data[_NUMBERS_AT:]), ""
    try:
        message = deserialize_message(data, Int64MultiArray)
    except RuntimeError:
        return array("q"), ""
    label = message.layout.dim[0].label if message.layout.dim else ""
    return message.data, label
