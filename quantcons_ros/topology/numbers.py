"""Exact numbers to and from text: 0.1 is one tenth."""

import math
import re
from array import array
from fractions import Fraction

from quantcons_ros.phrases import quoted

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?|\d+/0*[1-9]\d*)", re.ASCII)
_LARGEST = 10**60  # keeps every average within a float64


def parse_number(text: str) -> Fraction:
    """Read a decimal or a ratio. Raises ValueError with a sentence for the user."""
    plain = re.sub(r"(?<=\d)_(?=\d)", "", text.strip().replace("\N{MINUS SIGN}", "-"))
    if len(plain) <= 200 and _NUMBER.fullmatch(plain):
        number = Fraction(plain)
        if abs(number) > _LARGEST or number.denominator > _LARGEST:
            raise ValueError(f"{quoted(text)} is too large or has too many decimals")
        return number
    if re.fullmatch(r"[-+]?[\d.]*\d,\d[\d,.]*", plain):
        raise ValueError(decimal_comma(plain))
    raise ValueError(f"{quoted(text)} is not a finite decimal number")


def decimal_comma(text: str) -> str:
    return (
        f"{quoted(text)} looks like a decimal comma; write decimals with a point and no "
        "thousands separator (1234.5), and vectors as [1, 5]"
    )


def decimal_places(number: Fraction) -> int | None:
    """How many decimals write the number exactly, or None if they never end."""
    places = range(number.denominator.bit_length())
    return next((p for p in places if 10**p % number.denominator == 0), None)


def exact_text(number: Fraction) -> str:
    """Decimals where they are exact, and a ratio otherwise."""
    places = decimal_places(number)
    if not places:
        return str(number)
    digits = str(abs(number) * 10**places).rjust(places + 1, "0")
    sign = "-" if number < 0 else ""
    return f"{sign}{digits[:-places]}.{digits[-places:]}"


def exact(number: float | Fraction) -> Fraction:
    """A number as the decimal that it prints as. Raises ValueError("NaN") or ("infinite")."""
    if isinstance(number, int | Fraction):
        return Fraction(number)
    if not math.isfinite(number):
        raise ValueError("NaN" if math.isnan(number) else "infinite")
    return Fraction(str(number))


def as_float32(number: float | Fraction) -> float:
    return array("f", [float(number)])[0]


def shortest_float32(number: float) -> float:
    """The shortest decimal that gives this float32."""
    decimals = (float(f"{number:.{digits}g}") for digits in range(6, 10))
    return next((each for each in decimals if as_float32(each) == number), number)
