"""Our own packing of messages, against ROS's."""

from array import array

import pytest

from quantcons_ros.protocol.wire import serialized_size

pytestmark = [pytest.mark.ros, pytest.mark.end_to_end]


@pytest.mark.parametrize("label", ["", *("r" * length for length in range(1, 10))])
@pytest.mark.parametrize("named", ["", "sent=1", "sent=12", "sent=123", "sent=1234 ack=5"])
def test_ros_reads_what_we_pack_and_we_read_what_ros_packs(label, named):
    from rclpy.serialization import deserialize_message, serialize_message
    from std_msgs.msg import Float64MultiArray, Int64MultiArray

    from quantcons_ros.ros import cdr

    numbers = array("q", [1, -(2**63), 2**63 - 1])
    message = deserialize_message(cdr.packed(numbers, label, named), Int64MultiArray)
    assert message.data == numbers
    dimensions = [(each.label, each.size, each.stride) for each in message.layout.dim]
    assert dimensions == [(label, 3, 3), (named, 1, 1)][: 2 if named else bool(label)]
    theirs = serialize_message(message)
    assert cdr.unpacked(theirs) == (numbers, label, named)
    assert len(theirs) == len(cdr.packed(numbers, label, named)) == serialized_size(3, label, named)
    assert cdr.unpacked(theirs[:-3]) == (array("q"), "", "")
    floats = array("d", [0.1, -2.5])
    assert deserialize_message(cdr.packed(floats, label), Float64MultiArray).data == floats


@pytest.mark.parametrize("text", ["", "a", "ab", "abc", "r\u00f6bot, \u673a"])
def test_ros_reads_the_strings_that_we_pack(text):
    from rclpy.serialization import deserialize_message
    from std_msgs.msg import String

    from quantcons_ros.ros import cdr

    assert deserialize_message(cdr.packed_string(text), String).data == text
