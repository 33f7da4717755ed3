"""After the header come the counters of `News`, then its items.

An item starts with one number, which reads in decimals as its span or edge, one digit for what it
is, and four for how many numbers follow.
"""

from array import array
from collections.abc import Sequence
from typing import Any

from quantcons_ros.mesh.blocks import Block, first_of
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.sums import sums_of
from quantcons_ros.protocol.wire import COUNTERS, VERSION, Rejection, WireError, fingerprint
from quantcons_ros.topology import Topology

_HEADER = 10
_LEFT = 9999  # in place of a count
_ROOM = 130  # numbers for items, which leaves 250 bytes of a 1,500-byte frame to DDS, UDP and IP


def label(news: News, topology: Topology) -> str:
    """An edge's topic names its sender. Elsewhere this does, even to a robot with another file."""
    return topology.namespaces[news.sender] if topology.any_edges else ""


def encode(news: News, topology: Topology) -> "array[int]":
    data = [VERSION, news.kind, topology.fingerprint, *news[1:8]]
    for digit, blocks in enumerate((news.blocks, news.last)):
        for span, y in blocks:
            data.append(_tag(span, digit, _LEFT if y is None else len(y)))
            data += y or ()
    for digit, numbers in enumerate((news.awaited, news.silent), 2):
        data += [_tag(number, digit, 0) for number in numbers]
    return array("q", data)


def decode(data: Sequence[int], topology: Topology) -> News:
    if fingerprint(data) != topology.fingerprint:
        raise WireError(Rejection.OTHER_TOPOLOGY)
    counters, size = data[3:_HEADER], len(topology.agents)
    _require(len(data) >= _HEADER and Kind.CALM <= data[1] <= Kind.SAMPLE and data[3] < size)
    _require(min(counters) >= 0 and max(counters[2:]) in COUNTERS)
    items: tuple[list[Any], ...] = [], [], [], []
    at = _HEADER
    while at < len(data):
        number, digit, count = data[at] // 100_000, data[at] // 10_000 % 10, data[at] % 10_000
        at += 1
        if digit == 3:
            _require(not count and 0 <= number < len(topology.edges))
        else:
            _require(digit < 3 and number > 0 and first_of(number) < size)
            _require(number & -number < 2 * size and (digit < 2 or not count))
        if digit >= 2:
            items[digit].append(number)
            continue
        y = None if count == _LEFT else tuple(data[at : at + count])
        if y is not None and count:
            at += count
            places = min(number & -number, size - first_of(number))
            _require(len(y) == count and sums_of(topology).is_sound(y, places))
        items[digit].append((number, y))
    return News._make((data[1], *counters, *map(tuple, items), ()))


def frames(news: News) -> list[News]:
    """The same news, in messages that each fit a frame unless one block alone does not."""
    size = _size(news.blocks) + _size(news.last) + len(news.awaited) + len(news.silent)
    if size <= _ROOM or news.kind == Kind.SAMPLE:  # a sample without its block is no sample
        return [news]
    empty = news._replace(blocks=(), last=(), awaited=(), silent=())
    # The round before goes first, by itself, and the blocks last, since they close the round.
    return _packed(news, empty, ["last"]) + _packed(news, empty, ["silent", "awaited", "blocks"])


def _packed(news: News, empty: News, names: list[str]) -> list[News]:
    parts: list[dict[str, Any]] = []
    room = 0
    for name in names:
        for item in getattr(news, name):
            size = _size([item]) if name in ("blocks", "last") else 1
            if size > room:
                parts.append({})
                room = _ROOM
            parts[-1][name], room = (*parts[-1].get(name, ()), item), room - size
    return [empty._replace(**fields) for fields in parts]


def _size(blocks: Sequence[Block]) -> int:
    return sum(1 + len(y or ()) for _, y in blocks)


def _tag(number: int, digit: int, count: int) -> int:
    return number * 100_000 + digit * 10_000 + count


def _require(is_sound: bool) -> None:
    if not is_sound:
        raise WireError(Rejection.MALFORMED)
