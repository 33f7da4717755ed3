"""What a process does when its host gains an address, which DDS reads only at its start."""

from collections.abc import Callable

from quantcons_ros.dds.network import Network
from quantcons_ros.topology import Topology


class Roaming:
    def __init__(self, network: Network, topology: Topology, warn: Callable[[str], object]) -> None:
        self._network, self._topology, self._warn = network, topology, warn
        self._told: list[str] = []

    def cause_to_restart(self) -> str:
        if not (gained := self._network.new_addresses()):
            return ""
        news = f"this host has the new address {gained[0]}"
        if not self._topology.is_triggered:
            return f"{news}; restarting its nodes"
        if gained != self._told:  # a restart would lose count, and put values into the wrong rounds
            self._told = gained
            self._warn(
                f"{news}, but under `trigger: input` its nodes cannot restart alone; "
                "if results stop, stop every agent and start them again"
            )
        return ""
