"""One agent as a ROS node."""

import math
import time
from array import array
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from typing import Any

from std_msgs.msg import Float64MultiArray, String

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import listed
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.machine import AgentMachine, Output
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Message
from quantcons_ros.ros import cdr, qos
from quantcons_ros.ros.machine_node import MachineNode, new_process_id
from quantcons_ros.ros.strangers import Strangers
from quantcons_ros.topology import Topology
from quantcons_ros.topology.sensors import Sensor

_LOOK_PERIOD = 0.1


class AgentNode(MachineNode[AgentMachine]):
    """Add it to an executor. `on_result` gets every round it took part in, abandoned ones too.

    Other options go to `rclpy.node.Node`.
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
        me = topology.index(name)
        self._sensor = Sensor(topology.input) if topology.values[me] is None else None
        agent = policy_of(topology).agent(topology, me, new_process_id(), time.monotonic(), rounds)
        options.setdefault("namespace", f"/{topology.namespaces[me]}")
        super().__init__(topology.name, agent, on_result, **options)

        topics = self._topics
        self._average = self.advertise(Float64MultiArray, topics.average(me), qos.LATCHED)
        self._details = self.advertise(String, topics.result(me), qos.LATCHED)
        self._text = String()
        self._input_topic = None
        if self._sensor:
            feed = self.listen(self._sensor.type, topics.input(me), self._on_input, qos.LATEST)
            self._input_topic = feed.topic_name
        for topic in topics.heard_by(me):
            self._hear_on(topic)
        for topic in topics.spoken_by(me):
            self._send_on(topic)

        own = (self._outlets[topic] for topic in self._own_topics())
        self._strangers = Strangers(self, [o.topic_name for o in (*own, self._average)])
        self._looked_at = -math.inf
        self._is_clockless = policy_of(topology).clock is None
        self._doubles: dict[str, Any] = {}
        self._recorder_by = time.monotonic() + topology.startup_timeout
        if self._is_clockless:  # or else, these are the clock's to see to
            agent.awaits_recorder = await_recorder
            if use_sim_time or self.wants_sim_time:
                self._follow_sim_time()

    def set_value(self, value: float | Fraction | Iterable[float | Fraction]) -> None:
        """Give the agent its live value. As on a topic, it goes stale unless it is renewed."""
        if self._sensor is None:
            name = self._machine.topology.agents[self._machine.index]
            raise InputError(f"{name} has a fixed value in the topology; leave that empty")
        self._drive(partial(self._machine.offer, value if isinstance(value, Iterable) else [value]))

    def _on_input(self, message: Any) -> None:
        assert self._sensor
        if time.monotonic() > self._looked_at + _LOOK_PERIOD:
            self._look_for_strangers()
        if not self._strangers.players:
            self.set_value(self._sensor.read(message))

    def _look_for_strangers(self) -> None:
        self._looked_at = time.monotonic()
        self._strangers.look(self._input_topic)
        if players := self._strangers.players:
            self._machine.input.withdraw(f"also played from a bag, by {listed(players)}")

    def _own_topics(self) -> list[str]:
        heard = self._topics.heard_by(self._machine.index)
        return [topic for topic in self._outlets if topic not in heard]

    def _find_problems(self, now: float) -> list[str]:
        return super()._find_problems(now) + self._strangers.problems

    def _receive(self, message: Message, now: float) -> list[Output]:
        if self._sim_time:
            self._machine.sim_time = self._sim_time.now()
        return super()._receive(message, now)

    def _tick(self, now: float) -> list[Output]:
        if self._machine.awaits_recorder:
            lifeline = self._outlets[self._topics.lifeline(self._machine.index)]
            is_heard = lifeline.get_subscription_count() or now > self._recorder_by
            self._machine.awaits_recorder = not is_heard
        return super()._tick(now)

    def _diagnose(self) -> None:
        self._look_for_strangers()
        if self._is_clockless:
            self._listen_for_doubles()
        super()._diagnose()

    def _listen_for_doubles(self) -> None:
        """Hear our own topics while they have a second publisher: a twin, or a bag."""
        for topic in self._own_topics():
            is_shared = self.count_publishers(self._outlets[topic].topic_name) > 1
            if is_shared and topic not in self._doubles:
                self._doubles[topic] = self._hear_on(topic)
            elif not is_shared and topic in self._doubles:
                self.destroy_subscription(self._doubles.pop(topic))

    def _deliver(self, result: Result) -> None:
        if result.average is not None:
            self._average.publish(
                cdr.packed(array("d", map(float, result.average)), result.label())
            )
            self._text.data = result.to_json()
            self._details.publish(self._text)
        super()._deliver(result)

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"input": self._machine.input.fault(time.monotonic()) or "ok"}
