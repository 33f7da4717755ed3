"""Put our DDS settings in place for this process, unless the user has their own."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from quantcons_ros.dds import discovery, profiles
from quantcons_ros.dds.addresses import addresses
from quantcons_ros.dds.announcer import Announcer
from quantcons_ros.dds.ports import Ports, domain_of

_FAST_DDS_SETTINGS = (
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS2_EASY_MODE",
)
# Fast DDS reads these from the working directory.
_FAST_DDS_FILES = "DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"


class Wanted(NamedTuple):
    reach: profiles.Reach
    static_peers: list[str]


def wanted(environment: Mapping[str, str], middleware: str) -> Wanted | None:
    """The discovery that ROS's variables ask for, or None if we are to leave DDS as it is."""
    scope = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"
    if (
        not _may_configure(environment, middleware)
        or environment.get("ROS_LOCALHOST_ONLY") == "1"
        or scope not in ("LOCALHOST", "SUBNET", "SYSTEM_DEFAULT")
    ):
        return None
    ports = Ports(domain_of(environment))
    if "fastrtps" in middleware and environment.get("ROS_DISCOVERY_SERVER"):
        return Wanted(profiles.Reach(ports), [])
    peers = [] if scope == "SYSTEM_DEFAULT" else _static_peers(environment)
    if scope == "LOCALHOST":
        return Wanted(profiles.Reach(ports, loopback=True), peers)
    return Wanted(profiles.Reach(ports, multicast=True), peers)


def _may_configure(environment: Mapping[str, str], middleware: str) -> bool:
    """Whether we know this middleware, and the user has no settings of their own for it."""
    if "fastrtps" in middleware:
        has_variable = any(environment.get(name) for name in _FAST_DDS_SETTINGS)
        has_file = any(os.path.exists(name) for name in _FAST_DDS_FILES)
        return not has_variable and not has_file
    if "cyclonedds" in middleware:
        return not environment.get("CYCLONEDDS_URI")
    return False


def _static_peers(environment: Mapping[str, str]) -> list[str]:
    """The names in ROS_STATIC_PEERS, each once."""
    names = [name.strip() for name in environment.get("ROS_STATIC_PEERS", "").split(";")]
    return [name for name in dict.fromkeys(names) if name]


class Network:
    """Our DDS settings, in the environment until `close`. Make it before DDS starts.

    `is_roaming` is false if the whole fleet is on this host, so that there is no robot to meet.
    """

    def __init__(
        self, middleware: str, warn: Callable[[str], object], is_roaming: bool = True
    ) -> None:
        is_dds = "fastrtps" in middleware or "cyclonedds" in middleware
        self._watches_addresses = is_roaming and is_dds
        self._first_addresses = addresses()
        self._undo = contextlib.ExitStack()
        found = wanted(os.environ, middleware)
        if found is None:
            return
        reach, peers = found
        repeats_multicast = reach.multicast and is_roaming
        if peers or repeats_multicast:
            announcer = Announcer(reach.ports, peers, repeats_multicast, warn, seeks=is_roaming)
            self._undo.callback(announcer.close)
            reach = reach._replace(announcer_port=announcer.port)
        self._configure(middleware, reach)

    def new_addresses(self) -> list[str]:
        """The addresses that this host has gained. DDS cannot use them until a restart."""
        if not self._watches_addresses:
            return []
        return sorted(addresses() - self._first_addresses)

    def close(self) -> None:
        self._undo.close()

    def _configure(self, middleware: str, reach: profiles.Reach) -> None:
        # Left as they are, these two would have ROS add the peers, and a transport that blocks.
        self._set({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT", "ROS_STATIC_PEERS": ""})
        if "cyclonedds" in middleware:
            self._set({"CYCLONEDDS_URI": profiles.cyclone(reach)})
        else:
            folder = self._undo.enter_context(tempfile.TemporaryDirectory(prefix="quantcons-"))
            profile = Path(folder, "network.xml")
            profile.write_text(profiles.fast_dds(reach))
            self._set(discovery.profile_variables(profile))

    def _set(self, variables: Mapping[str, str]) -> None:
        """Set environment variables, in a way that `close` undoes."""
        for name, value in variables.items():
            if name in os.environ:
                self._undo.callback(os.environ.__setitem__, name, os.environ[name])
            else:
                self._undo.callback(os.environ.pop, name, None)
            os.environ[name] = value
