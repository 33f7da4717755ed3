"""What lies between the simulated hosts: who is in range, and the channel that they share."""

import math
from bisect import bisect
from collections import defaultdict, deque
from collections.abc import Iterable
from functools import cache

from quantcons_ros.sim.faults import Contact
from quantcons_ros.topology import Topology

OVERHEAD = 100  # bytes of DDS, UDP and IP around each message
QUEUE = 100  # messages that a host holds for the channel, about what a socket's buffer does


class Ranges:
    """Who hears whom, and when. Contacts that overlap are joined."""

    def __init__(self, topology: Topology, contacts: Iterable[Contact]) -> None:
        self._changes: dict[tuple[int, int], list[float]] = {}  # starts and ends, by turns
        index = cache(topology.index)
        for start, end, sender, receiver in sorted(contacts):
            times = self._changes.setdefault((index(sender), index(receiver)), [])
            if times and start <= times[-1]:
                times[-1] = max(times[-1], end)
            else:
                times.extend((start, end))

    def reaches(self, sender: int, receiver: int, now: float) -> bool:
        changes_so_far = bisect(self._changes.get((sender, receiver), ()), now)
        return changes_so_far % 2 == 1  # then the latest was a start


class Channel:
    """Carries one message at a time, in the order given."""

    def __init__(self) -> None:
        self._free_at = 0.0
        self._queues: dict[int, deque[float]] = defaultdict(deque)  # when each will be through

    def stall(self, until: float) -> None:
        self._free_at = max(self._free_at, until)

    def carry(self, host: int, size: int, bandwidth: float, now: float) -> float:
        """Queue a message. Returns when it is through, or infinity if its host had no room."""
        if bandwidth == math.inf and self._free_at <= now:
            return now
        queue = self._queues[host]
        while queue and queue[0] <= now:
            queue.popleft()
        if len(queue) >= QUEUE:
            return math.inf
        self._free_at = max(self._free_at, now) + (size + OVERHEAD) * 8 / bandwidth
        queue.append(self._free_at)
        return self._free_at
