"""DDS settings with which no peer can stall a process, in each middleware's own words."""

from typing import NamedTuple

from quantcons_ros.network.ports import MULTICAST_GROUP, Ports

_LOCAL_PROCESSES = 100  # ROS looks for 32
_BUFFER = 4 * 2**20  # holds the whole queue of a slow link. Linux caps it at net.core.wmem_max


class Reach(NamedTuple):
    """Where DDS announces itself. With none of these, a discovery server has to be set."""

    ports: Ports
    multicast: bool = False
    loopback: bool = False
    announcer_port: int | None = None
    confined: int = 0  # if set, DDS uses only UDP on loopback, and looks for this many processes


_FAST_DDS = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>quantcons_shm</transport_id>
      <type>SHM</type>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>quantcons_udp</transport_id>
      <type>UDPv4</type>
      <receiveBufferSize>{buffer}</receiveBufferSize>
      {udp}
      <maxInitialPeersRange>{processes}</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="quantcons" is_default_profile="true">
    <rtps>
      <userTransports>{shm}<transport_id>quantcons_udp</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <!-- Fast DDS 3.2 has crashed in its type lookup, which ROS does not need. -->
      <propertiesPolicy><properties><property>
        <name>fastdds.type_propagation</name><value>disabled</value>
      </property></properties></propertiesPolicy>
      {builtin}
    </rtps>
  </participant>
</profiles>
"""
_SHM = "<transport_id>quantcons_shm</transport_id>"
_NO_STALL = f"<sendBufferSize>{_BUFFER}</sendBufferSize><non_blocking_send>true</non_blocking_send>"
_FAST_DDS_CONFINED = "<interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>"
# Naming a unicast locator is what keeps Fast DDS from listening to multicast.
_FAST_DDS_UNICAST = (
    "<metatrafficUnicastLocatorList><locator><udpv4/></locator></metatrafficUnicastLocatorList>"
)
_CYCLONE = (
    "<CycloneDDS><Domain>{general}<Discovery>{interval}<ParticipantIndex>auto</ParticipantIndex>"
    "<MaxAutoParticipantIndex>{last_index}</MaxAutoParticipantIndex>{peers}</Discovery>"
    "{internal}</Domain></CycloneDDS>"
)
_CYCLONE_UNICAST = "<General><AllowMulticast>false</AllowMulticast>{}</General>"
_CYCLONE_CONFINED = '<Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>'
_CYCLONE_BUFFER = f'<Internal><SocketSendBufferSize max="{_BUFFER}B"/></Internal>'


def fast_dds(reach: Reach) -> str:
    """The text of a profiles file."""
    peers = ""
    if reach.loopback:
        peers += _locator("127.0.0.1", 0)  # port 0 stands for those of all processes
    if reach.announcer_port:
        peers += _locator("127.0.0.1", reach.announcer_port)
    if reach.multicast and peers:  # or else DDS finds the others as it always does
        peers += _locator(MULTICAST_GROUP, reach.ports.multicast)
    listening = "" if reach.multicast else _FAST_DDS_UNICAST
    builtin = f"<builtin>{listening}<initialPeersList>{peers}</initialPeersList></builtin>"
    return _FAST_DDS.format(
        buffer=_BUFFER,
        udp=_FAST_DDS_CONFINED if reach.confined else _NO_STALL,
        processes=reach.confined or _local_processes(reach.ports),
        shm="" if reach.confined else _SHM,
        builtin=builtin if peers else "",
    )


def cyclone(reach: Reach) -> str:
    """The value of CYCLONEDDS_URI."""
    peers = ""
    if reach.loopback:
        peers += '<Peer address="127.0.0.1"/>'
    if reach.announcer_port:
        peers += f'<Peer address="127.0.0.1:{reach.announcer_port}"/>'
    unicast = _CYCLONE_UNICAST.format(_CYCLONE_CONFINED if reach.confined else "")
    return _CYCLONE.format(
        general="" if reach.multicast else unicast,
        interval="" if reach.confined else "<SPDPInterval>3s</SPDPInterval>",
        last_index=reach.confined or _local_processes(reach.ports) - 1,
        peers=f"<Peers>{peers}</Peers>" if peers else "",
        internal="" if reach.confined else _CYCLONE_BUFFER,
    )


def _locator(address: str, port: int) -> str:
    return f"<locator><udpv4><address>{address}</address><port>{port}</port></udpv4></locator>"


def _local_processes(ports: Ports) -> int:
    """How many processes DDS looks for on a host. The last domain has ports for fewer."""
    return len(ports.participants(_LOCAL_PROCESSES))
