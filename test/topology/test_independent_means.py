"""Weights, scale, offset and angles, from a message to the mean, against separate arithmetic.

The expected figures come from `decimal`, `cmath` and products of quaternions. The messages are
plain objects, so that no ROS is needed.
"""

import cmath
import math
import random
import sys
from decimal import ROUND_HALF_EVEN, Decimal
from fractions import Fraction
from types import SimpleNamespace

import pytest

from quantcons_ros import build_topology
from quantcons_ros.fields.sensors import Sensor
from quantcons_ros.protocol.inputs import Input

AGENTS = "abcde"
EQUAL_WEIGHTS = [1] * len(AGENTS)
SEEDS = range(40)


class Message(SimpleNamespace):
    """Stands in for a reading, and for the quaternion in it."""

    @staticmethod
    def get_fields_and_field_types():
        return dict.fromkeys(["level", "weight", "heading", "q", *"wxyz"], "double")


def reading(level=0.0, weight=0.0, heading=0.0, q=(1.0, 0.0, 0.0, 0.0)):
    quaternion = Message(**dict(zip("wxyz", q, strict=True)))
    return Message(level=level, weight=weight, heading=heading, q=quaternion)


class Reading(Message):
    def __init__(self):
        super().__init__(**vars(reading()))


@pytest.fixture(autouse=True)
def message_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "stand_in.msg", SimpleNamespace(Reading=Reading))


def mean_of(messages, resolution, **spec):
    """What the product makes of one message for each agent."""
    topology = build_topology(
        [" <-> ".join(AGENTS)], resolution=resolution, input={"type": "stand_in/Reading", **spec}
    )
    values = []
    for agent, message in enumerate(messages):
        source = Input(topology, agent)
        source.offer(Sensor(topology, agent).read(message), now=0)
        assert source.fault(now=0) == ""
        values.append(source.sample(now=0))
    total = [sum(column) for column in zip(*values, strict=True)]
    return topology.quantity.mean((len(values), *total))


def decimal(rng, least, most, places=3):
    return Decimal(rng.randint(least * 10**places, most * 10**places)).scaleb(-places)


def nearest(number, resolution):
    return Fraction((number / resolution).to_integral_value(ROUND_HALF_EVEN) * resolution)


def weighted_mean(numbers, weights):
    return sum(n * w for n, w in zip(numbers, weights, strict=True)) / sum(weights)


def hamilton(p, q):
    """The product of two quaternions, each as (w, x, y, z)."""
    a, b = complex(*p[:2]), complex(*p[2:])
    c, d = complex(*q[:2]), complex(*q[2:])
    first, second = a * c - b * d.conjugate(), a * d + b * c.conjugate()
    return first.real, first.imag, second.real, second.imag


def attitude(rng, yaw):
    """A quaternion with this yaw, and any pitch, roll, length and sign."""
    q = (rng.choice([-1, 1]) * rng.uniform(0.5, 2), 0, 0, 0)
    for axis, angle in ((3, yaw), (2, rng.uniform(-1.4, 1.4)), (1, rng.uniform(-3, 3))):
        turn = [math.cos(angle / 2), 0, 0, 0]
        turn[axis] = math.sin(angle / 2)
        q = hamilton(q, turn)
    return q


def headings(rng):
    """Radians from -π to π, in a fan that points anywhere and does not cancel out."""
    middle = rng.uniform(-math.pi, math.pi)
    return [math.remainder(middle + rng.uniform(-1.2, 1.2), math.tau) for _ in AGENTS]


def mean_direction(radians, weights=EQUAL_WEIGHTS):
    return cmath.phase(sum(map(cmath.rect, weights, radians)))


def test_a_weighted_mean_is_that_of_the_rounded_values_and_weights():
    for rng in map(random.Random, SEEDS):
        resolution = Decimal(rng.choice(["1", "0.25", "0.1", "0.01"]))
        levels = [decimal(rng, -50, 50) for _ in AGENTS]
        weights = [decimal(rng, 1, 9) for _ in AGENTS]
        weights[0] = resolution * (rng.randint(0, 9) + Decimal("0.5"))  # a tie
        messages = map(reading, map(float, levels), map(float, weights))
        expected = weighted_mean(
            [nearest(level, resolution) for level in levels],
            [nearest(weight, resolution) for weight in weights],
        )
        assert mean_of(messages, resolution, fields="level", weight="weight") == (expected,)


def test_each_number_is_scaled_and_then_offset_by_its_own_agents_settings():
    for rng in map(random.Random, SEEDS):
        resolution = Decimal(rng.choice(["1", "0.25", "0.001"]))
        scale, offset = decimal(rng, 2, 5), decimal(rng, -40, 40)
        own_scale, own_offset = decimal(rng, -3, -1), decimal(rng, 1, 300)
        per_agent = {"b": {"scale": own_scale}, "c": {"scale": 1, "offset": own_offset}}
        scales = [scale, own_scale, 1, scale, scale]
        offsets = [offset, offset, own_offset, offset, offset]
        levels = [decimal(rng, -50, 50) for _ in AGENTS]
        expected = sum(
            nearest(level * a + b, resolution)
            for level, a, b in zip(levels, scales, offsets, strict=True)
        ) / len(AGENTS)
        messages = [reading(float(level)) for level in levels]
        spec = {"fields": "level", "scale": scale, "offset": offset, "per_agent": per_agent}
        assert mean_of(messages, resolution, **spec) == (expected,)


FIELDS = {"radians": "angle(heading)", "degrees": "degrees(heading)", "yaw": "yaw(q)"}


def heading_message(rng, form, radians):
    if form == "yaw":
        return reading(q=attitude(rng, radians))
    return reading(heading=math.degrees(radians) if form == "degrees" else radians)


@pytest.mark.parametrize("form", FIELDS)
@pytest.mark.parametrize("is_compass", [False, True])
def test_the_mean_direction_when_robots_give_angles_in_any_form(form, is_compass):
    full_turn = 360 if form == "degrees" else math.tau
    spec = {"fields": FIELDS[form], "range": [0, full_turn] if is_compass else None}
    for rng in map(random.Random, SEEDS):
        forms = [form, *rng.choices(list(FIELDS), k=len(AGENTS) - 1)]
        radians = headings(rng)
        messages = []
        for own_form, angle in zip(forms, radians, strict=True):
            starts_at_zero = is_compass and own_form == form
            messages.append(
                heading_message(rng, own_form, angle % math.tau if starts_at_zero else angle)
            )
        per_agent = {a: {"fields": FIELDS[own]} for a, own in zip(AGENTS, forms, strict=True)}
        expected = mean_direction(radians) / math.tau * full_turn
        if is_compass:
            expected %= full_turn
        [mean] = mean_of(messages, "1e-9", per_agent=per_agent, **spec)
        assert float(mean) == pytest.approx(expected, abs=1e-6)


def test_an_angle_is_scaled_and_offset_in_its_own_unit():
    """A compass counts degrees clockwise from north, and ROS radians anticlockwise from east."""
    compass = {"fields": "degrees(heading)", "scale": -1, "offset": 90}
    for rng in map(random.Random, SEEDS):
        radians = headings(rng)
        messages = [reading(heading=angle) for angle in radians]
        messages[0] = reading(heading=(90 - math.degrees(radians[0])) % 360)
        [mean] = mean_of(messages, "1e-9", fields="angle(heading)", per_agent={"a": compass})
        assert float(mean) == pytest.approx(mean_direction(radians), abs=1e-6)


def test_a_weighted_yaw_beside_a_plain_number():
    resolution = Decimal("0.1")
    for rng in map(random.Random, SEEDS):
        radians = headings(rng)
        levels = [decimal(rng, -50, 50) for _ in AGENTS]
        weights = [decimal(rng, 1, 9) for _ in AGENTS]
        messages = [
            reading(float(level), float(weight), q=attitude(rng, yaw))
            for level, weight, yaw in zip(levels, weights, radians, strict=True)
        ]
        yaw, level = mean_of(messages, resolution, fields=["yaw(q)", "level"], weight="weight")
        rounded = [nearest(weight, resolution) for weight in weights]
        assert float(yaw) == pytest.approx(mean_direction(radians, rounded), abs=1e-6)
        assert level == weighted_mean([nearest(each, resolution) for each in levels], rounded)
