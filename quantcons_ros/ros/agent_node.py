"""One agent as a ROS node."""

import reprlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from std_msgs.msg import Bool

from quantcons_ros.errors import InputError
from quantcons_ros.fields.preflight import check_agent
from quantcons_ros.fields.sensors import Number
from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.health.report import Report
from quantcons_ros.phrases import quoted
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.inputs import Offer
from quantcons_ros.protocol.machine import AgentMachine, Output
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Message, Rejection
from quantcons_ros.ros import cdr, qos, steady
from quantcons_ros.ros.feed import Feed
from quantcons_ros.ros.machine_node import MachineNode, new_process_id
from quantcons_ros.ros.outputs import Outputs, ResultTopics
from quantcons_ros.ros.own_topics import OwnTopics
from quantcons_ros.ros.strangers import Strangers
from quantcons_ros.ros.tf_feed import TfFeed
from quantcons_ros.ros.waiting_room import WaitingRoom
from quantcons_ros.topology import Topology

_HOST_LABEL = "host="
_RECORDER_PATIENCE = 30.0  # seconds, after which the first round opens with no recorder


class AgentNode(MachineNode[AgentMachine]):
    """Add it to an executor. `on_result` gets every round it took part in, abandoned ones too.

    In an open fleet, `name` is any that no other robot has. Other options go to `rclpy.node.Node`.
    """

    def __init__(
        self,
        topology: Topology,
        name: str,
        *,
        on_result: Callable[[Result], None] | None = None,
        rounds: int = 0,
        use_sim_time: bool = False,
        await_recorder: bool = False,
        **options: Any,
    ) -> None:
        topology = topology.including([name])
        me = topology.index(name)
        has_live_value = topology.values[me] is None
        check_agent(topology, me)
        policy = policy_of(topology)
        agent = policy.agent(topology, me, new_process_id(), steady.now(), rounds)
        agent.await_robots(topology.agents)
        options.setdefault("namespace", f"/{topology.namespaces[me]}")
        super().__init__(topology.name, agent, on_result, **options)

        self.show({"agent": (topology.agents[me], "This robot's name in the fleet.")})
        self._namespace_problems = self._check_namespace(options["namespace"])
        self._result_topics = ResultTopics(self, self._topics, me)
        self._outputs = Outputs(self, topology, me)
        self._waiting_room = WaitingRoom(self)

        heard = self._topics.heard_by(me)
        for topic in heard:
            self._hear_on(topic)
        for topic in self._topics.spoken_by(me):
            self._send_on(topic)

        own = {topic: each for topic, each in self._publisher_of.items() if topic not in heard}
        own[self._topics.average(me)] = self._result_topics.average
        self._own_topics = OwnTopics(self, own, self._on_own_topic)
        self._twin_host = ""
        memory = topology.failure_timeout + 2 * topology.round_period
        self._strangers = Strangers(self, self._own_topics, memory)

        self._feed: Feed | TfFeed | None = None
        if has_live_value:
            feed = TfFeed if topology.input.of(me).tf else Feed
            self._feed = feed(self, topology, me, agent.input, self._strangers, self._offer)

        self._recorder_is_ready = False
        self._recorder_deadline = steady.now() + _RECORDER_PATIENCE
        # A fleet's clock, if it has one, is what waits for the recorder and follows /clock.
        self._is_clockless = policy.clock is None
        if self._is_clockless and await_recorder:
            self._await_recorder()
        if self._is_clockless and (use_sim_time or self.wants_sim_time):
            self._follow_sim_time()

    def set_value(self, value: Number | Iterable[Number], *, weight: Number | None = None) -> None:
        """Give the agent its live value. As on a topic, it goes stale unless it is renewed."""
        topology = self._machine.topology
        me = self._machine.index
        if self._feed is None:
            name = topology.agents[me]
            raise InputError(f"{name} has a fixed value in the topology; leave that empty")
        numbers = list(value) if isinstance(value, Iterable) else [value]
        if weight is not None and not topology.quantity.is_weighted:
            raise InputError("the topology has no `weight` under `input`, so a value takes none")
        weight_or_field = topology.input.of(me).weight if weight is None else weight
        if isinstance(weight_or_field, str):
            raise InputError(
                f"the mean is weighted by {weight_or_field}, so give `weight` with the value"
            )
        if weight_or_field is not None:
            numbers.append(weight_or_field)
        if not all(hasattr(number, "__float__") for number in numbers):
            raise TypeError(f"a value is a number or a list of numbers, not {reprlib.repr(value)}")
        self._offer(numbers)

    def exchange(
        self, value: Number | Iterable[Number], *, timeout: float = 30, weight: Number | None = None
    ) -> Result:
        """Under `trigger: input`: hand in the next value, and return the result that it goes into.

        Raises TimeoutError with what the round is waiting for. The value stays handed in.
        """
        if not self._machine.topology.has_input_trigger:
            raise InputError("`exchange` needs `policy: mesh` and `trigger: input` in the topology")
        if self.done:
            raise InputError("this agent has left the fleet, so no round takes its value")
        with self._lock:
            round_number = self._machine.input.offered + 1
            self._waiting_room.expect(round_number)
            self.set_value(value, weight=weight)
        if result := self._waiting_room.wait(round_number, timeout):
            return result
        with self._lock:
            why = "; ".join(self._find_problems(steady.now())) or "the others are slower"
        raise TimeoutError(f"no result for round {round_number} within {timeout:g} s: {why}")

    def finish(self) -> None:
        """Stay for `failure_timeout`, for neighbours that lack the last result, and then leave."""
        self._waiting_room.stay(self._machine.topology.failure_timeout)
        self.leave()

    def _offer(self, numbers: Offer) -> None:
        self._drive(partial(self._machine.offer, numbers))

    def _check_namespace(self, wanted: str) -> list[Problem]:
        """Warn if a pushed namespace has moved the node, since its topics do not move with it."""
        found = self.get_namespace()
        expected = f"{self.prefix}/{(wanted or '').strip('/')}"
        if found.strip("/") == expected.strip("/"):
            return []
        text = (
            f"the node was moved to {found}, but its topics stay at "
            f"{self.in_fleet(self._topics.average(self._machine.index))} and so on; to keep two "
            "fleets apart, give each its own `namespace:=` launch argument, or `--namespace`"
        )
        return [Problem(Code.NAMESPACE, text)]

    def _known_sim_time(self) -> float | None:
        if self._is_clockless:
            return super()._known_sim_time()
        told_by_clock = self._machine.input.sim_time
        if told_by_clock is None and self.wants_sim_time:
            return 0
        return told_by_clock

    def _find_problems(self, now: float) -> list[Problem]:
        problems = super()._find_problems(now) + self._strangers.problems
        if self._twin_host and any(problem.code is Code.TWIN for problem in problems):
            name = self._machine.topology.agents[self._machine.index]
            text = f"{name} runs on {self._host}, and on {quoted(self._twin_host)}"
            problems.append(Problem(Code.TWIN, text, [name]))
        if self._feed:
            problems += self._feed.problems
        return problems + self._outputs.problems + self._namespace_problems

    def _receive(self, message: Message, now: float) -> list[Output]:
        if self._sim_time:
            self._machine.sim_time = self._sim_time.now()
        return super()._receive(message, now)

    def _tick(self, now: float) -> list[Output]:
        if self._machine.awaits_recorder:
            has_patience = now < self._recorder_deadline
            self._machine.awaits_recorder = has_patience and not self._is_recorded()
        return super()._tick(now)

    def _await_recorder(self) -> None:
        self._machine.awaits_recorder = True
        [topic] = self._topics.readiness([self._machine.index])
        self.listen(Bool, self.in_fleet(topic), self._on_recorder_ready, qos.LATCHED)

    def _on_recorder_ready(self, _: Bool) -> None:
        self._recorder_is_ready = True

    def _is_recorded(self) -> bool:
        """Whether the recorder has found us, and we it. DDS sends it nothing until both have."""
        lifeline = self._publisher_of[self._topics.lifeline(self._machine.index)]
        return self._recorder_is_ready and lifeline.get_subscription_count() > 0

    def _diagnose(self) -> None:
        if self._feed:
            self._feed.look()
        else:
            self._strangers.look(input_topic=None)
        self._own_topics.follow_graph()
        super()._diagnose()

    def _label(self, message: Message, topics: list[str]) -> str:
        """While we hear our own topics, what we say there tells a twin where we run."""
        if self._is_clockless and topics and self._own_topics.is_heard(topics[0]):
            return _HOST_LABEL + self._host
        return super()._label(message, topics)

    def _on_own_topic(self, topic: str, data: bytes) -> None:
        """It comes from a twin, or a bag. Under a clock, it is the clock that finds twins."""
        if not self._is_clockless or topic not in self._publisher_of:
            return
        _, label, _ = cdr.unpacked(data)
        host = label.removeprefix(_HOST_LABEL)
        if host not in (label, self._host):
            self._twin_host = host
        self._on_message(topic, data)

    def _deliver(self, result: Result) -> None:
        if result.converged:
            self._result_topics.publish(result)
            self._outputs.publish(result, self._feed.frame if self._feed else None)
        self._waiting_room.deliver(result)
        super()._deliver(result)

    def _reject(self, rejection: Rejection, topic: str, label: str) -> None:
        super()._reject(rejection, topic, label)
        if rejection is Rejection.OTHER_TOPOLOGY:
            with self._lock:
                self._machine.note_other_file(label, steady.now())

    def _report(self, now: float) -> Report:
        machine = self._machine
        name, fault = machine.topology.agents[machine.index], machine.input.fault(now)
        return replace(super()._report(now), agent=name, input=fault or "ok")
