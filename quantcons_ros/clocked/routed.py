"""The routed policy: masses sum up an in-tree, and the total goes down an out-tree."""

from quantcons_ros.protocol.mass import Mass, add, zero
from quantcons_ros.topology.trees import Trees


class Routed:
    """One agent. Both methods return what to send, as (receiver, mass), at `self.step`."""

    def __init__(self, mass: Mass, agent: int, trees: Trees) -> None:
        self.mass = self.state = mass
        self.step = 0
        self.has_total = False
        self._parent = trees.parents.get(agent)
        self._awaited = set(trees.gathers_from.get(agent, ()))
        self._children = trees.spreads_to.get(agent, [])

    def start(self) -> list[tuple[int, Mass]]:
        return self._gather()

    def receive(self, sender: int, arrived: Mass, sent_at: int) -> list[tuple[int, Mass]]:
        """Take in a sum from below, or the total from above. Call once for each transfer."""
        self.step = max(self.step, sent_at + 1)
        if sender not in self._awaited:
            return self._spread(arrived)
        self._awaited.remove(sender)
        self.mass = self.state = add(self.mass, arrived)
        return self._gather()

    def _gather(self) -> list[tuple[int, Mass]]:
        """Once all sums from below are in, send ours up. At the root, it is the total."""
        if self._awaited:
            return []
        if self._parent is None:
            return self._spread(self.mass)
        self.mass = zero(len(self.mass) - 1)
        return [(self._parent, self.state)]

    def _spread(self, total: Mass) -> list[tuple[int, Mass]]:
        """Adopt the total and pass copies down. The one mass left stays at the root."""
        self.state = total
        self.has_total = True
        return [(child, total) for child in self._children]
