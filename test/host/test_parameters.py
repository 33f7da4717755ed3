"""`network` is needed before ROS starts, and must be read as ROS then reads it."""

import pytest

from quantcons_ros.host.parameters import early_parameter

SET = "{ros__parameters: {network: ros}}"
CASES = [
    (f"/**: {SET}", "", "ros"),
    ("/**:\n  ros__parameters:\n    agent: a\n    # network: ros\n", "", None),
    ("/**:\n  ros__parameters:\n    network: auto  # or network: ros\n", "", "auto"),
    ("/**: {ros__parameters: {wifi: {network: ros}, note: 'network: ros'}}", "", None),
    (f"camera: {SET}", "", None),
    (f"quantcons: {SET}", "", "ros"),
    (f"quantcons: {SET}", "-r __ns:=/pier", None),
    (f"pier: {{mine: {SET}}}", "-r __ns:=/pier -r __node:=mine", "ros"),
    (f"/**: {SET}", "-p network:=auto", "auto"),
    (f"camera: {SET}", "--param quantcons:network:='ros'", "ros"),
    (f"camera: {SET}", "-p camera:network:=ros -r network:=ros -p wifi.network:=ros", None),
]


def arguments(file, text, words):
    return ["--ros-args", "--params-file", str(file(text)), *words.split()]


@pytest.mark.parametrize(("text", "words", "due"), CASES)
def test_only_a_real_parameter_of_this_node_counts(text, words, due, file):
    assert early_parameter("network", "quantcons", arguments(file, text, words)) == due


@pytest.mark.parametrize("text", ["[", "- a", "a: &a {b: *a}", "{[a]: b}", b"\xff\x00"])
def test_a_bad_file_is_left_for_ros_to_refuse(text, file):
    assert early_parameter("network", "quantcons", arguments(file, text, "")) is None


@pytest.mark.ros
def test_ros_reads_the_same(domain, file):
    from quantcons_ros.host.context import ros_context
    from quantcons_ros.host.robot import _read_parameters

    for text, words, due in CASES:
        with ros_context(arguments(file, text, words)):
            assert _read_parameters()[0].get("network") == due, (text, words)
