"""One agent as a ROS node."""

import time
from array import array
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from typing import Any

from std_msgs.msg import Float64MultiArray, MultiArrayDimension, String

from quantcons_ros.errors import InputError
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.machine import AgentMachine
from quantcons_ros.protocol.result import Result
from quantcons_ros.ros import qos
from quantcons_ros.ros.machine_node import MachineNode, new_process_id
from quantcons_ros.topology import Topology
from quantcons_ros.topology.sensors import Sensor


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
        if self._sensor:
            self.listen(self._sensor.type, topics.input(me), self._on_input, qos.LATEST)
        for topic in topics.heard_by(me):
            self._hear_on(topic)
        for topic in topics.spoken_by(me):
            self._send_on(topic)

    def set_value(self, value: float | Fraction | Iterable[float | Fraction]) -> None:
        """Give the agent its live value. As on a topic, it goes stale unless it is renewed."""
        if self._sensor is None:
            name = self._machine.topology.agents[self._machine.index]
            raise InputError(f"{name} has a fixed value in the topology; leave that empty")
        self._drive(partial(self._machine.offer, value if isinstance(value, Iterable) else [value]))

    def _on_input(self, message: Any) -> None:
        assert self._sensor
        self.set_value(self._sensor.read(message))

    def _deliver(self, result: Result) -> None:
        if result.average is not None:
            size = len(result.average)
            message = Float64MultiArray(data=array("d", map(float, result.average)))
            label = result.label()
            message.layout.dim = [MultiArrayDimension(label=label, size=size, stride=size)]
            self._average.publish(message)
            self._details.publish(String(data=result.to_json()))
        super()._deliver(result)

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"input": self._machine.input.fault(time.monotonic()) or "ok"}
