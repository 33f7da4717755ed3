"""Put our DDS settings in place for this process, unless the user has their own."""

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import NamedTuple

from quantcons_ros.network import discovery, profiles
from quantcons_ros.network.announcer import Announcer
from quantcons_ros.network.ports import Ports, domain_of
from quantcons_ros.network.reachability import Reachability
from quantcons_ros.network.scratch import scratch_folder


class Wanted(NamedTuple):
    reach: profiles.Reach
    static_peers: list[str]


def wanted(environment: Mapping[str, str], middleware: str) -> Wanted | None:
    """The discovery that ROS's variables ask for, or None if we are to leave DDS as it is."""
    scope = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"
    if not _is_dds(middleware) or _is_kept_to_host(environment):
        return None
    if discovery.own_profile(environment, middleware):
        return None
    if scope not in ("LOCALHOST", "SUBNET", "SYSTEM_DEFAULT"):
        return None
    ports = Ports(domain_of(environment))
    if "fastrtps" in middleware and environment.get("ROS_DISCOVERY_SERVER"):
        return Wanted(profiles.Reach(ports), [])
    peers = [] if scope == "SYSTEM_DEFAULT" else _static_peers(environment)
    if "cyclonedds" in middleware and not peers:
        return None
    if scope == "LOCALHOST":
        return Wanted(profiles.Reach(ports, loopback=True), peers)
    return Wanted(profiles.Reach(ports, multicast=True), peers)


def _profile_in_the_way(environment: Mapping[str, str], middleware: str) -> str:
    would_set_something = "fastrtps" in middleware or _static_peers(environment)
    return discovery.own_profile(environment, middleware) if would_set_something else ""


def _is_dds(middleware: str) -> bool:
    return "fastrtps" in middleware or "cyclonedds" in middleware


def _is_kept_to_host(environment: Mapping[str, str]) -> bool:
    is_off = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "OFF"
    return is_off or environment.get("ROS_LOCALHOST_ONLY") == "1"


def _static_peers(environment: Mapping[str, str]) -> list[str]:
    """The names in ROS_STATIC_PEERS, each once."""
    names = [name.strip() for name in environment.get("ROS_STATIC_PEERS", "").split(";")]
    return [name for name in dict.fromkeys(names) if name]


class Network:
    """Our DDS settings, in the environment until `close`. Make it before DDS starts.

    `is_roaming` is false if the whole fleet is on this host, so that there is no robot to meet.
    With a `middleware` that we do not know, or none, it does nothing.
    """

    def __init__(
        self, middleware: str, warn: Callable[[str], object], is_roaming: bool = True
    ) -> None:
        self._undo = contextlib.ExitStack()
        self._reachability: Reachability | None = None
        can_meet_others = is_roaming and _is_dds(middleware) and not _is_kept_to_host(os.environ)
        announcer = None
        if found := wanted(os.environ, middleware):
            reach, peers = found
            if peers:
                announcer = Announcer(reach.ports, peers, warn, seeks=is_roaming)
                self._undo.callback(announcer.close)
                reach = reach._replace(announcer_port=announcer.port)
            self._configure(middleware, reach)
        elif can_meet_others and (profile := _profile_in_the_way(os.environ, middleware)):
            warn(
                f"{profile} is in use, so our DDS settings are off, and a slow or absent robot "
                "may stall this one; remove it, or set `network` to ros to silence this"
            )
        if can_meet_others:
            self._reachability = Reachability(announcer.peer_addresses if announcer else list)

    def new_addresses(self) -> list[str]:
        """The new addresses without which no other robot reaches this one. They take a restart."""
        return self._reachability.new_addresses() if self._reachability else []

    def close(self) -> None:
        self._undo.close()

    def _configure(self, middleware: str, reach: profiles.Reach) -> None:
        if reach.loopback or reach.announcer_port:
            # Left as they are, these two would have ROS add the peers, and a transport that blocks.
            self._set({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT", "ROS_STATIC_PEERS": ""})
        if "cyclonedds" in middleware:
            self._set({"CYCLONEDDS_URI": profiles.cyclone(reach)})
        else:
            profile = self._undo.enter_context(scratch_folder()) / "network.xml"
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
