"""Seconds as a table writes them: with a decimal point or comma, and perhaps in thousands."""

import math
import re
from collections.abc import Iterable

from quantcons_ros.phrases import quoted

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)


def _number_form(mark: str, group: str) -> re.Pattern[str]:
    """A number with this decimal mark. `group`, a space or an apostrophe may part its thousands."""
    in_thousands = rf"[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+"
    digits = rf"(\d+|{in_thousands})([{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+]?({digits})([eE][-+]?\d{{1,3}})?", re.ASCII)


_FORMS = {".": _number_form(".", group=","), ",": _number_form(",", group=".")}


class Times:
    """Reads one table's times. 1,234 could be either of two numbers, and the others may tell."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._marks: set[str] = set()  # the decimal marks that some time leaves no doubt of
        for readings in map(_readings, texts):
            if len(readings) == 1:
                self._marks.update(readings)

    def seconds(self, text: str, what: str) -> float:
        """Read one time. Raises ValueError with a sentence for the user, which names `what`."""
        if clock := _CLOCK.fullmatch(text):
            hours, minutes, seconds = clock.groups()
            return int(hours) * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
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
    """The numbers that a text could mean, by the decimal mark that each assumes."""
    text = text.removesuffix("s").rstrip().replace("\N{MINUS SIGN}", "-")
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }
