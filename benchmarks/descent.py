"""One robot of the beacon example's loop, over `mesh` or over push-sum."""

import json
import math
import os
import sys
import time
from typing import Any

from benchmarks import peer
from benchmarks.baselines import PushSum
from examples.beacon import RATE, gradient
from quantcons_ros import load_topology
from quantcons_ros.host.context import ros_context
from quantcons_ros.ros import AgentNode

_ITERATIONS = 600


def _ranges(agent: int) -> list[tuple[tuple[float, float], float]]:
    at = 10 * math.cos(agent), 10 * math.sin(agent)
    return [(at, math.dist(at, (3, 4)))]


class OverPushSum(peer.Peer):
    guess = (0.0, 0.0)

    def fresh(self) -> Any:
        if self.ends:
            slopes = self._algorithm.estimates()
            self.guess = tuple(
                x - RATE * slope for x, slope in zip(self.guess, slopes, strict=True)
            )
        self.estimate = self.guess[0]
        return PushSum(self._topology, self._me, gradient(_ranges(self._me), self.guess))


def over_mesh(path: str, agent: int, go: str) -> None:
    topology, guess, ends = load_topology(path), [0.0, 0.0], []
    with ros_context([]):
        node = AgentNode(topology, topology.agents[agent])
        print("ready", flush=True)
        while not os.path.exists(go):
            time.sleep(0.05)
        for _ in range(_ITERATIONS):
            slopes = node.exchange(gradient(_ranges(agent), guess)).average or ()
            guess = [x - RATE * float(slope) for x, slope in zip(guess, slopes, strict=True)]
            ends.append(time.perf_counter())
        seconds = (ends[-1] - ends[10]) / (len(ends) - 11)
        print(json.dumps({"seconds": seconds, "estimate": guess[0]}), flush=True)
        node.finish()


if __name__ == "__main__":
    kind, path, agent, _, go, _ = sys.argv[1:]
    if kind == "mesh":
        over_mesh(path, int(agent), go)
    else:
        peer.main(*sys.argv[1:], make=OverPushSum)
