"""Which DDS settings a process gets, and how its announcements travel. Needs no ROS."""

import contextlib
import os
import queue
import socket
from xml.etree import ElementTree

import pytest
from helpers.processes import PATIENCE

from quantcons_ros import InputError, build_topology, simulate
from quantcons_ros.dds import announcer, profiles
from quantcons_ros.dds.network import Network, wanted
from quantcons_ros.dds.ports import Ports
from quantcons_ros.fleet.collector import Collector

FAST, CYCLONE = "rmw_fastrtps_cpp", "rmw_cyclonedds_cpp"
RANGE, PEERS = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_STATIC_PEERS"
ANNOUNCEMENT = b"RTPS" + bytes(range(60))


@pytest.mark.parametrize("middleware", [FAST, CYCLONE])
@pytest.mark.parametrize(
    ("environment", "multicast", "loopback", "peers"),
    [
        ({}, True, False, []),
        ({RANGE: "SUBNET", PEERS: "a; b;;a"}, True, False, ["a", "b"]),
        ({RANGE: "LOCALHOST", PEERS: "a"}, False, True, ["a"]),
        ({RANGE: "SYSTEM_DEFAULT", PEERS: "a"}, True, False, []),
    ],
)
def test_the_variables_of_ros_are_honoured(middleware, environment, multicast, loopback, peers):
    reach, found = wanted(environment, middleware)
    assert (reach.multicast, reach.loopback, found) == (multicast, loopback, peers)
    fast_dds, cyclone = profiles.fast_dds(reach), profiles.cyclone(reach)
    addresses = [e.text for e in ElementTree.fromstring(fast_dds).iterfind(".//{*}address")]
    assert addresses == ["239.255.0.1" if multicast else "127.0.0.1"]
    allowed = ElementTree.fromstring(cyclone).findtext(".//AllowMulticast")
    assert allowed == (None if multicast else "false")


def test_a_discovery_server_keeps_discovery_to_itself():
    reach, peers = wanted({"ROS_DISCOVERY_SERVER": "server:11811", PEERS: "a"}, FAST)
    profile = profiles.fast_dds(reach)
    assert (peers, "<builtin>" in profile, "non_blocking_send" in profile) == ([], False, True)


@pytest.mark.parametrize(
    ("environment", "middleware"),
    [
        ({"FASTDDS_DEFAULT_PROFILES_FILE": "own.xml"}, FAST),
        ({"FASTRTPS_DEFAULT_PROFILES_FILE": "own.xml"}, FAST),
        ({"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, FAST),
        ({"CYCLONEDDS_URI": "own.xml"}, CYCLONE),
        ({RANGE: "OFF", PEERS: "a"}, FAST),
        ({RANGE: "misspelt"}, FAST),
        ({"ROS_LOCALHOST_ONLY": "1"}, CYCLONE),
        ({}, "rmw_zenoh_cpp"),
    ],
)
def test_a_users_own_settings_win(environment, middleware):
    assert wanted(environment, middleware) is None


def test_a_profile_in_the_working_directory_wins(file, monkeypatch):
    monkeypatch.chdir(file("", "DEFAULT_FASTDDS_PROFILES.xml").parent)
    assert wanted({}, FAST) is None


def test_a_bad_domain_is_refused_and_the_last_has_ports():
    with pytest.raises(InputError, match="0 to 232"):
        wanted({"ROS_DOMAIN_ID": "233"}, FAST)
    assert Ports(232).participants(100)[-1] == 65534


def test_closing_restores_the_environment_for_a_restart(monkeypatch, domain):
    monkeypatch.delenv("FASTDDS_DEFAULT_PROFILES_FILE")
    monkeypatch.delenv("FASTRTPS_DEFAULT_PROFILES_FILE", raising=False)
    monkeypatch.setenv(RANGE, "LOCALHOST")
    monkeypatch.setenv(PEERS, "127.0.0.1")
    before = dict(os.environ)
    with contextlib.closing(Network(FAST, print)):
        profile = os.environ["FASTDDS_DEFAULT_PROFILES_FILE"]
        assert os.path.exists(profile)
    assert (dict(os.environ), os.path.exists(profile)) == (before, False)


@pytest.fixture
def listen():
    with contextlib.ExitStack() as stack:

        def listen(port):
            made = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            made.bind(("127.0.0.1", port))
            made.settimeout(PATIENCE)
            return made

        yield listen


def test_a_peer_that_comes_into_range_need_not_wait_for_the_next_announcement(domain, listen):
    ports = Ports(domain)
    door, last_process, dds = listen(ports.door), listen(ports.participants(32)[-1]), listen(0)
    with contextlib.closing(announcer.Announcer(ports, ["127.0.0.1"], False, print)) as ours:
        dds.sendto(ANNOUNCEMENT, ("127.0.0.1", ours.port))  # the only one
        assert last_process.recv(100) == ANNOUNCEMENT
        _, knocker = door.recvfrom(100)
        door.sendto(b"quantcons!", knocker)
        assert last_process.recv(100) == ANNOUNCEMENT


def test_multicast_is_repeated_on_each_interface(domain, listen, monkeypatch):
    sent = queue.Queue()

    class Outlet:
        def __init__(self, interface):
            self.sendto = lambda *what: sent.put((interface, *what))
            self.close = lambda: None

    monkeypatch.setattr(announcer, "_multicast_outlets", lambda: [Outlet("wifi"), Outlet("cable")])
    with contextlib.closing(announcer.Announcer(Ports(domain), [], True, print)) as ours:
        listen(0).sendto(ANNOUNCEMENT, ("127.0.0.1", ours.port))
        calls = [sent.get(timeout=PATIENCE) for _ in range(4)]
    group = "239.255.0.1", 7400 + 250 * domain
    assert calls == [("wifi", ANNOUNCEMENT, group), ("cable", ANNOUNCEMENT, group)] * 2


def test_a_name_with_no_address_yet_is_tried_again(domain, listen, monkeypatch):
    ports, warnings, answers = Ports(domain), [], [None, None]

    def look_up(name):
        if answers:
            raise socket.gaierror(answers.pop())
        return "127.0.0.1"

    monkeypatch.setattr(socket, "gethostbyname", look_up)
    monkeypatch.setattr(announcer, "_LOOKUP_PERIOD", 0.01)
    door = listen(ports.door)
    with contextlib.closing(announcer.Announcer(ports, ["rover"], False, warnings.append)):
        assert door.recv(100) == b"quantcons?"
    assert warnings == ["ROS_STATIC_PEERS: 'rover' has no IPv4 address; still trying"]


def test_a_mesh_that_counts_from_one_again_after_a_restart_is_still_printed():
    result = simulate(build_topology(["a <-> b"], {"a": 1, "b": 3}, policy="mesh"))
    collector, printed = Collector(("a", "b")), []
    for is_restart in (False, False, True):
        if is_restart:
            collector.forget()
        collector.add(result, 0)
        printed.append(len(collector.finished(10)))
    assert printed == [1, 0, 1]
