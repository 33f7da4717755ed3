"""Whether the other robots can still reach DDS, which knows only the addresses of its start."""

from collections.abc import Callable

from quantcons_ros.network.addresses import addresses, source_for
from quantcons_ros.network.ports import MULTICAST_GROUP

_LINK_LOCAL = "169.254."


class Reachability:
    """`peers` gives the static peers' addresses. With none, the route of multicast stands in."""

    def __init__(self, peers: Callable[[], list[str]]) -> None:
        self._peers = peers
        self._known_to_dds = addresses()
        self._first_outward = self._outward(self._known_to_dds)

    def new_addresses(self) -> list[str]:
        """Those that DDS needs and lacks. A container's bridge or a second link is none of them."""
        held = addresses()
        if held <= self._known_to_dds or self._first_outward & held:
            return []
        # With no route to go by, any address may be the one.
        needed = self._outward(held) or {each for each in held if not each.startswith(_LINK_LOCAL)}
        return [] if needed & self._known_to_dds else sorted(needed)

    def _outward(self, held: frozenset[str]) -> frozenset[str]:
        if peers := self._peers():
            return held & {source_for(peer) for peer in peers if peer not in held}
        routed = held & {source_for(MULTICAST_GROUP)}
        return frozenset(each for each in routed if not each.startswith(_LINK_LOCAL))
