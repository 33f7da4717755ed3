"""The protocol on rclpy."""

from quantcons_ros.network.middleware import configure_network
from quantcons_ros.ros.agent_node import AgentNode
from quantcons_ros.ros.clock_node import ClockNode

__all__ = ["AgentNode", "ClockNode", "configure_network"]
