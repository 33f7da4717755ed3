"""A mass: the count z, then the sum y of the z values in it.

It is the flat tuple (z, y0, y1, ...), so that Python's own comparison is the order that
Algorithm 2 needs: by z, then component by component.
"""

import operator
from collections.abc import Iterable
from functools import reduce

Mass = tuple[int, ...]


def zero(dimension: int) -> Mass:
    return (0,) * (dimension + 1)


def initial(value: tuple[int, ...] | None, dimension: int) -> Mass:
    """The mass an agent starts a round with. One with no value starts with none."""
    return zero(dimension) if value is None else (1, *value)


def add(a: Mass, b: Mass) -> Mass:
    return tuple(map(operator.add, a, b))


def subtract(a: Mass, b: Mass) -> Mass:
    return tuple(map(operator.sub, a, b))


def total(masses: Iterable[Mass]) -> Mass:
    return reduce(add, masses)


def wrap(mass: Mass) -> Mass:
    """Take each number modulo 2^64, into the range of an int64."""
    return tuple((number + 2**63) % 2**64 - 2**63 for number in mass)


def same_mean(a: Mass, b: Mass) -> bool:
    """Whether both have a y/z, and it is the same in every component."""
    if len(a) != len(b) or min(a[0], b[0]) <= 0:
        return False
    return all(x * b[0] == y * a[0] for x, y in zip(a, b, strict=True))
