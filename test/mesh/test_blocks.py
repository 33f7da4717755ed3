"""The block rule, and the wire format that carries blocks."""

import pytest
from helpers.graphs import PAPER7
from hypothesis import given
from hypothesis import strategies as st

from quantcons_ros import build_topology, load_topology
from quantcons_ros.mesh import wire
from quantcons_ros.mesh.blocks import Blocks, places_of, span_of, spans
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.protocol.wire import Rejection, WireError, serialized_size

NUMBERS = st.integers(-(10**6), 10**6)
VALUES = st.one_of(st.tuples(NUMBERS), st.sampled_from([(), None, (1, 2)]))
FLEETS = st.one_of(*(st.lists(v, min_size=1, max_size=20) for v in (st.tuples(NUMBERS), VALUES)))
TOPOLOGY = load_topology(PAPER7, policy="mesh")


def holding(size, blocks):
    held = Blocks(size)
    for block in blocks:
        held.take(*block)
    return held


def singles(values, places=None):
    return [(span_of(p), values[p]) for p in (range(len(values)) if places is None else places)]


def bits(places):
    return [place for place in range(places.bit_length()) if places >> place & 1]


@given(FLEETS, st.data())
def test_whoever_tells_whom_whatever_each_block_is_the_sum_of_its_places(values, data):
    size = len(values)
    agents, said = [holding(size, [block]) for block in singles(values)], singles(values)
    for _ in range(data.draw(st.integers(0, 60))):
        agent = data.draw(st.sampled_from(agents))
        span, y = data.draw(st.sampled_from(said))
        before = agent.held
        agent.take(span, y)
        said += agent.sums.items()

        assert agent.held == before | places_of(span, size)
        covered = [bits(places_of(own, size)) for own in agent.sums]
        assert sorted(place for places in covered for place in places) == bits(agent.held)
        for places, total in zip(covered, agent.sums.values(), strict=True):
            parts = [values[place] for place in places]
            if total:
                assert total == tuple(map(sum, zip(*parts, strict=True)))
            else:
                assert set(parts) == {total}


@given(FLEETS, st.data())
def test_order_and_repetition_do_not_matter(values, data):
    size, subsets = len(values), st.sets(st.sampled_from(range(len(values))))
    told = [holding(size, singles(values, places)) for places in data.draw(st.lists(subsets))]
    blocks = [block for teller in told for block in teller.sums.items()]
    shuffled = holding(size, data.draw(st.permutations(blocks * 2)))
    assert shuffled.sums == holding(size, singles(values, bits(shuffled.held))).sums


@given(st.lists(st.tuples(NUMBERS), min_size=1, max_size=70))
def test_all_the_values_make_one_block(values):
    held = holding(len(values), singles(values))
    assert list(held.sums.values()) == [(sum(y for (y,) in values),)]
    assert held.by_length() == {1: (2 ** len(values) - 1, *held.sums.values())}


@given(st.integers(0, 2**70 - 1))
def test_spans_cover_just_their_places_and_no_two_are_siblings(places):
    found = list(spans(places))
    assert sum(places_of(span, 70) for span in found) == places
    assert not any(span ^ 2 * (span & -span) in found for span in found)


NEWS = News(
    Kind.REPAIR, 2, 77, 5, 3, 1500, 2, 900, ((2, (-17,)), (5, ())), ((9, None),), (12,), (4,)
)
DATA = [1, 7, TOPOLOGY.fingerprint, 2, 77, 5, 3, 1500, 2, 900]
DATA += [200001, -17, 500000, 919999, 1220000, 430000]


def test_the_age_of_the_round_before_rides_above_the_step():
    data = wire.encode(NEWS._replace(previous_age=1500), TOPOLOGY)
    assert list(data) == [*DATA[:6], 1500 * 2**24 + 3, *DATA[7:]]
    assert wire.decode(data, TOPOLOGY) == NEWS._replace(previous_age=1500)


def test_of_several_frames_those_with_blocks_come_last():
    """They may close the round, which must first know whom it awaits."""
    blocks = ((span_of(0), (1,) * 130), (span_of(2), (1,) * 130))
    parts = wire.frames(NEWS._replace(blocks=blocks))
    contents = [
        (bool(part.previous_blocks), bool(part.awaited), bool(part.blocks)) for part in parts
    ]
    assert contents == [(True, False, False), (False, True, False), *[(False, False, True)] * 2]


def test_a_block_twice_as_wide_as_the_fleet_is_refused():
    pair = build_topology(["a <-> b"], policy="mesh")
    with pytest.raises(WireError):
        wire.decode(wire.encode(News(Kind.CALM, 0, 1, 1, blocks=((4, (1,)),)), pair), pair)


def test_the_wire_format_and_the_places_stay_as_they_are():
    assert list(wire.encode(NEWS, TOPOLOGY)) == DATA
    assert wire.decode(DATA, TOPOLOGY) == NEWS
    assert seating_of(TOPOLOGY).agents == [4, 0, 1, 2, 5, 3, 6]


@pytest.mark.parametrize(
    "data",
    [
        DATA[:9],
        DATA[:11],
        [1, 5, *DATA[2:]],
        [1, 10, *DATA[2:]],
        [*DATA[:3], 7, *DATA[4:]],
        [*DATA[:3], -1, *DATA[4:]],
        [*DATA[:5], 2**62, *DATA[6:]],
        [*DATA, 0],
        [*DATA, 1500000],  # a place past the last
        [*DATA, 1600000],  # wider than the tree
        [*DATA, 1330000],  # no such edge
        [*DATA, 140000],
        [*DATA, 120001, 1],
        [*DATA, 130001, 1],
        [*DATA, 100002, 1, 1],  # the file's values have one number
        [*DATA, 100001, 2**63 // 7 + 1],
        [*DATA, 100001, -(2**63) // 7 - 1],
    ],
)
def test_what_no_agent_could_have_sent_is_refused(data):
    with pytest.raises(WireError) as error:
        wire.decode(data, TOPOLOGY)
    assert error.value.rejection == Rejection.MALFORMED


@pytest.mark.parametrize("size", [70, 131, 5000])
def test_no_message_outgrows_a_frame(size):
    topology = build_topology(
        "any", dict.fromkeys("r" * 75 + str(n) for n in range(size)), policy="mesh"
    )
    blocks = tuple((span_of(place), (place,)) for place in range(0, size, 2))
    awaited = tuple(span_of(place) for place in range(1, size, 2))
    parts = wire.frames(
        News(Kind.REPAIR, size - 1, 1, 9, blocks=blocks, previous_blocks=blocks, awaited=awaited)
    )
    sizes = [serialized_size(len(wire.encode(p, topology)), wire.label(p, topology)) for p in parts]
    assert max(sizes) <= 1250
    assert len(parts) <= 3 + size // 50
    for name in ("blocks", "previous_blocks"):
        assert tuple(block for part in parts for block in getattr(part, name)) == blocks
    assert tuple(span for part in parts for span in part.awaited) == awaited
