"""Numbers as other programs write them."""

import re
from fractions import Fraction

from quantcons_ros.topology.numbers import parse_number

NUMBER = r"[-+\N{MINUS SIGN}]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(NUMBER, re.ASCII)
_ZERO = re.compile(r"[-+]?(?=[.,]?0)0*([.,]0*)?(e[-+]?\d+)?|false", re.I)
_NOTHING = re.compile(r"|-|[-+]?(nan|inf|infinity)|n/?a|none|null", re.I)
_WHOLE = re.compile(r"\d+(\.0)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"\D?(0,\d+|\d{4,},\d+|\d+,(\d\d?|\d{4,}))([eE][-+]?\d+)?")  # not 1,500
_THOUSANDS = re.compile(r"[-+]?\d{1,3}(?:([., '])\d{3})+(?!\1)[.,]\d+")  # both marks show
_TRUTH = {"true": 1, "false": 0}


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def is_whole(text: str) -> bool:
    return bool(_WHOLE.fullmatch(text))


def is_zero(item: object) -> bool:
    return bool(_ZERO.fullmatch(str(item)))


def is_nothing(item: object) -> bool:
    return bool(_NOTHING.fullmatch(str(item)))


def is_entry(text: str) -> bool:
    """Whether it could stand in a matrix."""
    return is_number(text) or is_nothing(text) or text.lower() in _TRUTH


def numbers(item: object) -> list[Fraction]:
    """A number, a list of them, or such a list as text. Raises ValueError with a sentence."""
    if isinstance(item, list | tuple):
        return [_number(str(part)) for part in item]
    text = str(item).strip()
    if text and (text[0], text[-1]) in (("[", "]"), ("(", ")")):
        return [_number(part) for part in text[1:-1].replace(",", " ").split()]
    return [_number(text)]


def _number(text: str) -> Fraction:
    if text.lower() in _TRUTH:
        return Fraction(_TRUTH[text.lower()])
    if grouped := _THOUSANDS.fullmatch(text):
        return parse_number(text.replace(grouped[1], "").replace(",", "."))
    return parse_number(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)
