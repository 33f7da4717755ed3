"""The life of one process of a plan: make its nodes, spin them, and leave cleanly."""

import contextlib
import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial

from rclpy.executors import Executor
from rclpy.logging import get_logger

from quantcons_ros.bags.limit import Limit
from quantcons_ros.bags.writer import BagWriter
from quantcons_ros.errors import InputError
from quantcons_ros.host.context import ros_context, spin
from quantcons_ros.host.plan import local_agents, with_local_agents
from quantcons_ros.host.restart import Restart, results_before
from quantcons_ros.host.result_log import ResultLog
from quantcons_ros.host.roaming import Roaming
from quantcons_ros.host.supervisor import FAILURE, RESTART, RESULT, STATUS, report
from quantcons_ros.network.middleware import open_network
from quantcons_ros.protocol.result import Result
from quantcons_ros.ros.agent_node import AgentNode
from quantcons_ros.ros.clock_node import ClockNode
from quantcons_ros.ros.recorder_node import GOING_ON, RecorderNode
from quantcons_ros.topology import load_topology

_OPENED_BAG = "QUANTCONS_BAG_BEFORE_RESTART"  # the environment outlives a restart
_NOT_RECORDING = "not recording, and the agents go on"


def serve(arguments: Namespace, ros_arguments: list[str], should_stop: Callable[[], bool]) -> None:
    serve_role = {"agents": _serve_agents, "clock": _serve_clock, "recorder": _serve_recorder}
    host = _Host(arguments)
    with ros_context(ros_arguments, host.network) as executor:
        serve_role[arguments.role](arguments, host, executor, should_stop)


class _Host:
    """What every role needs: the fleet, this host's part in it, and a way to reach the user."""

    def __init__(self, arguments: Namespace) -> None:
        self._is_supervised: bool = arguments.report
        file = load_topology(arguments.topology, policy=arguments.policy, seed=arguments.seed)
        self.topology = with_local_agents(file, arguments.beside or arguments.agents)
        self.agents = local_agents(self.topology, arguments.agents)
        warn = partial(self.tell, STATUS)
        has_other_hosts = not self.topology.is_whole_fleet(self.agents)
        self.network = open_network(warn, has_other_hosts, arguments.network)
        self._roaming = Roaming(self.network, self.topology, warn)

    def tell(self, kind: str, text: str) -> None:
        """Report to `quantcons run` if that started this process, and otherwise log."""
        if self._is_supervised:
            report(kind, text)
        elif kind == FAILURE:
            get_logger("quantcons").error(text)
        else:
            get_logger("quantcons").warning(text)

    def restart_on_new_address(self, results_so_far: int = 0) -> None:
        if cause := self._roaming.cause_to_restart():
            self.tell(RESTART, cause)
            # With no goodbye, which would end a clock that waits for these agents to finish.
            raise Restart(results_so_far)


class _Agent:
    """An agent's node, with its results counted, and then reported or logged."""

    def __init__(self, arguments: Namespace, host: _Host, index: int, results_so_far: int) -> None:
        self.results_so_far = results_so_far
        self._is_supervised: bool = arguments.report
        self._log = ResultLog()
        self.node = AgentNode(
            host.topology,
            host.topology.agents[index],
            on_result=self._on_result,
            rounds=arguments.rounds - results_so_far if arguments.rounds else 0,
            use_sim_time=arguments.use_sim_time,
            await_recorder=arguments.await_recorder,
            prefix=arguments.namespace,
        )
        if self._is_supervised:
            self.node.on_problem = partial(report, STATUS)

    def _on_result(self, result: Result) -> None:
        if result.converged:
            self.results_so_far += 1
        if self._is_supervised:
            _report_result(result)
        else:
            self._log.add(self.node, result)


def _serve_agents(
    arguments: Namespace, host: _Host, executor: Executor, should_stop: Callable[[], bool]
) -> None:
    agents = []
    for index in host.agents:
        agent = _Agent(arguments, host, index, results_so_far=results_before() or 0)
        executor.add_node(agent.node)
        agents.append(agent)

    def restart_unless_finished() -> None:
        fewest_results = min(agent.results_so_far for agent in agents)
        is_finished = arguments.rounds > 0 and fewest_results >= arguments.rounds
        if not is_finished:
            host.restart_on_new_address(fewest_results)

    spin(executor, should_stop, restart_unless_finished)


def _serve_clock(
    arguments: Namespace, host: _Host, executor: Executor, should_stop: Callable[[], bool]
) -> None:
    clock = ClockNode(
        host.topology,
        name="clock" + host.topology.host_suffix(host.agents),
        on_result=_report_result if arguments.report else None,
        use_sim_time=arguments.use_sim_time,
        max_steps=arguments.max_steps,
        ends_with=host.agents if arguments.rounds else (),
        await_recorder=arguments.await_recorder,
        prefix=arguments.namespace,
    )
    if arguments.report:
        clock.on_problem = partial(report, STATUS)
    executor.add_node(clock)
    spin(executor, should_stop, host.restart_on_new_address)


def _serve_recorder(
    arguments: Namespace, host: _Host, executor: Executor, should_stop: Callable[[], bool]
) -> None:
    fleets = [(host.topology, host.agents)]
    for path, names in zip(arguments.also_topology, arguments.also_agents, strict=True):
        topology = with_local_agents(load_topology(path), names)
        fleets.append((topology, local_agents(topology, names)))
    with _open_bag(arguments, host) as bag:
        for topology, local in fleets:
            recorder = RecorderNode(
                topology,
                bag,
                name="recorder" + topology.host_suffix(local),
                local=local,
                ends_with_agents=arguments.rounds != 0,
                on_failure=partial(host.tell, FAILURE),
                prefix=arguments.namespace,
            )
            executor.add_node(recorder)
        spin(executor, should_stop, host.restart_on_new_address)
        if not should_stop():
            host.restart_on_new_address()  # its agents may have gone only to restart


def _open_bag(
    arguments: Namespace, host: _Host
) -> contextlib.AbstractContextManager[BagWriter | None]:
    """Open the bag. After a restart the fleet is under way, so a failure only gives None."""
    has_restarted = results_before() is not None
    limit = Limit(arguments.limit, arguments.pattern) if arguments.limit else None
    # If no earlier life could open the bag, whatever is in its place is someone else's.
    resumes = has_restarted and os.environ.get(_OPENED_BAG) == arguments.bag
    try:
        bag = BagWriter(arguments.bag, arguments.storage, resumes, limit)
    except InputError as error:
        if not has_restarted and not arguments.if_possible:
            raise
        host.tell(FAILURE, f"{error}; {GOING_ON if resumes else _NOT_RECORDING}")
        return contextlib.nullcontext()
    os.environ[_OPENED_BAG] = arguments.bag
    return bag


def _report_result(result: Result) -> None:
    report(RESULT, result.to_json())
