"""Messages of std_msgs as bytes. Making and checking a message object costs more than DDS."""

import struct
import sys
from array import array

from rclpy.serialization import deserialize_message
from std_msgs.msg import Int64MultiArray

_ENCODING = b"\0\1\0\0" if sys.byteorder == "little" else b"\0\0\0\0"
_NO_DIMENSION = _ENCODING + struct.pack("=I", 0)
_ONE_DIMENSION = _ENCODING + struct.pack("=I", 1)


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
    if own_form := _unpacked_own_form(data):
        return own_form
    try:
        message = deserialize_message(data, Int64MultiArray)
    except RuntimeError:
        return array("q"), ""
    label = message.layout.dim[0].label if message.layout.dim else ""
    return message.data, label


def _unpacked_own_form(data: bytes) -> "tuple[array[int], str] | None":
    """The reverse of `packed`, or None for anything else."""
    if data.startswith(_NO_DIMENSION):
        label = b""
        count_at = 12
    elif data.startswith(_ONE_DIMENSION):
        length = int.from_bytes(data[8:12], sys.byteorder)
        label = data[12 : 12 + length].removesuffix(b"\0")
        count_at = 24 + (length + 3) // 4 * 4
    else:
        return None
    count = int.from_bytes(data[count_at : count_at + 4], sys.byteorder)
    numbers_at = len(_ENCODING) + (count_at + 7) // 8 * 8
    if len(data) != numbers_at + 8 * count:
        return None
    return array("q", data[numbers_at:]), label.decode(errors="replace")
