"""The protocol on rclpy."""

from quantcons_ros.ros.agent_node import AgentNode
from quantcons_ros.ros.clock_node import ClockNode
from quantcons_ros.runtime.network import configure_network

__all__ = ["AgentNode", "ClockNode", "configure_network"]
