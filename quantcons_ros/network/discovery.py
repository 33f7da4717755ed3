"""What the user has set for discovery, and settings that keep it to this machine."""

import os
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from quantcons_ros.network import profiles
from quantcons_ros.network.ports import Ports

_FAST_DDS_SETTINGS = (
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS2_EASY_MODE",
)
# Fast DDS reads these from the working directory.
_FAST_DDS_FILES = "DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"
USER_SETTINGS = *_FAST_DDS_SETTINGS, "CYCLONEDDS_URI", "ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS"
_SPARE_PARTICIPANTS = 24  # for the user's own nodes and tools
TIME = 5.0  # seconds that it may take to find a healthy process, on a busy host


def own_profile(environment: Mapping[str, str], middleware: str) -> str:
    """The variable or file, if any, by which the user has set up this DDS. Ours would undo it."""
    if "cyclonedds" in middleware:
        return "CYCLONEDDS_URI" if environment.get("CYCLONEDDS_URI") else ""
    found = [*filter(environment.get, _FAST_DDS_SETTINGS), *filter(os.path.exists, _FAST_DDS_FILES)]
    return found[0] if found else ""


def is_zenoh(environment: Mapping[str, str]) -> bool:
    return environment.get("RMW_IMPLEMENTATION") == "rmw_zenoh_cpp"


def _server(environment: Mapping[str, str]) -> str:
    is_fast_dds = "fastrtps" in (environment.get("RMW_IMPLEMENTATION") or "fastrtps")
    return environment.get("ROS_DISCOVERY_SERVER", "").strip(";") if is_fast_dds else ""


def sees_only_matches(environment: Mapping[str, str]) -> bool:
    """A discovery server tells its clients only of the topics that they use."""
    return bool(_server(environment)) and not environment.get("ROS_SUPER_CLIENT")


def question_if_alone(environment: Mapping[str, str]) -> str:
    """What to ask when nobody is found, if processes meet through a router or a server."""
    if is_zenoh(environment):
        return (
            "is the Zenoh router running (`ros2 run rmw_zenoh_cpp rmw_zenohd`), with the other "
            "robots' routers in its `connect/endpoints`?"
        )
    server = _server(environment)
    return server and f"is the discovery server at {server} running (`fastdds discovery`)?"


def has_own_settings(environment: Mapping[str, str]) -> bool:
    """Whether the user has chosen a discovery that reaches beyond `this_machine`."""
    if any(map(environment.get, USER_SETTINGS)) or own_profile(environment, "fastrtps"):
        return True
    scope = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "")
    if scope == "SUBNET" and "ROS_DISTRO" in environment:
        return False  # sourcing a ROS installation sets that, so it is no choice of the user's
    return scope not in ("", "LOCALHOST")


def this_machine(processes: int, folder: Path) -> dict[str, str]:
    """Environment variables for unicast discovery on loopback. Writes a profile into `folder`.

    ROS's LOCALHOST range looks for only 32 participants, and Humble does not have it.
    """
    reach = profiles.Reach(Ports(0), loopback=True, confined=processes + _SPARE_PARTICIPANTS)
    profile = folder / "this_machine.xml"
    profile.write_text(profiles.fast_dds(reach))
    return profile_variables(profile) | {
        "CYCLONEDDS_URI": profiles.cyclone(reach),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOCALHOST_ONLY": "",
    }


def profile_variables(profile: Path) -> dict[str, str]:
    """The variables that give Fast DDS this profile."""
    settings = {"FASTDDS_DEFAULT_PROFILES_FILE": str(profile)}
    if not _is_kilted_or_later():  # where the variable's older name draws a warning
        settings["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(profile)
    return settings


def _is_kilted_or_later() -> bool:
    try:
        return int(metadata.version("rclpy").partition(".")[0]) >= 9
    except metadata.PackageNotFoundError:
        return False
