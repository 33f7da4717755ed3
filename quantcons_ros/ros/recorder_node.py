"""Records every topic that an audit needs."""

import contextlib
import time
from collections.abc import Callable
from functools import partial

from rclpy.serialization import serialize_message
from std_msgs import msg
from std_msgs.msg import Bool, String

from quantcons_ros.bags.writer import BagWriter
from quantcons_ros.errors import InputError
from quantcons_ros.policies import topics_of
from quantcons_ros.runtime import qos
from quantcons_ros.runtime.lean_node import LeanNode
from quantcons_ros.topology import Topology

_FLUSH_PERIOD = 0.25  # what a kill can lose
_LEAST_PATIENCE = 10.0  # for the agents of this host to appear
GOING_ON = "the recording ends here, and the agents go on"


class RecorderNode(LeanNode):
    """Says so once it hears the `local` agents. If `ends`, it is done when they go.

    When the bag fails, or with none, it stays and writes nothing, so that nobody waits for it.
    """

    def __init__(
        self,
        topology: Topology,
        bag: BagWriter | None,
        name: str,
        local: list[int],
        ends: bool,
        on_failure: Callable[[str], object],
        *,
        prefix: str = "",
    ) -> None:
        super().__init__(name, prefix=prefix, namespace=f"/{topology.name}")
        self.done = False
        self.last_message_at = time.monotonic()
        self._bag, self._ends, self._on_failure = bag, ends, on_failure
        self._is_ready = False
        self._ready_by = time.monotonic() + max(topology.startup_timeout, _LEAST_PATIENCE)

        topics = topics_of(topology)
        overheard = topics.overheard(local)
        for topic, kind in ({topics.topology: "String"} | topics.recorded(local)).items():
            real = self.in_fleet(topic)
            offer = qos.PUBLISH if kind == "Int64MultiArray" else qos.LATCHED
            self._try(BagWriter.add_topic, real, f"std_msgs/msg/{kind}", offer.depth)
            quality = qos.OVERHEAR if topic in overheard else qos.RECORD
            self.listen(getattr(msg, kind), real, partial(self._write, real), quality, raw=True)
        description = serialize_message(String(data=topology.to_yaml()))
        self._write(self.in_fleet(topics.topology), description)

        lifelines = [topics.lifeline(agent) for agent in local] or topics.spoken_by_clock()[-1:]
        self._lifelines = list(map(self.in_fleet, lifelines))
        own = ([*topics.out_edges(a), topics.average(a), topics.result(a)] for a in local)
        self._expected = self._lifelines + [self.in_fleet(topic) for each in own for topic in each]
        readiness = map(self.in_fleet, topics.readiness(local))
        self._ready = [self.advertise(Bool, topic, qos.LATCHED) for topic in readiness]
        self.every(_FLUSH_PERIOD, self._tend)

    def leave(self) -> None:
        self.done = True

    def _write(self, topic: str, data: bytes) -> None:
        self.last_message_at = time.monotonic()
        self._try(BagWriter.write, topic, time.time_ns(), data)

    def _try(self, action: Callable[..., None], *given: object) -> None:
        if (bag := self._bag) is None:
            return
        try:
            action(bag, *given)
        except InputError as error:
            self._bag = None
            with contextlib.suppress(InputError):
                bag.close()
            self._on_failure(f"{error}; {GOING_ON}")

    def _tend(self) -> None:
        self._try(BagWriter.flush)
        if self._is_ready:
            self.done |= self._ends and not any(map(self.count_publishers, self._lifelines))
        elif all(map(self.count_publishers, self._expected)) or time.monotonic() > self._ready_by:
            self._is_ready = True
            for outlet in self._ready:
                outlet.publish(Bool(data=True))
