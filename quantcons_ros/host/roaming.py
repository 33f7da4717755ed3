"""What a process does when it needs a new address, which DDS reads only at its start."""

from collections.abc import Callable

from quantcons_ros.host.restart import may_restart
from quantcons_ros.network.settings import Network
from quantcons_ros.topology import Topology


class Roaming:
    def __init__(self, network: Network, topology: Topology, warn: Callable[[str], object]) -> None:
        self._network = network
        self._topology = topology
        self._warn = warn
        self._warned_of: list[str] = []

    def cause_to_restart(self) -> str:
        """Why the process should restart now. Empty if it should not."""
        gained = self._network.new_addresses()
        if not gained or not may_restart():
            return ""
        news = f"this host has the new address {gained[0]}"
        if not self._topology.is_triggered:
            return f"{news}; restarting its nodes"
        # A restart would lose count of the values, and put them into the wrong rounds.
        if gained != self._warned_of:
            self._warned_of = gained
            self._warn(
                f"{news}, but under `trigger: input` its nodes cannot restart alone; "
                "if results stop, stop every agent and start them again"
            )
        return ""
