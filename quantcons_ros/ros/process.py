"""The life of one process of a plan: make its nodes, spin them, and leave cleanly."""

import contextlib
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from quantcons_ros.bags.writer import BagWriter
from quantcons_ros.fleet.plan import local_agents
from quantcons_ros.fleet.supervisor import RESULT, STATUS, report
from quantcons_ros.protocol.result import Result
from quantcons_ros.ros.agent_node import AgentNode
from quantcons_ros.ros.clock_node import ClockNode
from quantcons_ros.ros.lean_executor import LeanExecutor
from quantcons_ros.ros.recorder_node import RecorderNode
from quantcons_ros.topology import load_topology

_LINGER = 0.1  # for the last messages to go out, and to come in to a recorder
_LONGEST_DRAIN = 5.0


@contextlib.contextmanager
def ros_context(ros_arguments: list[str]) -> Iterator[Any]:
    """An executor whose nodes are destroyed at the end. Signals are left to the caller."""
    rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
    executor = LeanExecutor()
    try:
        yield executor
    finally:
        nodes = executor.get_nodes()
        executor.shutdown()
        for node in nodes:
            node.destroy_node()
        rclpy.try_shutdown()


def spin(executor: Any, should_stop: Callable[[], bool]) -> None:
    """Until the nodes are `done`. Each needs a timer, which is when a stop is noticed."""
    nodes = executor.get_nodes()
    while not should_stop() and not all(node.done for node in nodes):
        executor.spin_once()
    for node in nodes:
        node.leave()
    left_at = time.monotonic()
    while (now := time.monotonic()) < left_at + _LONGEST_DRAIN:
        busy_at = max(getattr(node, "last_message_at", left_at) for node in nodes)
        if now >= max(busy_at, left_at) + _LINGER:
            break
        executor.spin_once(timeout_sec=_LINGER / 4)


def serve(arguments: Namespace, ros_arguments: list[str], should_stop: Callable[[], bool]) -> None:
    topology = load_topology(arguments.topology, policy=arguments.policy, seed=arguments.seed)
    local = local_agents(topology, arguments.agents)
    name = arguments.role
    if 0 < len(local) < len(topology.agents):  # every host may have a clock and a recorder
        name += "_" + topology.namespaces[local[0]].replace("/", "_")

    with contextlib.ExitStack() as stack:
        executor = stack.enter_context(ros_context(ros_arguments))

        def add(make: Callable[..., Any], *given: Any, **options: Any) -> None:
            def on_result(result: Result) -> None:
                if arguments.report:
                    report(RESULT, result.to_json())
                elif make is AgentNode:
                    node.get_logger().info(str(result), throttle_duration_sec=0.9)

            node = make(topology, *given, on_result=on_result, **options)
            if arguments.report:
                node.on_problem = partial(report, STATUS)
            executor.add_node(node)

        if arguments.role == "recorder":
            bag = stack.enter_context(BagWriter(arguments.bag, arguments.storage))
            executor.add_node(RecorderNode(topology, bag, name, local, bool(arguments.rounds)))
        elif arguments.role == "clock":
            add(
                ClockNode,
                name=name,
                use_sim_time=arguments.use_sim_time,
                max_steps=arguments.max_steps,
                ends_with=local if arguments.rounds else (),
                await_recorder=arguments.await_recorder,
            )
        else:
            for agent in local:
                add(
                    AgentNode,
                    topology.agents[agent],
                    rounds=arguments.rounds,
                    use_sim_time=arguments.use_sim_time,
                    await_recorder=arguments.await_recorder,
                )
        spin(executor, should_stop)
