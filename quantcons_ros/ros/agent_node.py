"""One agent as a ROS node."""

import reprlib
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from std_msgs.msg import Bool

from quantcons_ros.errors import InputError
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.inputs import Offer
from quantcons_ros.protocol.machine import AgentMachine, Output
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Message
from quantcons_ros.ros.feed import Feed
from quantcons_ros.ros.machine_node import MachineNode, new_process_id
from quantcons_ros.ros.result_topics import ResultTopics
from quantcons_ros.ros.strangers import Strangers
from quantcons_ros.ros.waiting_room import WaitingRoom
from quantcons_ros.runtime import qos
from quantcons_ros.topology import Topology
from quantcons_ros.topology.sensors import Number, Sensor

_RECORDER_PATIENCE = 30.0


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
        if topology.values[me] is None:
            Sensor(topology, me)  # refused before there is a node to clean up
        agent = policy_of(topology).agent(topology, me, new_process_id(), time.monotonic(), rounds)
        options.setdefault("namespace", f"/{topology.namespaces[me]}")
        super().__init__(topology.name, agent, on_result, **options)

        self.show({"agent": (topology.agents[me], "This robot's name in the topology file.")})
        self._misplacement = self._check_namespace(options["namespace"])

        topics = self._topics
        self._outputs, self._waiting = ResultTopics(self, topics, me), WaitingRoom(self)
        for topic in topics.heard_by(me):
            self._hear_on(topic)
        for topic in topics.spoken_by(me):
            self._send_on(topic)

        own = (self._outlets[topic] for topic in self._own_topics())
        self._strangers = Strangers(self, [o.topic_name for o in (*own, self._outputs.average)])
        self._feed = None
        if topology.values[me] is None:
            self._feed = Feed(self, topology, me, agent.input, self._strangers, self._offer)
        self._is_clockless = policy_of(topology).clock is None
        self._doubles: dict[str, Any] = {}
        self._is_recording = False
        self._recorder_by = time.monotonic() + _RECORDER_PATIENCE
        if self._is_clockless:  # or else, these are the clock's to see to
            agent.awaits_recorder = await_recorder
            if await_recorder:
                [topic] = topics.readiness([me])
                self.listen(Bool, self.in_fleet(topic), self._on_recording, qos.LATCHED)
            if use_sim_time or self.wants_sim_time:
                self._follow_sim_time()

    def set_value(self, value: Number | Iterable[Number], *, weight: Number | None = None) -> None:
        """Give the agent its live value. As on a topic, it goes stale unless it is renewed."""
        topology, me = self._machine.topology, self._machine.index
        if self._feed is None:
            name = topology.agents[me]
            raise InputError(f"{name} has a fixed value in the topology; leave that empty")
        numbers = list(value) if isinstance(value, Iterable) else [value]
        if weight is not None and not topology.quantity.is_weighted:
            raise InputError("the topology has no `weight` under `input`, so a value takes none")
        given = topology.input.of(me).weight if weight is None else weight
        if isinstance(given, str):
            raise InputError(f"the mean is weighted by {given}, so give `weight` with the value")
        numbers += [] if given is None else [given]
        if not all(hasattr(number, "__float__") for number in numbers):
            raise TypeError(f"a value is a number or a list of numbers, not {reprlib.repr(value)}")
        self._offer(numbers)

    def exchange(
        self, value: Number | Iterable[Number], *, timeout: float = 30, weight: Number | None = None
    ) -> Result:
        """Under `trigger: input`: hand in the next value, and return the result that it goes into.

        Raises TimeoutError with what the round is waiting for. The value stays handed in.
        """
        if not self._machine.topology.is_triggered:
            raise InputError("`exchange` needs `policy: mesh` and `trigger: input` in the topology")
        if self.done:
            raise InputError("this agent has left the fleet, so no round takes its value")
        with self._lock:
            number = self._machine.input.offered + 1
            self._waiting.expect(number)
            self.set_value(value, weight=weight)
        if result := self._waiting.wait(number, timeout):
            return result
        with self._lock:
            why = "; ".join(self._find_problems(time.monotonic())) or "the others are slower"
        raise TimeoutError(f"no result for round {number} within {timeout:g} s: {why}")

    def finish(self) -> None:
        """Stay for `failure_timeout`, for neighbours that lack the last result, and then leave."""
        self._waiting.expect(0)  # no round has this number, so it takes the whole time
        self._waiting.wait(0, self._machine.topology.failure_timeout)
        self.leave()

    def _offer(self, numbers: Offer) -> None:
        self._drive(partial(self._machine.offer, numbers))

    def _check_namespace(self, wanted: str) -> list[str]:
        """A pushed namespace moves the node, but all robots must agree on the topics."""
        found = self.get_namespace()
        if found.strip("/") == f"{self.prefix}/{(wanted or '').strip('/')}".strip("/"):
            return []
        return [
            f"the node was moved to {found}, but its topics stay at "
            f"{self.in_fleet(self._topics.average(self._machine.index))} and so on; to keep two "
            "fleets apart, give each its own `namespace:=` launch argument, or `--namespace`"
        ]

    def _known_sim_time(self) -> float | None:
        if self._is_clockless:
            return super()._known_sim_time()
        known = self._machine.input.sim_time  # from the clock
        return 0 if known is None and self.wants_sim_time else known

    def _own_topics(self) -> list[str]:
        heard = self._topics.heard_by(self._machine.index)
        return [topic for topic in self._outlets if topic not in heard]

    def _find_problems(self, now: float) -> list[str]:
        advice = self._feed.advice if self._feed else []
        return super()._find_problems(now) + self._strangers.problems + advice + self._misplacement

    def _receive(self, message: Message, now: float) -> list[Output]:
        if self._sim_time:
            self._machine.sim_time = self._sim_time.now()
        return super()._receive(message, now)

    def _on_recording(self, _: Any) -> None:
        self._is_recording = True

    def _tick(self, now: float) -> list[Output]:
        if self._machine.awaits_recorder:
            # Its word shows that it has found us. DDS sends nothing until we have found it too.
            lifeline = self._outlets[self._topics.lifeline(self._machine.index)]
            is_heard = self._is_recording and lifeline.get_subscription_count()
            self._machine.awaits_recorder = not is_heard and now < self._recorder_by
        return super()._tick(now)

    def _diagnose(self) -> None:
        if self._feed:
            self._feed.look()
        else:
            self._strangers.look(None)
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
        if result.converged:
            self._outputs.publish(result)
        self._waiting.deliver(result)
        super()._deliver(result)

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"input": self._machine.input.fault(time.monotonic()) or "ok"}
