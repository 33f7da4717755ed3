"""The arrays of std_msgs as bytes. Making and checking a message object costs more than DDS."""

import struct
import sys
from array import array
from typing import Any

from rclpy.serialization import deserialize_message
from std_msgs.msg import Int64MultiArray

_ENCODING = b"\0\1\0\0" if sys.byteorder == "little" else b"\0\0\0\0"
_UNLABELLED = _ENCODING + bytes(8)


def packed(numbers: "array[Any]", label: str) -> bytes:
    """An Int64MultiArray or a Float64MultiArray, with one dimension if it has a label."""
    size = len(numbers)
    if label:
        text = label.encode()
        layout = struct.pack(f"=II{len(text) + 4 & -4}sII", 1, len(text) + 1, text, size, size)
    else:
        layout = bytes(4)
    head = layout + struct.pack("=II", 0, size)
    return b"".join((_ENCODING, head, bytes(len(head) % 8), numbers))


def unpacked(data: bytes) -> "tuple[array[int], str]":
    """The numbers and the label of an Int64MultiArray. Both are empty if it is none."""
    if data.startswith(_UNLABELLED):
        size = int.from_bytes(data[12:16], sys.byteorder)
        if len(data) == 20 + 8 * size:
            return array("q", data[20:]), ""
    try:
        message = deserialize_message(data, Int64MultiArray)
    except RuntimeError:
        return array("q"), ""
    return message.data, message.layout.dim[0].label if message.layout.dim else ""
