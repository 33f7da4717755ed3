"""A graph as its file gives it, before it is made fit to be a topology."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple


class Options(NamedTuple):
    """The flags of `quantcons import`."""

    format: str | None = None
    undirected: bool = False
    transpose: bool = False
    radius: Fraction | None = None
    value: str | None = None
    names: str | None = None
    array: str | None = None
    drop_zero: bool = False
    largest_group: bool = False


class Link(NamedTuple):
    sender: str
    receiver: str
    weight: object = None
    two_way: bool = False


@dataclass
class Drawing:
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)  # attributes, by id
    links: list[Link] = field(default_factory=list)
    lines: dict[str, int] = field(default_factory=dict)  # of the nodes, where the reader knows
    notes: list[str] = field(default_factory=list)
    # Where the file states no direction: what was taken to send, and what to receive.
    assumed: tuple[str, str] | None = None
    label: str | None = None  # the attribute in which this format keeps names

    def link(
        self, sender: str, receiver: str, weight: object = None, two_way: bool = False
    ) -> None:
        self.nodes.setdefault(sender, {})
        self.nodes.setdefault(receiver, {})
        self.links.append(Link(sender, receiver, weight, two_way))
