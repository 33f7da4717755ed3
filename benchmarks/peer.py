"""One process of a baseline, with our agents' node class and QoS, on rclpy's executor or ours."""

import json
import os
import sys
import time
from array import array
from collections import defaultdict
from copy import copy
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from std_msgs.msg import Float64MultiArray

from benchmarks.baselines import KINDS, OneTopic
from quantcons_ros import Topology, load_topology
from quantcons_ros.host.context import ros_context
from quantcons_ros.policies import topics_of
from quantcons_ros.ros import qos
from quantcons_ros.ros.lean_node import LeanNode

_SECONDS = 4.0


class Peer(LeanNode):
    """For "hop", passes one token round a ring. Else takes a step once its in-edges have."""

    def __init__(self, kind: str, topology: Topology, me: int, steps: int) -> None:
        super().__init__(f"peer{me}")
        self.ends: list[float] = []  # of each average, or each lap
        self.estimate = 0.0
        self.sizes: list[int] = []  # of the first average's messages
        self._kind, self._topology, self._me, self._steps = kind, topology, me, steps
        self._step = 0
        self._arrived: dict[int, list[Any]] = defaultdict(list)
        self._message = Float64MultiArray()
        topics, self._is_shared = topics_of(topology), KINDS.get(kind) is OneTopic
        self._sources = ["/values"] if self._is_shared else topics.in_edges(me)
        self._senders = len(topology.agents) if self._is_shared else len(self._sources)
        self._outlets = [
            self.advertise(Float64MultiArray, topic, qos.PUBLISH)
            for topic in (self._sources if self._is_shared else topics.out_edges(me))
        ]
        # It cannot do without a single message, so its queue holds all that can be under way.
        listen = copy(qos.LISTEN)
        listen.depth = max(listen.depth, 2 * self._senders)
        for topic in self._sources:
            on_message = self._pass_on if kind == "hop" else self._on_message
            self.listen(Float64MultiArray, topic, on_message, listen)

    def is_connected(self) -> bool:
        counts = [outlet.get_subscription_count() for outlet in self._outlets]
        counts += map(self.count_publishers, self._sources)
        return min(counts) >= (self._senders if self._is_shared else 1)

    def start(self) -> None:
        if self._kind != "hop":
            self._send()
        elif self._me == 0:
            self._pass_on(Float64MultiArray(data=[0.0] * 3))

    def fresh(self) -> Any:
        return KINDS[self._kind](self._topology, self._me)

    def _pass_on(self, token: Any) -> None:
        self._outlets[0].publish(token)
        self.ends.append(time.perf_counter())

    def _send(self) -> None:
        if not self._step % self._steps:
            self._algorithm = self.fresh()
        self._message.data = array("d", [self._step, *self._algorithm.send()])
        for outlet in self._outlets:
            outlet.publish(self._message)
        if not self.ends:
            self.sizes += [len(serialize_message(self._message))] * (
                self._senders - 1 if self._is_shared else len(self._outlets)
            )

    def _on_message(self, message: Any) -> None:
        self._arrived[int(message.data[0])].append(message.data[1:])
        while len(self._arrived[self._step]) == self._senders:
            self._algorithm.receive(self._arrived.pop(self._step))
            self._step += 1
            if not self._step % self._steps:
                self.estimate = self._algorithm.estimate()
                self.ends.append(time.perf_counter())
            self._send()


def main(
    kind: str, path: str, agent: str, steps: str, go: str, spinner: str, make: Any = Peer
) -> None:
    with ros_context([]) as lean:
        executor = lean if spinner == "lean" else SingleThreadedExecutor()
        peer = make(kind, load_topology(path), int(agent), int(steps))
        executor.add_node(peer)
        while not peer.is_connected():
            time.sleep(0.05)
        print("ready", flush=True)
        while not os.path.exists(go):
            time.sleep(0.05)
        peer.start()
        while len(peer.ends) < 5 or peer.ends[-1] < peer.ends[1] + _SECONDS:
            executor.spin_once()
        seconds = (peer.ends[-1] - peer.ends[1]) / (len(peer.ends) - 2)
        report = {"seconds": seconds, "estimate": peer.estimate, "sizes": peer.sizes}
        print(json.dumps(report), flush=True)
        while True:  # the others may not be through yet
            executor.spin_once()


if __name__ == "__main__":
    main(*sys.argv[1:])
