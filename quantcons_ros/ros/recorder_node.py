"""Records every topic that an audit needs."""

import contextlib
import time
from collections.abc import Callable
from functools import partial

from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message
from std_msgs import msg
from std_msgs.msg import Bool, String

from quantcons_ros.bags.writer import BagWriter
from quantcons_ros.errors import InputError
from quantcons_ros.policies import topics_of
from quantcons_ros.ros import qos
from quantcons_ros.ros.lean_node import LeanNode
from quantcons_ros.topology import Topology

_FLUSH_PERIOD = 0.25  # what a kill can lose
_LEAST_PATIENCE = 10.0  # for the agents of this host to appear
GOING_ON = "the recording ends here, and the agents go on"


class RecorderNode(LeanNode):
    """Writes the bag, and says that it is ready once it has found the `local` agents.

    When the bag fails, or with none, it stays and writes nothing, so that nobody waits for it.
    """

    def __init__(
        self,
        topology: Topology,
        bag: BagWriter | None,
        name: str,
        local: list[int],
        ends_with_agents: bool,
        on_failure: Callable[[str], object],
        *,
        prefix: str = "",
    ) -> None:
        super().__init__(name, prefix=prefix, namespace=f"/{topology.name}")
        self.done = False
        self.last_message_at = time.monotonic()
        self._bag = bag
        self._ends_with_agents = ends_with_agents
        self._on_failure = on_failure
        self._is_ready = False
        self._ready_by = time.monotonic() + max(topology.startup_timeout, _LEAST_PATIENCE)

        topics = topics_of(topology)
        overheard = topics.overheard(local)
        type_names = {topics.topology: "String"} | topics.recorded(local)
        for topic, type_name in type_names.items():
            profile = qos.OVERHEAR if topic in overheard else qos.RECORD
            self._record(self.in_fleet(topic), type_name, profile)
        description = serialize_message(String(data=topology.to_yaml()))
        topic = self.in_fleet(topics.topology)
        self._use_bag(lambda bag: bag.describe(topic, time.time_ns(), description))

        # While any of these has a publisher, what we record is still running.
        if local:
            self._lifelines = [self.in_fleet(topics.lifeline(agent)) for agent in local]
        else:
            self._lifelines = [self.in_fleet(topic) for topic in topics.spoken_by_clock()[-1:]]
        self._awaited_topics = list(self._lifelines)
        for agent in local:
            for topic in (*topics.out_edges(agent), topics.average(agent), topics.result(agent)):
                self._awaited_topics.append(self.in_fleet(topic))
        self._ready_publishers = [
            self.advertise(Bool, self.in_fleet(topic), qos.LATCHED)
            for topic in topics.readiness(local)
        ]
        self.private_topic = self._ready_publishers[0].topic_name
        self.every(_FLUSH_PERIOD, self._on_timer)

    def leave(self) -> None:
        self.done = True

    def _record(self, topic: str, type_name: str, profile: QoSProfile) -> None:
        offered = qos.PUBLISH if type_name == "Int64MultiArray" else qos.LATCHED
        self._use_bag(lambda bag: bag.add_topic(topic, f"std_msgs/msg/{type_name}", offered.depth))
        self.listen(getattr(msg, type_name), topic, partial(self._write, topic), profile, raw=True)

    def _write(self, topic: str, data: bytes) -> None:
        self.last_message_at = time.monotonic()
        self._use_bag(lambda bag: bag.write(topic, time.time_ns(), data))

    def _use_bag(self, action: Callable[[BagWriter], None]) -> None:
        """Call `action` with the bag, if there is one. A failure ends the recording."""
        bag = self._bag
        if bag is None or not bag.is_open:  # the recorder of another average may have closed it
            return
        try:
            action(bag)
        except InputError as error:
            self._bag = None
            with contextlib.suppress(InputError):
                bag.close()
            self._on_failure(f"{error}; {GOING_ON}")

    def _on_timer(self) -> None:
        self._use_bag(BagWriter.flush)
        if not self._is_ready:
            self._say_if_ready()
        elif self._ends_with_agents and not any(map(self.sources_of, self._lifelines)):
            self.done = True

    def _say_if_ready(self) -> None:
        has_found_all = all(map(self.count_publishers, self._awaited_topics))
        if has_found_all or time.monotonic() > self._ready_by:
            self._is_ready = True
            for publisher in self._ready_publishers:
                publisher.publish(Bool(data=True))
