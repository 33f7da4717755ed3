"""Put our DDS settings in place for this process, unless the user has their own."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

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
_FAST_DDS_FILES = "DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"


def wanted(
    environment: Mapping[str, str], middleware: str
) -> tuple[profiles.Reach, list[str]] | None:
    """The discovery that ROS's variables ask for, with the static peers. None leaves it all be."""
    if "fastrtps" in middleware:
        is_users = any(map(environment.get, _FAST_DDS_SETTINGS))
        is_users |= any(map(os.path.exists, _FAST_DDS_FILES))  # read from the working directory
    else:
        is_users = "cyclonedds" not in middleware or bool(environment.get("CYCLONEDDS_URI"))
    scope = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"
    is_shut_in = environment.get("ROS_LOCALHOST_ONLY") == "1"
    if is_users or is_shut_in or scope not in ("LOCALHOST", "SUBNET", "SYSTEM_DEFAULT"):
        return None
    ports = Ports(domain_of(environment))
    if "fastrtps" in middleware and environment.get("ROS_DISCOVERY_SERVER"):
        return profiles.Reach(ports), []
    listed = "" if scope == "SYSTEM_DEFAULT" else environment.get("ROS_STATIC_PEERS", "")
    peers = list(dict.fromkeys(filter(None, map(str.strip, listed.split(";")))))
    return profiles.Reach(ports, scope != "LOCALHOST", scope == "LOCALHOST"), peers


class Network:
    """Make it before DDS starts. `close` puts the environment back as it was.

    `is_roaming` is false if the whole fleet is on this host, so that there is no robot to meet.
    """

    def __init__(
        self, middleware: str, warn: Callable[[str], object], is_roaming: bool = True
    ) -> None:
        self._is_watching = is_roaming and ("fastrtps" in middleware or "cyclonedds" in middleware)
        self._addresses = addresses()
        self._undo = contextlib.ExitStack()
        if (found := wanted(os.environ, middleware)) is None:
            return
        reach, peers = found
        calls = reach.multicast and is_roaming
        if peers or calls:
            announcer = Announcer(reach.ports, peers, calls, warn, seeks=is_roaming)
            self._undo.callback(announcer.close)
            reach = reach._replace(announcer=announcer.port)
        # Or ROS would add a transport that blocks, and the peers.
        self._set({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT", "ROS_STATIC_PEERS": ""})
        if "cyclonedds" in middleware:
            self._set({"CYCLONEDDS_URI": profiles.cyclone(reach)})
        else:
            folder = self._undo.enter_context(tempfile.TemporaryDirectory(prefix="quantcons-"))
            profile = Path(folder, "network.xml")
            profile.write_text(profiles.fast_dds(reach))
            self._set(discovery.naming(profile))

    def new_addresses(self) -> list[str]:
        """Those that this host has gained, on which DDS cannot be reached until a restart."""
        return sorted(addresses() - self._addresses) if self._is_watching else []

    def close(self) -> None:
        self._undo.close()

    def _set(self, variables: Mapping[str, str]) -> None:
        for name, value in variables.items():
            if name in os.environ:
                self._undo.callback(os.environ.__setitem__, name, os.environ[name])
            else:
                self._undo.callback(os.environ.pop, name, None)
            os.environ[name] = value
