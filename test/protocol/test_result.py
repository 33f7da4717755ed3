"""A result's JSON and text, with and without its age."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest

from quantcons_ros import Result
from quantcons_ros.protocol.result import joined

# As printed by a release whose results had no age.
RELEASED = """
{"round": 1, "policy": "mesh", "converged": true, "complete": true, "average": ["3/2"],
"members": ["a", "b"], "relays": [], "absent": [], "steps": 2, "messages": 2, "seconds": 0.002,
"reason": "", "hit_step_limit": false, "agents": {"a": {"y": [3], "z": 2}, "b": {"y": [3], "z":
2}}, "clock": "0", "time": 0.002, "deliveries": 2, "bytes": 232}
"""


def with_fields(**fields):
    return Result.from_json(json.dumps(json.loads(RELEASED) | fields))


def test_json_with_no_age_is_read():
    result = Result.from_json(RELEASED)
    assert (result.average, result.members) == ((Fraction(3, 2),), ("a", "b"))
    assert (result.age, result.stamp, result.process) == (None, None, None)
    assert json.loads(result.to_json()) == json.loads(RELEASED) | {"age": None}
    assert "old" not in str(result)


def test_age_stamp_and_process_are_read_back():
    fields = {"age": 0.012, "stamp": 1_700_000_000.25, "process": str(2**63 - 1)}
    result = with_fields(**fields)
    assert (result.age, result.stamp, result.process) == (0.012, 1_700_000_000.25, 2**63 - 1)
    assert json.loads(result.to_json()).items() >= fields.items()
    assert str(result).endswith(", 0.012 s old")


@pytest.mark.parametrize("key", ["age", "stamp"])
@pytest.mark.parametrize(
    "value",
    [-0.1, float("nan"), float("inf"), 10**400, "1", True, [1]],
    ids=lambda value: repr(value)[:8],
)
def test_a_bad_time_is_refused(key, value):
    with pytest.raises(ValueError, match=f"see its {key}"):
        with_fields(**{key: value})


@pytest.mark.parametrize("value", ["", "x", "-1", "1.5", "1_0", "9" * 21, 7, 1.5, True, None])
def test_a_bad_process_is_refused(value):
    with pytest.raises(ValueError, match="see its process"):
        with_fields(process=value)


@pytest.mark.parametrize("clock", [0, 7])
@pytest.mark.parametrize("ages", [(1, 2), (2, 1), (None, 2), (2, None)])
def test_a_joined_result_has_the_greatest_age(clock, ages):
    first, second = (replace(Result.from_json(RELEASED), clock=clock, age=age) for age in ages)
    assert joined(first, second).age == 2
