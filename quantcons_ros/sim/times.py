"""Seconds as a table writes them: with a decimal point or comma, and perhaps in thousands."""

import math
import re
from collections.abc import Iterable

from quantcons_ros.phrases import quoted

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d{1,3})?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


class Times:
    """1,234 could be either of two numbers. The table's other times may tell which."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._marks = {mark for text in texts if len(r := _readings(text)) == 1 for mark in r}

    def seconds(self, text: str, what: str) -> float:
        """Raises ValueError with a sentence for the user."""
        if clock := _CLOCK.fullmatch(text):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
        readings = _readings(text)
        if not readings or math.inf in readings.values():
            raise ValueError(f"{what} must be a number of seconds, not {quoted(text)}")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self._marks == {"."} or (not self._marks and "." in text):
            return readings["."]
        if self._marks == {","} and "," in text:
            return readings[","]
        small, large = sorted(readings.values())
        raise ValueError(
            f"{what} {quoted(text)} could be {small:g} or {large:g}; write one of those"
        )


def _readings(text: str) -> dict[str, float]:
    """By the decimal mark that each assumes."""
    text = text.removesuffix("s").rstrip().replace("\N{MINUS SIGN}", "-")
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }
