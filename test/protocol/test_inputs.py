"""Live values, from the sensor's numbers to the integers that are averaged."""

import math
from fractions import Fraction

import pytest

from quantcons_ros import build_topology
from quantcons_ros.clocked.timing import Pacer
from quantcons_ros.protocol.inputs import Input


def live(**settings):
    return Input(build_topology(["a <-> b"], **settings), 0)


@pytest.mark.parametrize(
    ("numbers", "value"),
    [([0.1, -2.34], (1, -23)), ([0.25, 0.35], (2, 4)), ([Fraction(1, 3), 7], (3, 70))],
)
def test_values_round_to_the_nearest_multiple_and_ties_to_even(numbers, value):
    source = live(resolution=0.1)
    source.offer(numbers, now=0)
    assert source.sample(now=1) == value


@pytest.mark.parametrize(
    ("numbers", "settings", "fault"),
    [
        ([math.nan], {}, "NaN"),
        ([1, -math.inf], {}, "infinite"),
        ([5e18], {}, "overflow"),
        ([1, -5e18], {}, "overflow"),
        ([87], {"input": {"range": [0, 1]}}, "not from 0 to 1"),
        ([], {}, "wrong length"),
        ([1, 2, 3], {"dimension": 2}, "3 numbers, not 2"),
        ([1], {"input_timeout": 0.5}, "stale"),
    ],
)
def test_a_bad_value_says_why_and_replaces_the_good_one(numbers, settings, fault):
    source = live(**settings)
    assert source.fault(now=0) == "missing"
    source.offer([1] * settings.get("dimension", 1), now=0)
    source.offer(numbers, now=0)
    assert source.sample(now=1) is None
    assert fault in source.fault(now=1)


def test_rounding_that_loses_the_meaning_gets_a_warning():
    source = live()
    source.offer([0.87], now=0)
    assert "0.87 is rounded to 1" in source.warning
    source.offer([87.3], now=0)
    source.offer([0.2], now=0)
    assert not source.warning, "a value that passes through zero is no cause for one"


def test_under_simulated_time_a_pause_ages_nothing_and_a_rewind_voids_the_value():
    source = live()
    source.offer([1], now=0)
    source.note_sim_time(50, now=0.3)
    assert source.sample(now=1000) == (1,)
    for sim_time in (54, 2):
        source.note_sim_time(sim_time, now=1000)
        assert "stale" in source.fault(now=1000)


def test_a_value_from_long_before_the_first_word_of_simulated_time_is_stale():
    source = live()
    source.offer([1], now=0)
    source.note_sim_time(50, now=100)
    assert "stale" in source.fault(now=100)


@pytest.mark.parametrize("period", [0, 1])
def test_the_pacer_holds_in_a_pause_and_goes_on_after_a_rewind(period):
    pacer = Pacer(period)
    pacer.mark(now=0, sim_time=50)
    assert pacer.delay(now=1000, sim_time=50) > 0
    assert pacer.delay(now=1000, sim_time=51) == pacer.delay(now=1000, sim_time=3) == 0
