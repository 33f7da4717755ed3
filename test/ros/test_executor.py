"""Our executor makes calls that are private to rclpy, and gives way to rclpy's if they fail."""

import sys

import pytest

pytestmark = [pytest.mark.ros, pytest.mark.end_to_end]

# rclpy's own modules are loaded first, and keep what they had. Only we see the change.
FLEET = """
import sys, types, rclpy, rclpy.executors, rclpy.node
from rclpy.impl import implementation_singleton as singleton
from quantcons_ros import build_topology
from quantcons_ros.host.context import ros_context, spin
from quantcons_ros.ros import AgentNode
from quantcons_ros.ros.lean_executor import LeanExecutor

real = singleton.rclpy_implementation
class Fussy(real.WaitSet):
    def is_ready(self, kind):
        pass

with ros_context([]) as executor:
    topology = build_topology("any", {"a": 1, "b": 2}, policy="mesh")
    nodes = [AgentNode(topology, name, rounds=1) for name in "ab"]
    for node in nodes:
        executor.add_node(node)
    CHANGE
    spin(executor, lambda: False)
    singleton.rclpy_implementation = real
    print(*nodes[0].result.average)
"""
CHANGES = {
    "none": "",
    "moved": "del singleton.rclpy_implementation",
    "renamed": "singleton.rclpy_implementation = types.SimpleNamespace()",
    "other arguments": "singleton.rclpy_implementation = types.SimpleNamespace(WaitSet=Fussy)",
}
LEAN = {"QUANTCONS_STOCK_EXECUTOR": None}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_in_rclpy_costs_one_line(change, start):
    fleet = start([sys.executable, "-c", FLEET.replace("CHANGE", CHANGES[change])], env=LEAN)
    assert (fleet.wait(), fleet.lines[-1]) == (0, "3/2\n"), str(fleet)
    assert fleet.stderr.count("rclpy has changed") == (change != "none")


def test_the_variable_keeps_us_from_the_private_calls(start):
    program = FLEET.replace("CHANGE", CHANGES["moved"])
    fleet = start([sys.executable, "-c", program], env={"QUANTCONS_STOCK_EXECUTOR": "1"})
    assert (fleet.wait(), fleet.lines[-1]) == (0, "3/2\n"), str(fleet)
    assert "rclpy has changed" not in fleet.stderr


def test_an_error_in_a_callback_is_not_blamed_on_rclpy(onlooker, monkeypatch):
    import rclpy

    from quantcons_ros.ros.lean_executor import LeanExecutor

    monkeypatch.delenv("QUANTCONS_STOCK_EXECUTOR", raising=False)
    monkeypatch.setattr(LeanExecutor, "_is_stock", False)
    executor = LeanExecutor(onlooker.context)
    node = rclpy.create_node("faulty", context=onlooker.context)
    node.create_timer(0.01, lambda: None.missing)
    executor.add_node(node)
    with pytest.raises(AttributeError, match="missing"):
        for _ in range(100):
            executor.spin_once()
    node.destroy_node()
    assert not LeanExecutor._is_stock


# When the collector runs decides whether it finalizes an executor before its parts, or after.
COLLECTED = """
import gc, rclpy
from quantcons_ros.ros.lean_executor import LeanExecutor

rclpy.init()
gc.collect()
gc.freeze()  # so that each collection is quick
for threshold in range(1, 100):
    gc.set_threshold(threshold)
    executor = LeanExecutor()
    executor.cycle = executor
    del executor
    gc.collect()
"""


def test_an_executor_that_is_never_shut_down_ends_with_no_traceback(start):
    program = start([sys.executable, "-c", COLLECTED])
    assert (program.wait(), program.stderr) == (0, "")
