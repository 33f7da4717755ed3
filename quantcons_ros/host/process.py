"""The life of one process of a plan: make its nodes, spin them, and leave cleanly."""

import contextlib
import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial

from rclpy.executors import Executor

from quantcons_ros.bags.limit import Limit
from quantcons_ros.bags.writer import BagWriter
from quantcons_ros.errors import InputError
from quantcons_ros.host.context import ros_context, spin
from quantcons_ros.host.plan import local_agents, with_local_agents
from quantcons_ros.host.restart import Roaming, results_before
from quantcons_ros.host.result_log import ResultLog, log
from quantcons_ros.host.supervisor import Kind, report
from quantcons_ros.network.middleware import open_network
from quantcons_ros.protocol.result import Result
from quantcons_ros.ros.agent_node import AgentNode
from quantcons_ros.ros.clock_node import ClockNode
from quantcons_ros.ros.recorder_node import GOING_ON, RecorderNode
from quantcons_ros.topology import load_topology

_OPENED_BAG = "QUANTCONS_BAG_BEFORE_RESTART"  # the environment outlives a restart
_NOT_RECORDING = "not recording, and the agents go on"


def serve(arguments: Namespace, ros_arguments: list[str], should_stop: Callable[[], bool]) -> None:
    process = _Process(arguments, should_stop)
    roles = {"agents": process.agents, "clock": process.clock, "recorder": process.recorder}
    with ros_context(ros_arguments, process.network) as executor:
        roles[arguments.role](executor)


class _Process:
    """It reports to `quantcons run` if that started it, and otherwise logs."""

    def __init__(self, arguments: Namespace, should_stop: Callable[[], bool]) -> None:
        self._arguments = arguments
        self._should_stop = should_stop
        self._tell = report if arguments.report else log
        file = load_topology(arguments.topology, policy=arguments.policy, seed=arguments.seed)
        on_this_host = arguments.beside or arguments.agents
        self._topology = with_local_agents(file, on_this_host)
        self._local = local_agents(self._topology, arguments.agents)
        self._results = dict.fromkeys(self._local, results_before() or 0)  # how many each has had
        self._warn = partial(self._tell, Kind.STATUS)
        has_other_hosts = not self._topology.is_whole_fleet(
            local_agents(self._topology, on_this_host)
        )
        self.network = open_network(self._warn, has_other_hosts, arguments.network)
        self._roaming = Roaming(self.network, self._topology, self._tell)

    def agents(self, executor: Executor) -> None:
        def restart_unless_finished() -> None:
            fewest_results = min(self._results.values())
            if not 0 < self._arguments.rounds <= fewest_results:
                self._roaming.restart_on_new_address(fewest_results)

        for agent in self._local:
            executor.add_node(self._agent_node(agent))
        spin(executor, self._should_stop, restart_unless_finished)

    def clock(self, executor: Executor) -> None:
        arguments = self._arguments
        clock = ClockNode(
            self._topology,
            name="clock" + self._topology.host_suffix(self._local),
            on_result=_report_result if arguments.report else None,
            use_sim_time=arguments.use_sim_time,
            max_steps=arguments.max_steps,
            ends_with=self._local if arguments.rounds else (),
            await_recorder=arguments.await_recorder,
            prefix=arguments.namespace,
        )
        if arguments.report:
            clock.on_problem = self._warn
        executor.add_node(clock)
        spin(executor, self._should_stop, self._roaming.restart_on_new_address)

    def recorder(self, executor: Executor) -> None:
        arguments = self._arguments
        fleets = [(self._topology, self._local)]
        for path, names in zip(arguments.also_topology, arguments.also_agents, strict=True):
            topology = with_local_agents(load_topology(path), names)
            fleets.append((topology, local_agents(topology, names)))
        with self._open_bag() as bag:
            for topology, local in fleets:
                recorder = RecorderNode(
                    topology,
                    bag,
                    name="recorder" + topology.host_suffix(local),
                    local=local,
                    ends_with_agents=arguments.rounds != 0,
                    on_failure=partial(self._tell, Kind.FAILURE),
                    prefix=arguments.namespace,
                )
                executor.add_node(recorder)
            spin(executor, self._should_stop, self._roaming.restart_on_new_address)
            if not self._should_stop():
                self._roaming.restart_on_new_address()  # its agents may have gone only to restart

    def _agent_node(self, agent: int) -> AgentNode:
        arguments, result_log = self._arguments, ResultLog()

        def on_result(result: Result) -> None:
            if result.converged:
                self._results[agent] += 1
            if arguments.report:
                _report_result(result)
            else:
                result_log.add(node, result)

        node = AgentNode(
            self._topology,
            self._topology.agents[agent],
            on_result=on_result,
            rounds=arguments.rounds - self._results[agent] if arguments.rounds else 0,
            use_sim_time=arguments.use_sim_time,
            await_recorder=arguments.await_recorder,
            prefix=arguments.namespace,
        )
        if arguments.report:
            node.on_problem = self._warn
        return node

    def _open_bag(self) -> contextlib.AbstractContextManager[BagWriter | None]:
        """Open the bag. After a restart the fleet is under way, so a failure only gives None."""
        arguments = self._arguments
        has_restarted = results_before() is not None
        limit = Limit(arguments.limit, arguments.pattern) if arguments.limit else None
        # If no earlier life could open the bag, whatever is in its place is someone else's.
        resumes = has_restarted and os.environ.get(_OPENED_BAG) == arguments.bag
        try:
            bag = BagWriter(arguments.bag, arguments.storage, resumes, limit)
        except InputError as error:
            if not has_restarted and not arguments.if_possible:
                raise
            self._tell(Kind.FAILURE, f"{error}; {GOING_ON if resumes else _NOT_RECORDING}")
            return contextlib.nullcontext()
        os.environ[_OPENED_BAG] = arguments.bag
        return bag


def _report_result(result: Result) -> None:
    report(Kind.RESULT, result.to_json())
