"""Who is in an open fleet, as one robot knows it: an epoch and some names.

Rosters of one epoch unite, so names only ever come. To drop one, a robot raises the epoch. The
higher epoch wins, and each robot adds itself back, and those that it has seen lately.
"""

import math
from collections.abc import Iterable

from quantcons_ros.mesh.open.messages import RosterNews
from quantcons_ros.protocol.wire import COUNTERS
from quantcons_ros.topology import Topology
from quantcons_ros.topology.names import ros_name

Names = tuple[str, ...]  # sorted, and no two with one namespace

# Of `forget_after`. Robots saw an absent one last at slightly different times, and the later
# ones must not bring it back.
_LATELY = 0.9


class Roster:
    def __init__(self, topology: Topology, own_name: str, now: float) -> None:
        self.epoch = 0
        self.names: Names = (own_name,)
        self._own_name = own_name
        self._max_agents = topology.max_agents
        self._forget_after = topology.forget_after
        self._learnt_at = {own_name: now}
        # Kept apart from that, or robots would for ever remind each other of one that is gone.
        self._seen_at: dict[str, float] = {}

    @property
    def is_full(self) -> bool:
        return len(self.names) >= self._max_agents

    def name_like(self, name: str) -> str | None:
        """The name that has its namespace. That is the name itself, unless it has a twin."""
        if name in self._learnt_at:
            return name
        return next((each for each in self.names if ros_name(each) == ros_name(name)), None)

    def note_present(self, names: Iterable[str], now: float) -> None:
        """Take those who were heard, or were in a round."""
        self._seen_at.update(dict.fromkeys(self._learnt_at.keys() & names, now))

    def hear(self, news: RosterNews, now: float) -> None:
        names = self.names
        if news.epoch > self.epoch:
            self.epoch = news.epoch
            lately = now - _LATELY * self._forget_after
            names = tuple(name for name in names if self._seen_at.get(name, -math.inf) > lately)
        if news.epoch == self.epoch:
            names = self._united(names, news.names)
        self._become(self._filled(names, [self._own_name]), now)
        self.note_present([news.sender], now)

    def forget_the_absent(self, now: float) -> None:
        own = self.name_like(self._own_name)
        kept = tuple(name for name in self.names if name == own or not self._is_gone(name, now))
        if own is None:
            # A robot that was refused sees no rounds, and must not push out those that are in them.
            if not kept:
                self._become((self._own_name,), now)
        elif kept != self.names:
            self.epoch = min(self.epoch + 1, COUNTERS[-1])
            self._become(kept, now)

    def _is_gone(self, name: str, now: float) -> bool:
        return now >= self._seen_at.get(name, self._learnt_at[name]) + self._forget_after

    def _united(self, ours: Names, theirs: Names) -> Names:
        """Both sides work out the same. Where not all fit, the larger roster keeps its names."""
        if ours == theirs:
            return ours
        first, second = sorted((ours, theirs), key=lambda names: (-len(names), names))
        return self._filled(first, second)

    def _filled(self, names: Names, more: Iterable[str]) -> Names:
        """Add those of `more` that have a namespace of their own, for as long as there is room."""
        present = set(names)
        missing = [name for name in more if name not in present]
        if not missing:
            return names
        by_namespace = {ros_name(name): name for name in names}
        for name in missing:
            if len(by_namespace) < self._max_agents:
                by_namespace.setdefault(ros_name(name), name)
        return tuple(sorted(by_namespace.values()))

    def _become(self, names: Names, now: float) -> None:
        if names == self.names:
            return
        self.names = names
        self._learnt_at = {name: self._learnt_at.get(name, now) for name in names}
        for dropped in self._seen_at.keys() - self._learnt_at.keys():
            del self._seen_at[dropped]
