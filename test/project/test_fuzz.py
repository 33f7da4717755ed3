"""Any input gives a value or our own error, and what a decoder takes crashes no machine.

`FUZZ=100 pytest test/project/test_fuzz.py --timeout 0` tries a hundred times as many.
"""

import itertools
import json
import random
from array import array
from functools import cache

import pytest
from helpers.fuzzing import (
    WORDS,
    edited,
    edits,
    examples,
    files,
    given,
    st,
    texts,
)
from helpers.graphs import ROOT

from quantcons_ros import Faults, Result, load_topology
from quantcons_ros.clocked.algorithms import EventTriggered
from quantcons_ros.errors import InputError, TopologyError
from quantcons_ros.policies import TABLE, policy_of, topics_of
from quantcons_ros.protocol.mass import wrap
from quantcons_ros.protocol.result import identity, joined
from quantcons_ros.protocol.wire import WireError
from quantcons_ros.sim.contacts import load_contacts
from quantcons_ros.sim.faults import Outage
from quantcons_ros.sim.network import Network
from quantcons_ros.topology import parse_topology

SETTINGS = """round_period: 0.1
failure_timeout: 0.3
startup_timeout: 0.1
input_timeout: 0.1
agents: {a: [1, 2], b: [3, -4], c: null, d: [5, 6]}
"""
FLEETS = {p: f"policy: {p}\n{SETTINGS}edges: [a -> b -> c -> d -> a, a <-> c]" for p in TABLE}
FLEETS["any"] = f"policy: mesh\n{SETTINGS}edges: any"
FAULTS = Faults(loss=0.05, outages=(Outage("cut", ("a", "c"), 0.15),))

TOPOLOGIES = [path.read_text() for path in sorted((ROOT / "config").glob("*.yaml"))]
TOPOLOGIES += [
    *FLEETS.values(),
    "a -> b\nb -> a\n",
    "- [é, 007]\n- &e {from: 007, to: é, weight: 1/3}\n- {<<: *e, to: x}\n- x -> é\n",
]
CONTACTS = [
    "start,end,from,to\n0,2.5,a,b\n40,45,b,a # back\n",
    'Plan\nFrom;To;Start (s);End;note\n;;s;s\na;b;0,5;"1:02,5";"two\nlines"\n',
    "0 1e2 a b\n3\t4\tc\td\n",
]
LIMITS = [sign * 2**bits - less for bits in (20, 62) for sign in (1, -1) for less in (0, 1)]
LIMITS += [2**63 - 1, -(2**63), 1024, 1025]
ITEMS = [100_000 * span + tail for span in range(9) for tail in (0, 9999, 19_999, 20_000, 30_000)]
NAMED = ["sent", "ack", "total", "depth", "wants_blocks", "wants_total", "wave", "retried"]
NUMBERS = st.integers(-2, 9) | st.sampled_from(LIMITS) | st.sampled_from(ITEMS)
LEAVES = st.sampled_from([None, True, 0, -1, 10**400, 1.5, float("nan"), "", "a", "1/0", "1e999"])
JSON = LEAVES | st.lists(LEAVES, max_size=2) | st.dictionaries(st.sampled_from("ayz"), LEAVES)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


@cache
def fleet_of(name):
    return parse_topology(FLEETS[name])


def assert_sendable(output, topology):
    """All that a node does with an output."""
    if isinstance(output, Result):
        assert Result.from_json(output.to_json()).average == output.average
        assert str(output) and output.label()
    else:
        wire = policy_of(topology).wire
        assert wire.encode(output, topology) and wire.label(output, topology) is not None
        assert set(topics_of(topology).of(output)) <= topics_in(topology)


@cache
def topics_in(topology):
    return set(topics_of(topology).protocol())


def forged(data, rng):
    """Most changes keep the length, and so get as far as the checks of each field."""
    data = list(data)
    for _ in range(rng.randint(1, 3)):
        number = rng.choice(rng.choice([range(-2, 10), range(3), LIMITS, ITEMS]))
        place, how = rng.randrange(3, len(data) + 1), rng.random()
        if how < 0.05:
            data[1] = rng.randrange(11)  # the kind
        elif how < 0.2 or place == len(data):
            data[place : place + rng.randrange(3)] = [number] * rng.randrange(3)
        elif how < 0.3:  # as if a list had one item more or less
            data[place : place + 2] = rng.choice([[data[place] - 1], [data[place] + 1, number, 0]])
        else:
            data[place] = number + data[place] * (how < 0.5)
    return array("q", wrap(tuple(data)))


@pytest.mark.parametrize("fleet", FLEETS)
@examples(20)
@given(st.integers(0, 2**32), st.sampled_from([0.03, 0.2, 1]))
def test_no_message_that_decodes_crashes_a_machine(fleet, seed, share):
    """The run goes on after each, since a bad number may do its harm in a later round.

    Hypothesis gives only the seed: to draw each edit would cost more than the machines do.
    """
    topology, rng = fleet_of(fleet), random.Random(seed)
    wire, network = policy_of(topology).wire, Network(topology, FAULTS, seed, clock_hosts=(0, 1))
    for _, output in itertools.islice(network.run(1), 400):
        assert_sendable(output, topology)
        if isinstance(output, Result) or rng.random() > share:
            continue
        try:
            data, named = wire.encode(output, topology), wire.named_fields(output)
            if rng.random() < 0.5:
                data = forged(data, rng)
            for name in rng.sample(NAMED, 2):
                named += f" {name}={rng.choice([0, 1, 1, 2, 10**6, 2**62 - 1])}"
            message = wire.decode(data, topology, named if rng.random() < 0.7 else "")
        except WireError:
            continue
        for machine in network.machines:
            for answer in machine.receive(message, network.now) + machine.tick(network.now):
                assert_sendable(answer, topology)
            assert all(machine.problems(network.now))
    for machine in network.machines:
        assert all(machine.problems(network.now))
        for goodbye in machine.leave(network.now):
            assert_sendable(goodbye, topology)


def test_an_agent_that_is_announced_no_out_edge_keeps_its_mass():
    """Too rare for the short run above to meet."""
    algorithm = EventTriggered((1, 5), out_neighbours=[])
    assert (algorithm.transmit(0), algorithm.mass) == (None, (1, 5))


@pytest.mark.parametrize("fleet", ["routed", "mesh"])
@examples(100)
@given(st.integers(0, 10), st.lists(NUMBERS, max_size=20), st.integers(0, 23))
def test_any_numbers_are_a_message_or_are_rejected(fleet, kind, numbers, length):
    topology = fleet_of(fleet)
    wire = policy_of(topology).wire
    try:
        message = wire.decode([1, kind, topology.fingerprint, *numbers][:length], topology)
    except WireError:
        return
    assert wire.decode(wire.encode(message, topology), topology) == message


@pytest.mark.ros
@examples(200)
@given(st.lists(NUMBERS, max_size=4), st.text("aé", max_size=5), edits(st.binary(max_size=3)))
def test_any_bytes_unpack(numbers, label, changes):
    from quantcons_ros.ros import cdr

    data = cdr.packed(array("q", numbers), label, named=label[1:])
    assert cdr.unpacked(data) == (array("q", numbers), label, label[1:])
    data = edited(data, changes)
    found, text, _ = cdr.unpacked(data)
    assert found.typecode == "q" and 8 * len(found) + len(text) <= len(data)


@cache
def result_line():
    outputs = (output for _, output in Network(fleet_of("mesh"), Faults(), 0).run(1))
    return next(output for output in outputs if isinstance(output, Result)).to_json()


@examples(200)
@given(st.data())
def test_any_json_is_a_usable_result_or_a_value_error(data):
    fields = json.loads(result_line())
    changes = st.dictionaries(st.sampled_from([*fields, "deliveries"]), JSON, max_size=2)
    text = data.draw(changes.map(lambda new: json.dumps(fields | new)) | texts([result_line()]))
    try:
        result = Result.from_json(text)
    except ValueError:
        return
    assert str(result) and result.label() and identity(joined(result, result)) in {identity(result)}
    assert Result.from_json(result.to_json()).to_json() == result.to_json()


def assert_canonical(topology):
    """A bag holds this text, and `run` hands it to its children."""
    assert parse_topology(topology.to_yaml()) == topology


@examples(300)
@given(texts(TOPOLOGIES) | st.lists(st.sampled_from(WORDS)).map("".join))
def test_any_text_is_a_topology_or_our_error(text):
    try:
        topology = parse_topology(text)
    except TopologyError as error:
        assert error.cause
    else:
        assert_canonical(topology)


@examples(150)
@given(files(TOPOLOGIES))
def test_any_file_is_a_topology_or_our_error(path, content):
    path.write_bytes(content)
    try:
        topology = load_topology(path)
    except TopologyError as error:
        assert str(error).startswith(str(path))
    else:
        assert_canonical(topology)


@examples(200)
@given(files(CONTACTS), st.booleans())
def test_any_file_is_contacts_or_our_error(path, content, knows_names):
    path.write_bytes(content)
    try:
        contacts = load_contacts(path, fleet_of("any") if knows_names else None)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert Faults(contacts=contacts).contacts == contacts  # which checks the times
