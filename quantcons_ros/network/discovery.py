"""Keep DDS discovery to this machine, unless the user has settings of their own."""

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


def has_own_profile(environment: Mapping[str, str], middleware: str) -> bool:
    """Whether the user has set up this DDS themselves, so that a profile of ours would undo it."""
    if "cyclonedds" in middleware:
        return bool(environment.get("CYCLONEDDS_URI"))
    return any(map(environment.get, _FAST_DDS_SETTINGS)) or any(
        map(os.path.exists, _FAST_DDS_FILES)
    )


def has_own_settings(environment: Mapping[str, str]) -> bool:
    """Whether the user has chosen a discovery that reaches beyond `this_machine`."""
    if any(map(environment.get, USER_SETTINGS)) or has_own_profile(environment, "fastrtps"):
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
