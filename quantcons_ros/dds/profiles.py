"""DDS settings with which no peer can stall a process, in each middleware's own words."""

from typing import NamedTuple

from quantcons_ros.dds.ports import MULTICAST_GROUP, Ports

_LOCAL_PROCESSES = 100  # ROS looks for 32
_BUFFER = 4 * 2**20  # holds the whole queue of a slow link. Linux caps it at net.core.wmem_max


class Reach(NamedTuple):
    """Where DDS announces itself. With none of these, a discovery server has to be set."""

    ports: Ports
    multicast: bool = False
    loopback: bool = False
    announcer: int = 0  # its port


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
      <sendBufferSize>{buffer}</sendBufferSize>
      <receiveBufferSize>{buffer}</receiveBufferSize>
      <non_blocking_send>true</non_blocking_send>
      <maxInitialPeersRange>{processes}</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="quantcons" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>quantcons_shm</transport_id>
        <transport_id>quantcons_udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      {builtin}
    </rtps>
  </participant>
</profiles>
"""
# Naming a unicast locator is what keeps Fast DDS from listening to multicast.
_UNICAST = (
    "<metatrafficUnicastLocatorList><locator><udpv4/></locator></metatrafficUnicastLocatorList>"
)


def fast_dds(reach: Reach) -> str:
    peers = [("127.0.0.1", 0)] * reach.loopback  # port 0 stands for those of all processes
    peers += [("127.0.0.1", reach.announcer)] * bool(reach.announcer)
    peers += [(MULTICAST_GROUP, reach.ports.multicast)] * reach.multicast
    locators = "".join(
        f"<locator><udpv4><address>{address}</address><port>{port}</port></udpv4></locator>"
        for address, port in peers
    )
    listening = "" if reach.multicast else _UNICAST
    builtin = f"<builtin>{listening}<initialPeersList>{locators}</initialPeersList></builtin>"
    processes = len(reach.ports.participants(_LOCAL_PROCESSES))
    return _FAST_DDS.format(buffer=_BUFFER, processes=processes, builtin=builtin * bool(peers))


def cyclone(reach: Reach) -> str:
    peers = ["127.0.0.1"] * reach.loopback
    peers += [f"127.0.0.1:{reach.announcer}"] * bool(reach.announcer)
    listed = "".join(f'<Peer address="{peer}"/>' for peer in peers)
    last = len(reach.ports.participants(_LOCAL_PROCESSES)) - 1
    return (
        "<CycloneDDS><Domain>"
        + "<General><AllowMulticast>false</AllowMulticast></General>" * (not reach.multicast)
        + "<Discovery><SPDPInterval>3s</SPDPInterval><ParticipantIndex>auto</ParticipantIndex>"
        + f"<MaxAutoParticipantIndex>{last}</MaxAutoParticipantIndex>"
        + f"<Peers>{listed}</Peers>" * bool(peers)
        + f'</Discovery><Internal><SocketSendBufferSize max="{_BUFFER}B"/></Internal>'
        + "</Domain></CycloneDDS>"
    )
