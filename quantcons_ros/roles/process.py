"""The life of one process of a plan: make its nodes, spin them, and leave cleanly."""

import contextlib
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.logging import get_logger

from quantcons_ros.bags.writer import BagWriter
from quantcons_ros.errors import InputError
from quantcons_ros.fleet.plan import host_suffix, local_agents
from quantcons_ros.fleet.restart import Restart, results_before
from quantcons_ros.fleet.supervisor import FAILURE, RESTART, RESULT, STATUS, report
from quantcons_ros.protocol.result import Result
from quantcons_ros.roles.result_log import ResultLog
from quantcons_ros.ros.agent_node import AgentNode
from quantcons_ros.ros.clock_node import ClockNode
from quantcons_ros.ros.recorder_node import GOING_ON, RecorderNode
from quantcons_ros.runtime.context import ros_context, spin
from quantcons_ros.runtime.network import open_network
from quantcons_ros.runtime.roaming import Roaming
from quantcons_ros.topology import load_topology


def serve(arguments: Namespace, ros_arguments: list[str], should_stop: Callable[[], bool]) -> None:
    topology = load_topology(arguments.topology, policy=arguments.policy, seed=arguments.seed)
    local = local_agents(topology, arguments.agents)
    name, prefix = arguments.role + host_suffix(topology, local), arguments.namespace

    def tell(kind: str, text: str) -> None:
        if arguments.report:
            report(kind, text)
        elif kind == FAILURE:
            get_logger("quantcons").error(text)
        else:
            get_logger("quantcons").warning(text)

    network = open_network(partial(tell, STATUS), is_roaming=len(local) < len(topology.agents))
    roaming, before = Roaming(network, topology, partial(tell, STATUS)), results_before()
    rounds = arguments.rounds and arguments.rounds - (before or 0)
    results: dict[Any, int] = {}  # by agent node

    def watch() -> None:
        fewest = min(results.values(), default=0)
        if not 0 < rounds <= fewest and (cause := roaming.cause_to_restart()):
            tell(RESTART, cause)
            # With no goodbye, which would end a clock that waits for these agents to finish.
            raise Restart((before or 0) + fewest)

    with contextlib.ExitStack() as stack:
        executor = stack.enter_context(ros_context(ros_arguments, network))

        def add(make: Callable[..., Any], *given: Any, **options: Any) -> None:
            log = ResultLog()

            def on_result(result: Result) -> None:
                if node in results:
                    results[node] += result.converged
                if arguments.report:
                    report(RESULT, result.to_json())
                elif make is AgentNode:
                    log.add(node, result)

            node = make(topology, *given, on_result=on_result, prefix=prefix, **options)
            if arguments.report:
                node.on_problem = partial(report, STATUS)
            if make is AgentNode:
                results[node] = 0
            executor.add_node(node)

        if arguments.role == "recorder":
            bag, fail = None, partial(tell, FAILURE)
            try:
                resumes = before is not None
                bag = stack.enter_context(BagWriter(arguments.bag, arguments.storage, resumes))
            except InputError as error:
                if not resumes:
                    raise
                fail(f"{error}; {GOING_ON}")
            executor.add_node(
                RecorderNode(topology, bag, name, local, bool(rounds), fail, prefix=prefix)
            )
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
                    rounds=rounds,
                    use_sim_time=arguments.use_sim_time,
                    await_recorder=arguments.await_recorder,
                )
        spin(executor, should_stop, watch)
        if arguments.role == "recorder" and not should_stop():
            watch()  # its agents may have gone only to restart
