"""Read single values out of the tree, with an error that names the line."""

import unicodedata
from collections.abc import Collection
from fractions import Fraction

from quantcons_ros.phrases import quoted, unknown
from quantcons_ros.topology.numbers import parse_number
from quantcons_ros.topology.tree import Node


def text(node: Node, what: str) -> str:
    if not isinstance(node.value, str) or not node.value.strip():
        raise node.error(f"{what} must be a single piece of text")
    if not node.value.isprintable():
        raise node.error(f"{what} {quoted(node.value)} holds a control character")
    return unicodedata.normalize("NFC", node.value.strip())


def number(node: Node, what: str) -> Fraction:
    if not isinstance(node.value, str):
        raise node.error(f"{what} must be a single number")
    try:
        return parse_number(node.value)
    except ValueError as error:
        raise node.error(f"{what}: {error}") from None


def positive(node: Node, what: str) -> Fraction:
    value = number(node, what)
    if value <= 0:
        raise node.error(f"{what} must be more than 0, not {node.value}")
    return value


def integer(node: Node, what: str, least: int, most: int) -> int:
    value = number(node, what)
    if value.denominator != 1 or not least <= value <= most:
        raise node.error(f"{what} must be a whole number from {least} to {most}, not {node.value}")
    return int(value)


def seconds(node: Node, what: str, least: float) -> float:
    value = float(number(node, what))
    if not least <= value <= 1e9:
        raise node.error(f"{what} must be from {least:g} to 1e9 seconds, not {node.value}")
    return value


def items(node: Node) -> list[Node]:
    """A list's items. Anything else counts as a list of one."""
    return node.value if isinstance(node.value, list) else [node]


def entries(node: Node, what: str, keys: Collection[str]) -> dict[str, Node]:
    """A mapping with known keys, less those left empty."""
    if not isinstance(node.value, dict):
        raise node.error(f"{what} must be a mapping with keys such as {', '.join(list(keys)[:3])}")
    for key, entry in node.value.items():
        if key not in keys:
            raise entry.error(unknown("key", key, keys))
    return {key: entry for key, entry in node.value.items() if entry.value != ""}
