"""Whether the other robots can still reach DDS, which knows only the addresses of its start."""

import socket
from collections.abc import Callable

import psutil

from quantcons_ros.network.ports import MULTICAST_GROUP

_LINK_LOCAL = "169.254."


def addresses() -> frozenset[str]:
    """The addresses of the interfaces that have a link, without loopback."""
    try:
        linked = {name for name, state in psutil.net_if_stats().items() if state.isup} - {"lo"}
        by_label = psutil.net_if_addrs()
    except OSError:
        return frozenset()
    return frozenset(
        each.address
        for label, found in by_label.items()
        for each in found
        if each.family == socket.AF_INET and label.partition(":")[0] in linked  # as in eth0:1
    )


def source_for(destination: str) -> str | None:
    """The address from which this host would send there. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((destination, 9))
        except OSError:
            return None
        source: str = probe.getsockname()[0]
    return source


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
