"""One robot of an open fleet at 1 Hz. It prints its results, its start and its first contact."""

import sys

from quantcons_ros import build_topology
from quantcons_ros.host.context import ros_context
from quantcons_ros.ros import AgentNode, configure_network

topology = build_topology("any", "any", policy="mesh", round_period=1)
with ros_context([], configure_network()) as executor:
    node = AgentNode(topology, sys.argv[1], on_result=lambda r: print(r.to_json(), flush=True))
    node.set_value(1)
    node.every(1, lambda: node.set_value(1))
    executor.add_node(node)
    print("started", flush=True)
    while node.count_publishers("/quantcons/any") < 2:
        executor.spin_once()
    print("found", flush=True)
    while True:
        executor.spin_once()
