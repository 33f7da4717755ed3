"""The outcome of one round, in the user's names and units."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from quantcons_ros.phrases import counted, listed, seconds_text
from quantcons_ros.topology.numbers import decimal_places, exact_text

LABEL = re.compile(r"round=(?P<round>\d{1,19}) members=\d+/\d+ clock=(?P<clock>\d{1,19})")
STATISTICS = ("min", "min_agent", "max", "max_agent", "sum", "variance", "median")
_SIMULATED = ("time", "deliveries", "bytes")
_TIMES = ("age", "stamp")
_FRACTION = re.compile(r"-?\d{1,300}(/\d{1,300})?")  # within a float64, and no exponent to expand
_NAME = re.compile(".+")
_encode = json.JSONEncoder(check_circular=False).encode
_ID = re.compile("[0-9]{1,20}")
_AGENT_LISTS = ("members", "relays", "absent")
_REQUIRED_TYPES: dict[str, tuple[type, ...]] = {
    "round": (int,),
    "steps": (int,),
    "messages": (int,),
    "seconds": (int, float),
    "policy": (str,),
    "reason": (str,),
    "hit_step_limit": (bool,),
    "members": (list,),
    "relays": (list,),
    "absent": (list,),
    "average": (list, type(None)),
}


class Pair(NamedTuple):
    """An agent's final state. y/z is the average, in resolutions."""

    y: tuple[int, ...]
    z: int


@dataclass(frozen=True)
class Result:
    round: int
    policy: str
    average: tuple[Fraction, ...] | None  # exact over `members`; None if the round was abandoned
    members: tuple[str, ...]
    relays: tuple[str, ...]  # took part, and gave no value
    absent: tuple[str, ...]  # took no part
    steps: int
    messages: int
    seconds: float
    reason: str = ""  # why the round was abandoned
    hit_step_limit: bool = False
    agents: Mapping[str, Pair] = field(default_factory=dict)  # the final states that were seen
    clock: int = 0  # the id of the clock that held the round; 0 under `mesh`
    # Only from a simulated network, and all three count from the start of the run.
    time: float | None = None
    deliveries: int | None = None
    bytes: int | None = None
    # Only those that the topology asks for. Each has an item for each component.
    min: tuple[Fraction, ...] | None = None
    min_agent: tuple[str, ...] | None = None
    max: tuple[Fraction, ...] | None = None
    max_agent: tuple[str, ...] | None = None
    sum: tuple[Fraction, ...] | None = None
    variance: tuple[Fraction, ...] | None = None
    # These three are the publishing agent's own, so equal results may differ in them.
    # Seconds since the oldest value was taken, less time in transit. None if the JSON had none.
    age: float | None = field(default=None, compare=False)
    # Only from a real node: its ROS time of publishing in seconds, and the id of its process.
    stamp: float | None = field(default=None, compare=False)
    process: int | None = field(default=None, compare=False)
    # Two more statistics. `values` has each member's value.
    median: tuple[Fraction, ...] | None = None
    values: Mapping[str, tuple[Fraction, ...]] | None = None
    has_no_mean: bool = False  # the round ran its course, but its weights or directions cancel out

    @property
    def converged(self) -> bool:
        return self.average is not None

    @property
    def complete(self) -> bool:
        """Whether the average is over every agent of the topology, or of an open fleet's roster."""
        return self.converged and not self.relays and not self.absent

    @property
    def roster(self) -> tuple[str, ...]:
        """Every agent: the members, the relays and the absent."""
        return self.members + self.relays + self.absent

    @property
    def statistics(self) -> dict[str, tuple[Any, ...]]:
        """Those asked for, but `values`: fractions, or names under a key with `_agent`."""
        return {key: items for key in STATISTICS if (items := getattr(self, key))}

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "round": self.round,
            "policy": self.policy,
            "converged": self.converged,
            "complete": self.complete,
            "average": None if self.average is None else [str(number) for number in self.average],
            "members": self.members,
            "relays": self.relays,
            "absent": self.absent,
            "steps": self.steps,
            "messages": self.messages,
            "seconds": self.seconds,
            "reason": self.reason,
            "hit_step_limit": self.hit_step_limit,
            "agents": {name: {"y": y, "z": z} for name, (y, z) in self.agents.items()},
            "clock": str(self.clock),  # an id is too big for a JSON number
            "age": self.age,
        }
        if self.has_no_mean:
            data["has_no_mean"] = True
        if self.stamp is not None:
            data["stamp"] = self.stamp
        if self.process is not None:
            data["process"] = str(self.process)
        if self.deliveries is not None:
            data |= {key: getattr(self, key) for key in _SIMULATED}
        for key, items in self.statistics.items():
            data[key] = [str(item) for item in items]
        if self.values is not None:
            data["values"] = {name: list(map(str, value)) for name, value in self.values.items()}
        return data

    def to_json(self) -> str:
        if "_json" not in vars(self):  # kept, since a node both publishes and reports it
            vars(self)["_json"] = _encode(self.to_dict())
        text: str = vars(self)["_json"]
        return text

    @classmethod
    def from_json(cls, text: str) -> "Result":
        """Read a line of `--json`, or a message of a `result` topic. Raises ValueError."""
        try:
            return cls._from_dict(json.loads(text))
        except (LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
            raise ValueError(f"not a result: {error!r}") from None

    @classmethod
    def _from_dict(cls, data: dict[str, Any]) -> "Result":
        if key := _malformed_key(data):
            raise ValueError(f"not a result: see its {key}")
        known = {key: data[key] for key in _REQUIRED_TYPES}
        known |= {key: data.get(key) for key in _TIMES}
        if "process" in data:
            known["process"] = int(data["process"])
        for key in data.keys() & STATISTICS:
            item_type = str if key.endswith("_agent") else _fraction
            known[key] = tuple(map(item_type, data[key]))
        if "values" in data:
            known["values"] = {name: tuple(map(_fraction, y)) for name, y in data["values"].items()}
        if "deliveries" in data:  # `analyze` has a `time` and `bytes` of its own
            known |= {key: data[key] for key in _SIMULATED}
        known |= {key: tuple(data[key]) for key in _AGENT_LISTS}
        if data["average"] is not None:
            known["average"] = tuple(map(_fraction, data["average"]))
        known["agents"] = {name: Pair(tuple(p["y"]), p["z"]) for name, p in data["agents"].items()}
        known["has_no_mean"] = data.get("has_no_mean") is True
        known["clock"] = int(data["clock"])
        return cls(**known)

    def __str__(self) -> str:
        if self.average is None:
            return f"round {self.round} abandoned: {self.reason}"
        text = (
            f"round {self.round}: average {average_text(self.average)} over {self.coverage()}, "
            f"in {counted(self.steps, 'step')} and {counted(self.messages, 'message')}"
        )
        if self.age is not None:
            text += f", {seconds_text(self.age)} old"
        return "; ".join(filter(None, (text, self.statistics_text(), self.gaps())))

    def statistics_text(self) -> str:
        statistics = self.statistics
        parts = []
        for key, items in statistics.items():
            if key.endswith("_agent"):
                continue
            text = f"{key} {average_text(items)}"
            if holders := statistics.get(f"{key}_agent"):
                text += f" at {' and '.join(holders[:8])}"
            parts.append(text)
        if self.values:
            each = (f"{name} {average_text(value)}" for name, value in self.values.items())
            parts.append(f"values ({listed(each)})")
        return ", ".join(parts)

    def gaps(self) -> str:
        """Who is not in the average, and why."""
        gaps = (("no value", self.relays), ("absent", self.absent))
        return "; ".join(f"{gap}: {listed(names)}" for gap, names in gaps if names)

    def coverage(self) -> str:
        some = "all" if self.complete else f"ONLY {len(self.members)} of"
        return f"{some} {counted(len(self.roster), 'agent')}"

    def label(self) -> str:
        """For the layout of the `average` topic. `LABEL` reads it back."""
        members = f"{len(self.members)}/{len(self.roster)}"
        return f"round={self.round} members={members} clock={self.clock}"


def _malformed_key(data: dict[str, Any]) -> str | None:
    """A key whose value has the wrong form, and would fail later when printed or compared."""
    for key, types in _REQUIRED_TYPES.items():
        if type(data[key]) not in types:
            return key
    for key in _AGENT_LISTS:
        if not set(map(type, data[key])) <= {str}:
            return key
    for key in data.keys() & {"average", *STATISTICS}:
        form = _NAME if key.endswith("_agent") else _FRACTION
        if data[key] == [] or not all(map(form.fullmatch, data[key] or ())):
            return key
    for value in data.get("values", {}).values():
        if not isinstance(value, list) or not value or not all(map(_FRACTION.fullmatch, value)):
            return "values"
    for key in _TIMES:
        if data.get(key) is not None and not _is_time(data[key]):
            return key
    if "process" in data and not _is_id(data["process"]):
        return "process"
    return None


@lru_cache(maxsize=64)
def _fraction(text: str) -> Fraction:
    """Cached, since every agent of a host reports the same."""
    return Fraction(text)


def _is_time(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return 0 <= value < 2**63


def _is_id(value: object) -> bool:
    return isinstance(value, str) and bool(_ID.fullmatch(value))


def _number_text(number: Fraction) -> str:
    is_long_ratio = number.denominator > 10**5
    if number.denominator == 1 or (is_long_ratio and decimal_places(number)):
        return exact_text(number)
    digits = 10 if is_long_ratio else 7
    return f"{number} ({float(number):.{digits}g})"


def average_text(average: Iterable[Fraction]) -> str:
    """Exactly, and as decimals where that reads better."""
    parts = list(map(_number_text, average))
    return parts[0] if len(parts) == 1 else f"[{listed(parts)}]"


def within_steps(result: Result, max_steps: int) -> Result:
    """Abandon it if it took more, as a clock would have. `max_steps` of 0 is no limit."""
    if not 0 < max_steps < result.steps:
        return result
    return replace(
        result,
        average=None,
        members=(),
        relays=(),
        steps=max_steps,
        reason=over_step_limit(max_steps),
        hit_step_limit=True,
        agents={},
        **dict.fromkeys((*STATISTICS, "values")),  # type: ignore[arg-type]
    )


def over_step_limit(max_steps: int) -> str:
    return f"not settled within the limit of {counted(max_steps, 'step')}"


def identity(result: Result) -> tuple[object, ...]:
    """A key that is equal for the same outcome, whichever agent published it.

    Under a clock a round has one outcome. On a mesh, partial results may differ.
    """
    # As integers, which hash several times faster than fractions.
    average = tuple([number.as_integer_ratio() for number in result.average or ()])
    outcome = () if result.clock else (result.members, result.relays, average, result.reason)
    values = tuple((result.values or {}).items())
    return result.clock, result.round, *outcome, *result.statistics.values(), values


def joined(*equals: Result) -> Result:
    """Join several agents' equal results into one, with the greatest age.

    A clock counts the cost for all. Without one, each agent gives its own share.
    """
    first = equals[0]
    if not first.converged or len(equals) == 1:
        return equals[-1]
    agents = {name: pair for each in equals for name, pair in each.agents.items()}
    age = max((each.age for each in equals if each.age is not None), default=None)
    if first.clock:
        return replace(first, agents=agents, age=age)
    return replace(
        first,
        agents=agents,
        age=age,
        steps=max(each.steps for each in equals),
        messages=sum(each.messages for each in equals),
        seconds=max(each.seconds for each in equals),
    )
