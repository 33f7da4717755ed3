"""Exact numbers to and from text: 0.1 is one tenth."""

import re
from fractions import Fraction

from quantcons_ros.phrases import quoted

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?|\d+/0*[1-9]\d*)", re.ASCII)
_LARGEST = 10**60  # keeps every average within a float64


def parse_number(text: str) -> Fraction:
    """Raises ValueError with a sentence for the user."""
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
    return f"{'-' * (number < 0)}{digits[:-places]}.{digits[-places:]}"
