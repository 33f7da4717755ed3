"""A node's report on /diagnostics, for both its writer and its reader."""

import contextlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from quantcons_ros.health.problems import Code, Problem

OK, WARN, ERROR = range(3)  # the levels of diagnostic_msgs


@dataclass(frozen=True)
class Report:
    """Each field of `_READERS` is a key of the status, unless it is None."""

    level: int
    message: str
    agents: int | None = None
    fingerprint: int | None = None
    host: str | None = None
    version: str | None = None
    agent: str | None = None  # this and the next only from an agent
    input: str | None = None
    round: int | None = None  # this and the next three are of the last result
    members: int | None = None
    age: float | None = None
    fresh: bool | None = None
    problems: tuple[Problem, ...] = ()
    others: Mapping[str, object] = field(default_factory=dict)  # for people alone

    @property
    def is_of_agent(self) -> bool:
        return self.fingerprint is not None and self.input is not None

    @property
    def is_fresh(self) -> bool:
        return self.level < ERROR if self.fresh is None else self.fresh

    def to_values(self) -> dict[str, str]:
        values = {key: getattr(self, key) for key in _READERS}
        texts = {key: _text(value) for key, value in values.items() if value is not None}
        return texts | {key: str(value) for key, value in self.others.items()}

    @classmethod
    def from_values(cls, level: int, message: str, values: Mapping[str, str]) -> "Report":
        """Anyone may write on /diagnostics, so a value that makes no sense counts as not given."""
        found = {}
        for key in _READERS.keys() & values.keys():
            with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError):
                found[key] = _READERS[key](values[key])
        found.setdefault("problems", _problems_in_message(level, message))
        return cls(level, message, **found)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return json.dumps([problem.to_dict() for problem in value])
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def _seconds(text: str) -> float:
    if not math.isfinite(seconds := float(text)):
        raise ValueError(text)
    return seconds


def _problems(text: str) -> tuple[Problem, ...]:
    codes = {code.value: code for code in Code}
    return tuple(
        Problem(codes.get(each["code"], Code.UNKNOWN), str(each["text"]), map(str, each["agents"]))
        for each in json.loads(text)
    )


def _problems_in_message(level: int, message: str) -> tuple[Problem, ...]:
    """For releases with no codes. Their wording is fixed, so this alone may go by the text."""
    if level == OK or message.startswith("round "):
        return ()
    problems = []
    for part in message.split("; "):
        if part.startswith("going on without "):
            problems.append(Problem(Code.GOING_ON_WITHOUT, part))
        elif part.startswith("waiting for "):
            names = part.removeprefix("waiting for ").split(", ")
            problems.append(Problem(Code.WAITING, part, names))
        else:
            problems.append(Problem(Code.UNKNOWN, part))
    return tuple(problems)


_READERS: dict[str, Callable[[str], Any]] = {
    "agents": int,
    "fingerprint": int,
    "host": str,
    "version": str,
    "agent": str,
    "input": str,
    "round": int,
    "members": int,
    "age": _seconds,
    "fresh": {"yes": True, "no": False}.__getitem__,
    "problems": _problems,
}
