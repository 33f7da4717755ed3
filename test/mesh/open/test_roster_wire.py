"""What an open fleet's file may say, and what comes off its wire."""

import struct
from dataclasses import replace

import pytest
from helpers.mesh_fleet import Fleet, open_fleet
from hypothesis import given
from hypothesis import strategies as st

from quantcons_ros import InputError, TopologyError
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.open import wire
from quantcons_ros.mesh.open.messages import OutgoingNews, RosterNews
from quantcons_ros.protocol.inputs import Input
from quantcons_ros.protocol.wire import Rejection, WireError
from quantcons_ros.topology import parse_topology

TEXT = "policy: mesh\nagents: any\nedges: any\n"
FILE = parse_topology(TEXT + "max_agents: 3")


def roster(text, epoch=0):
    padded = text.ljust((len(text) + 7) // 8 * 8, b"\0")
    numbers = struct.unpack(f">{len(padded) // 8}q", padded)
    return [1, 10, FILE.fingerprint, epoch, len(text), *numbers]


def test_the_wire_format_stays_as_it_is():
    fleet = parse_topology(TEXT).with_agents(["b", "a"])
    assert (fleet.file_fingerprint, fleet.fingerprint) == (2802193770850089572, 320191555103307703)
    assert list(wire.encode(RosterNews("b", 4, ("a", "b")), fleet)) == [
        *(1, 10, fleet.file_fingerprint, 4, 5),
        int.from_bytes(b"b\na\nb\0\0\0", "big"),
    ]
    news = News(Kind.CALM, sender=1, process=9, round=2, blocks=((3, (5,)),))
    data = wire.encode(OutgoingNews(fleet, news), fleet)
    assert list(data) == [
        1,
        6,
        fleet.file_fingerprint,
        fleet.fingerprint,
        1,
        9,
        2,
        0,
        0,
        0,
        0,
        300001,
        5,
    ]
    assert wire.decode_for(wire.decode(data, fleet), fleet) == news


def test_names_stay_text():
    news = RosterNews("机器人 1", 7, ("$(reboot)", "<b>, =1+1", "机器人 1"))
    assert wire.decode(wire.encode(news, FILE), FILE) == news


@pytest.mark.parametrize(
    ("data", "rejection"),
    [
        (roster(b"a\na\nb\nc\nd"), Rejection.OVER_MAX_AGENTS),
        (roster(b"a\n" + b"x" * 2000), Rejection.OVER_MAX_AGENTS),
        (roster(b"a\n" + b"x" * 81), Rejection.BAD_NAME),
        (roster(b"a\n" + "机".encode() * 20), Rejection.BAD_NAME),  # its namespace is too long
        (roster(b"a\nb\x1b[2J"), Rejection.BAD_NAME),
        (roster(b"a\x00\nb"), Rejection.BAD_NAME),
        (roster(b"a\n\nb"), Rejection.BAD_NAME),
        (roster(b"a\nb\nb"), Rejection.BAD_NAME),
        (roster(b"a\nb-1\nb_1"), Rejection.BAD_NAME),
        (roster(b"a\n\xff"), Rejection.MALFORMED),
        (roster(b"a"), Rejection.MALFORMED),
        (roster(b"a\na", epoch=-1), Rejection.MALFORMED),
        (roster(b"a\nlonger than a number")[:-1], Rejection.MALFORMED),
        ([1, 5, FILE.fingerprint, 0, 0, 0], Rejection.MALFORMED),
        ([1, 10, FILE.fingerprint + 1, 0, 3, 0], Rejection.OTHER_TOPOLOGY),
    ],
)
def test_a_bad_roster_is_refused_for_its_cause(data, rejection):
    with pytest.raises(WireError) as refusal:
        wire.decode(data, FILE)
    assert refusal.value.rejection is rejection


@given(
    kind=st.integers(6, 10),
    has_our_roster=st.booleans(),
    rest=st.lists(st.integers(0, 12) | st.integers(-(2**63), 2**63 - 1), max_size=14),
)
def test_whatever_comes_the_agent_does_not_raise_and_its_roster_stays_sound(
    kind, has_our_roster, rest
):
    fleet = Fleet(open_fleet("ab"))
    fleet.play(2)
    agent = fleet["a"]
    data = [1, kind, agent.topology.file_fingerprint]
    if has_our_roster:
        data.append(agent.fleet.fingerprint)
    try:
        message = wire.decode(data + rest, agent.topology)
    except WireError:
        return
    agent.receive(message, 2)
    assert {"a", "b"} <= set(agent.topology.with_agents(agent.roster.names).agents)


def test_the_defaults_and_the_canonical_file():
    file = parse_topology("policy: mesh\nagents: any")
    assert (file.max_agents, file.forget_after, file.min_members, file.agents) == (250, 600, 2, ())
    assert parse_topology(file.with_agents("ab").to_yaml()) == file == parse_topology(TEXT)


def test_per_agent_may_name_any_robot_and_is_no_part_of_the_fingerprint():
    file = parse_topology(TEXT + "input: {per_agent: {z: {scale: 2}, m: {topic: /m}}}")
    assert parse_topology(file.to_yaml()) == file
    fleet = file.with_agents("zab")
    assert [fleet.input.of(agent).scale for agent in range(3)] == [1, 1, 2]
    assert fleet.fingerprint == parse_topology(TEXT).with_agents("abz").fingerprint
    assert file.fingerprint != replace(file, forget_after=500.0).fingerprint


def test_max_agents_bounds_a_value_however_few_have_joined():
    source = Input(parse_topology(TEXT).with_agents("a"), 0)
    source.offer([(2**63 - 1) // 250], 0)
    assert not source.fault(0)
    source.offer([(2**63 - 1) // 250 + 1], 0)
    assert "could overflow" in source.fault(0)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("agents: any", "1: `agents: any` needs `policy: mesh`"),
        ("policy: mesh\nagents: any\nedges: [a <-> b]", "3: .*write `edges: any`"),
        (TEXT + "trigger: input", "4: .*cannot go with `agents: any`"),
        (TEXT + "max_agents: 0", "4: max_agents must be a whole number from 1 to 1000"),
        (TEXT + "max_agents: 3\nmin_members: 4", "5: min_members must be .* to 3"),
        (TEXT + "round_period: 10\nforget_after: 20", "5: forget_after must be at least 26"),
        (TEXT + "input: {per_agent: {" + "x" * 81 + ": {scale: 2}}}", "4: .* is too long"),
        (TEXT + "input: {weight: 0.5}", "4: the weight 0.5 is not a multiple"),
        (TEXT + "input: {topic: /odom}", "4: .*per_agent: {NAME"),
        ("edges: [a <-> b]\nforget_after: 5", "2: `forget_after` needs `agents: any`"),
    ],
)
def test_a_bad_file_names_the_cause_and_the_line(text, error):
    with pytest.raises(TopologyError, match=f"^{error}"):
        parse_topology(text)


@pytest.mark.parametrize(
    ("names", "error"),
    [
        ([""], "cannot name a robot"),
        (["a\tb"], "cannot name a robot"),
        (["x" * 81], "too long"),
        (["a b", "a_b"], "would share the ROS namespace /a_b"),
        ("abcd", "more than max_agents"),
    ],
)
def test_bad_names_are_refused(names, error):
    with pytest.raises(InputError, match=error):
        FILE.with_agents(names)
