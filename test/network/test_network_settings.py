"""Which DDS settings a process gets, and how its announcements travel. Needs no ROS."""

import contextlib
import os
import select
import socket
import sys
import threading
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers.processes import PATIENCE, until

from quantcons_ros import InputError, build_topology, simulate
from quantcons_ros.host.collector import Collector
from quantcons_ros.network import announcer, discovery, profiles, reachability, schedule
from quantcons_ros.network.ports import Ports
from quantcons_ros.network.settings import Network, wanted

FAST, CYCLONE = "rmw_fastrtps_cpp", "rmw_cyclonedds_cpp"
RANGE, PEERS = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_STATIC_PEERS"
ANNOUNCEMENT = b"RTPS" + bytes(range(60))


@pytest.mark.parametrize("middleware", [FAST, CYCLONE])
@pytest.mark.parametrize(
    ("environment", "multicast", "loopback", "peers"),
    [
        ({RANGE: "SUBNET", PEERS: "a; b;;a"}, True, False, ["a", "b"]),
        ({RANGE: "LOCALHOST", PEERS: "a"}, False, True, ["a"]),
    ],
)
def test_the_variables_of_ros_are_honoured(middleware, environment, multicast, loopback, peers):
    reach, found = wanted(environment, middleware)
    assert (reach.multicast, reach.loopback, found) == (multicast, loopback, peers)
    reach = reach._replace(announcer_port=7)
    fast_dds, cyclone = profiles.fast_dds(reach), profiles.cyclone(reach)
    addresses = [e.text for e in ElementTree.fromstring(fast_dds).iterfind(".//{*}address")]
    assert set(addresses) == {"239.255.0.1" if multicast else "127.0.0.1", "127.0.0.1"}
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

        def listen(port, address="127.0.0.1"):
            made = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            made.bind((address, port))
            made.settimeout(PATIENCE)
            return made

        yield listen


def test_a_peer_that_comes_into_range_gets_one_packet_and_no_sweep(domain, listen, monkeypatch):
    monkeypatch.setattr(schedule, "_ANNOUNCE_RETRY", 1e6)  # so that only the answer can cause it
    ports = Ports(domain)
    door, process, dds = listen(ports.door), listen(ports.participants(1)[0]), listen(0)
    with contextlib.closing(announcer.Announcer(ports, ["127.0.0.1"], print)) as ours:
        dds.sendto(ANNOUNCEMENT, ("127.0.0.1", ours.port))  # the only one
        knock, knocker = door.recvfrom(100)
        assert knock == b"quantcons?"
        door.sendto(b"quantcons!", knocker)
        until(lambda: door.recv(100) == ANNOUNCEMENT)
    assert select.select([process], [], [], 0)[0] == []


def test_a_door_that_only_answers_knocks_leads_to_a_sweep(domain, listen, monkeypatch):
    monkeypatch.setattr(schedule, "_ANNOUNCE_RETRY", 0.01)
    monkeypatch.setattr(schedule, "_ABSENT_AFTER", 1e6)
    ports = Ports(domain)
    door, last_process = listen(ports.door), listen(ports.participants(32)[-1])
    with contextlib.closing(announcer.Announcer(ports, ["127.0.0.1"], print)) as ours:
        door.sendto(b"quantcons!", door.recvfrom(100)[1])
        listen(0).sendto(ANNOUNCEMENT, ("127.0.0.1", ours.port))
        assert last_process.recv(100) == ANNOUNCEMENT


def test_the_door_relays_and_confirms_only_a_static_peers_announcements(domain, listen):
    ports = Ports(domain)
    door, last_process = ("127.0.0.1", ports.door), listen(ports.participants(32)[-1])
    peer, stranger = listen(0, "127.0.0.2"), listen(0, "127.0.0.3")
    with contextlib.closing(announcer.Announcer(ports, ["127.0.0.2"], print)):

        def is_confirmed():
            stranger.sendto(ANNOUNCEMENT + b" of a stranger", door)
            peer.sendto(b"no announcement", door)
            peer.sendto(ANNOUNCEMENT, door)
            return select.select([peer], [], [], 0.1)[0]

        until(is_confirmed)
    assert peer.recv(100) == b"quantcons+"
    relayed = set()
    while select.select([last_process], [], [], 0)[0]:
        relayed.add(last_process.recv(100))
    assert relayed == {ANNOUNCEMENT}


def test_only_a_static_peer_gets_an_answer_to_its_knock(domain):
    ports = Ports(domain)
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.closing(announcer.Announcer(ports, ["127.0.0.2"], print)))
        stranger, peer = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in "ab")
        for address, each in (("127.0.0.3", stranger), ("127.0.0.2", peer)):
            each.bind((address, 0))

        def is_peer_answered():
            for each in (stranger, peer):
                each.sendto(b"quantcons?", ("127.0.0.1", ports.door))
            return select.select([peer], [], [], 0.1)[0]

        until(is_peer_answered)
        assert peer.recv(100) == b"quantcons!"
        assert select.select([stranger], [], [], 0)[0] == []


def test_an_announcement_is_repeated_though_dds_has_stopped(domain, listen, monkeypatch):
    monkeypatch.setattr(schedule, "_SWEEP_RETRY", 0.01)
    monkeypatch.setattr(announcer, "_ANNOUNCEMENT_LASTS", 0.01)
    process = listen(Ports(domain).participants(1)[0])
    listen(Ports(domain).door)  # or it would answer its own knocks
    with contextlib.closing(announcer.Announcer(Ports(domain), ["127.0.0.1"], print)) as ours:
        listen(0).sendto(ANNOUNCEMENT, ("127.0.0.1", ours.port))
        assert [process.recv(100) for _ in range(4)] == [ANNOUNCEMENT] * 4


@pytest.mark.parametrize(
    "name",
    [
        "ROS2_EASY_MODE",
        "FASTDDS_BUILTIN_TRANSPORTS",
        "FASTDDS_ENVIRONMENT_FILE",
        "FASTDDS_DEFAULT_PROFILES_FILE",
        "DEFAULT_FASTDDS_PROFILES.xml",
    ],
)
def test_the_users_settings_win_over_both_of_our_profiles(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (discovery.has_own_settings({}), wanted({}, FAST) is None) == (False, False)
    environment = {name: "theirs"}
    if name.endswith(".xml"):
        Path(name).write_text(environment.pop(name))
    assert (discovery.has_own_settings(environment), wanted(environment, FAST)) == (True, None)


def test_with_multicast_and_no_peers_discovery_is_left_to_ros(monkeypatch):
    for name in (*discovery.USER_SETTINGS, RANGE):
        monkeypatch.delenv(name, raising=False)
    before, threads = dict(os.environ), threading.active_count()
    with contextlib.closing(Network(CYCLONE, print)):
        assert dict(os.environ) == before
    with contextlib.closing(Network(FAST, print)):
        assert all("PROFILES_FILE" in name for name in os.environ.keys() - before.keys())
        assert "<builtin>" not in Path(os.environ["FASTDDS_DEFAULT_PROFILES_FILE"]).read_text()
        assert threading.active_count() == threads


WIFI, OTHER_WIFI, CABLE, BRIDGE, LINK_LOCAL = "w1", "w2", "cable", "bridge", "169.254.0.1"


@pytest.mark.parametrize(
    ("first", "first_route", "held", "route", "needed"),
    [
        ([WIFI], WIFI, [WIFI, BRIDGE, LINK_LOCAL], WIFI, []),
        ([WIFI], None, [WIFI, BRIDGE], None, []),
        ([WIFI], WIFI, [WIFI, CABLE], CABLE, []),
        ([WIFI, BRIDGE], WIFI, [BRIDGE], None, []),
        ([], None, [LINK_LOCAL], LINK_LOCAL, []),
        ([], None, [WIFI], None, [WIFI]),
        ([CABLE], None, [CABLE, WIFI], WIFI, [WIFI]),
        ([WIFI, BRIDGE], WIFI, [OTHER_WIFI, BRIDGE], OTHER_WIFI, [OTHER_WIFI]),
    ],
)
def test_which_new_address_calls_for_a_restart(
    first, first_route, held, route, needed, monkeypatch
):
    def have(addresses, source):
        monkeypatch.setattr(reachability, "addresses", lambda: frozenset(addresses))
        monkeypatch.setattr(reachability, "source_for", lambda _: source)

    have(first, first_route)
    watch = reachability.Reachability(list)
    have(held, route)
    assert watch.new_addresses() == needed


def test_each_restart_doubles_the_pause_before_the_next(start):
    script = (
        "import os, time; from quantcons_ros.host import restart\n"
        "print(os.environ.get(restart._PAUSE), restart.may_restart())\n"
        "if (done := restart.results_before() or 0) < 4: restart.Restart(done + 1).carry_out()"
    )
    lives = start([sys.executable, "-c", script])
    assert lives.wait() == 0
    assert [line.split()[0] for line in lives.lines] == ["None", "1", "3", "7", "15"]
    assert (lives.lines[0], lives.lines[-1]) == ("None True\n", "15 False\n")


def test_a_name_with_no_address_yet_is_tried_again(domain, listen, monkeypatch):
    ports, warnings, answers = Ports(domain), [], [None, None]

    def look_up(name):
        if answers:
            raise socket.gaierror(answers.pop())
        return "127.0.0.1"

    monkeypatch.setattr(socket, "gethostbyname", look_up)
    monkeypatch.setattr(announcer, "_LOOKUP_PERIOD", 0.01)
    door = listen(ports.door)
    with contextlib.closing(announcer.Announcer(ports, ["rover"], warnings.append)):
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


@pytest.mark.ros
def test_fast_dds_runs_no_type_lookup_in_our_processes(start):
    program = (
        "import glob, rclpy; rclpy.init(); node = rclpy.create_node('n');"
        "print(*(open(name).read().strip() for name in glob.glob('/proc/self/task/*/comm')))"
    )
    process = start([sys.executable, "-c", program])  # the tests' profile is one of ours
    assert process.wait() == 0
    if "dds.ev" not in (threads := "".join(process.lines)):
        pytest.skip("needs a Fast DDS that names its threads")
    assert "dds.tls" not in threads
