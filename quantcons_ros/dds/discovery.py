"""Keep DDS discovery to this machine."""

from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

USER_SETTINGS = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
)
_SPARE_PARTICIPANTS = 24  # for the user's own nodes and tools

# ROS's LOCALHOST range looks for only 32 participants, and Humble does not have it.
_FAST_DDS = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>unicast</transport_id>
      <type>UDPv4</type>
      <receiveBufferSize>4194304</receiveBufferSize>
      <maxInitialPeersRange>{participants}</maxInitialPeersRange>
      <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="this_machine" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>unicast</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <metatrafficUnicastLocatorList><locator><udpv4/></locator></metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </initialPeersList>
      </builtin>
    </rtps>
  </participant>
</profiles>
"""
_CYCLONE = (
    "<CycloneDDS><Domain><General><AllowMulticast>false</AllowMulticast>"
    '<Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces></General>'
    "<Discovery><ParticipantIndex>auto</ParticipantIndex>"
    "<MaxAutoParticipantIndex>{participants}</MaxAutoParticipantIndex>"
    '<Peers><Peer address="127.0.0.1"/></Peers></Discovery></Domain></CycloneDDS>'
)


def has_own_settings(environment: Mapping[str, str]) -> bool:
    """Whether the user has chosen a discovery that reaches beyond `this_machine`."""
    wanted = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "")
    # Sourcing a ROS installation sets SUBNET, so there it is no choice of the user's.
    is_default = not wanted or (wanted == "SUBNET" and "ROS_DISTRO" in environment)
    chose_range = not is_default and wanted != "LOCALHOST"
    return chose_range or any(environment.get(name) for name in USER_SETTINGS)


def this_machine(processes: int, folder: Path) -> dict[str, str]:
    """Environment variables for unicast discovery on loopback. Writes a profile into `folder`."""
    participants = processes + _SPARE_PARTICIPANTS
    profile = folder / "this_machine.xml"
    profile.write_text(_FAST_DDS.format(participants=participants))
    return naming(profile) | {
        "CYCLONEDDS_URI": _CYCLONE.format(participants=participants),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOCALHOST_ONLY": "",
    }


def naming(profile: Path) -> dict[str, str]:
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
