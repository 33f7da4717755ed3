"""After the header come the counters of `News`, then its items.

An item starts with a tag, which reads in decimals as its span or edge, one digit for what it is,
and four for how many numbers follow.
"""

from array import array
from collections.abc import Sequence
from functools import cache

from quantcons_ros.mesh.blocks import Block, Span, Sum, first_of, places_of, width_of
from quantcons_ros.mesh.messages import DEEPEST, Kind, News
from quantcons_ros.mesh.sums import sums_of
from quantcons_ros.protocol.wire import (
    COUNTERS,
    VERSION,
    Rejection,
    WireError,
    fingerprint,
    read_named,
)
from quantcons_ros.topology import Topology
from quantcons_ros.topology.model import FRAME_ROOM

_HEADER = 10  # numbers before the first item
_BLOCK, _PREVIOUS, _AWAITED, _SILENT = range(4)  # what an item is
_LEFT = 9999  # in place of a count
# `depth` and then `previous_age` ride above `step`, where a release that lacks them is unharmed.
_DEPTH_UNIT, _PREVIOUS_AGE_UNIT = 2**16, 2**24
_HELLO = DEEPEST + 1  # in place of a depth
ROOM = FRAME_ROOM  # for the items of one message
# The last fields of `News`.
_NAMED = ("sent", "ack", "total", "wants_blocks", "wants_total", "wave", "retried")
_ALL_NAMED = *_NAMED, "depth"


def label(news: News, topology: Topology) -> str:
    """An edge's topic names its sender. Elsewhere this does, even to a robot with another file."""
    return topology.namespaces[news.sender] if topology.any_edges else ""


def named_fields(news: News) -> str:
    text = _format_of(*map(bool, news[-len(_NAMED) :]), bool(news.total and news.depth))
    return text.format(news)


@cache
def _format_of(*are_said: bool) -> str:
    names = [name for name, is_said in zip(_ALL_NAMED, are_said, strict=True) if is_said]
    return " ".join(f"{name}={{0.{name}}}" for name in names)


def encode(news: News, topology: Topology) -> "array[int]":
    data = [VERSION, news.kind, topology.fingerprint, news.sender, news.process, news.round]
    step = news.step
    if topology.any_edges:
        depth = news.depth
        if news.is_hello:
            depth = _HELLO
        elif news.total and news.kind == Kind.CALM:
            depth = 0  # here, a depth means that calm news is on its way up
        step = depth * _DEPTH_UNIT + min(step, _DEPTH_UNIT - 1)
    data += news.previous_age * _PREVIOUS_AGE_UNIT + step, news.age, news.hops, news.delay
    for what, blocks in ((_BLOCK, news.blocks), (_PREVIOUS, news.previous_blocks)):
        for span, y in blocks:
            data.append(_tag(span, what, _LEFT if y is None else len(y)))
            data += y or ()
    for span in news.awaited:
        data.append(_tag(span, _AWAITED, 0))
    for edge in news.silent:
        data.append(_tag(edge, _SILENT, 0))
    return array("q", data)


def decode(data: Sequence[int], topology: Topology, named: str = "") -> News:
    if fingerprint(data) != topology.fingerprint:
        raise WireError(Rejection.OTHER_TOPOLOGY)
    _require(len(data) >= _HEADER)
    _, kind, _, sender, process, number, step, age, hops, delay = data[:_HEADER]
    _require(Kind.CALM <= kind <= Kind.SAMPLE and 0 <= sender < len(topology.agents))
    _require(min(data[3:_HEADER]) >= 0 and max(number, step, age, hops, delay) in COUNTERS)
    previous_age, step = divmod(step, _PREVIOUS_AGE_UNIT)
    depth, step = divmod(step, _DEPTH_UNIT) if topology.any_edges else (0, step)
    is_hello = depth == _HELLO
    counters = kind, sender, process, number, step, age, hops, delay
    items = _decode_items(data, topology)
    fields = read_named(named, _ALL_NAMED if topology.any_edges else _NAMED)
    depth = fields.get("depth", 0 if is_hello else depth)
    named_numbers = [fields.get(name, 0) for name in _NAMED]
    news = News(*counters, *items, (), previous_age, depth, is_hello, 0, *named_numbers)
    _require(depth <= DEEPEST and news.total <= len(topology.agents))
    _require(max(news.wants_blocks, news.wants_total, news.wave, news.retried) <= 1)
    return news


def frames(news: News) -> list[News]:
    """The same news, in messages that each fit a frame unless one block alone does not."""
    if size_of(news) <= ROOM:
        return [news]
    empty = news._replace(blocks=(), previous_blocks=(), awaited=(), silent=())
    # The round before goes first, by itself, and the blocks last, since they close the round.
    preface = [empty._replace(previous_blocks=(block,)) for block in news.previous_blocks]
    rest = [empty._replace(silent=(edge,)) for edge in news.silent]
    rest += [empty._replace(awaited=(span,)) for span in news.awaited]
    rest += [empty._replace(blocks=(block,)) for block in news.blocks]
    return _packed(preface) + _packed(rest)


def size_of(news: News) -> int:
    """How many numbers its items take."""
    size = len(news.awaited) + len(news.silent)
    for _, y in news.blocks + news.previous_blocks:
        size += 1 + len(y or ())
    return size


def _packed(pieces: list[News]) -> list[News]:
    """Join each piece to the one before, for as long as they fit a frame."""
    groups: list[list[News]] = []
    room = 0
    for piece in pieces:
        size = size_of(piece)
        if size > room:
            groups.append([])
            room = ROOM
        groups[-1].append(piece)
        room -= size
    return [_joined(group) for group in groups]


def _joined(pieces: list[News]) -> News:
    return pieces[0]._replace(
        blocks=tuple(block for piece in pieces for block in piece.blocks),
        previous_blocks=tuple(block for piece in pieces for block in piece.previous_blocks),
        awaited=tuple(span for piece in pieces for span in piece.awaited),
        silent=tuple(edge for piece in pieces for edge in piece.silent),
    )


def _decode_items(
    data: Sequence[int], topology: Topology
) -> tuple[tuple[Block, ...], tuple[Block, ...], tuple[Span, ...], tuple[int, ...]]:
    blocks: list[Block] = []
    previous: list[Block] = []
    awaited: list[Span] = []
    silent: list[int] = []
    size = len(topology.agents)
    at = _HEADER
    while at < len(data):
        span_or_edge, what, count = _untag(data[at])
        at += 1
        if what == _SILENT:
            _require(count == 0 and 0 <= span_or_edge < len(topology.edges))
            silent.append(span_or_edge)
            continue
        span = span_or_edge
        _require(span > 0 and first_of(span) < size and width_of(span) < 2 * size)
        if what == _AWAITED:
            _require(count == 0)
            awaited.append(span)
            continue
        _require(what in (_BLOCK, _PREVIOUS))
        y = _decode_sum(data[at : at + count], count, span, topology)
        at += len(y or ())
        (blocks if what == _BLOCK else previous).append((span, y))
    return tuple(blocks), tuple(previous), tuple(awaited), tuple(silent)


def _decode_sum(numbers: Sequence[int], count: int, span: Span, topology: Topology) -> Sum:
    if count == _LEFT:
        return None
    y = tuple(numbers)
    if count:
        _require(width_of(span) == 1 or not topology.keeps_values)
        members = places_of(span, len(topology.agents)).bit_count()
        _require(len(y) == count and sums_of(topology).is_sound(y, members))
    return y


def _tag(span_or_edge: int, what: int, count: int) -> int:
    return span_or_edge * 100_000 + what * 10_000 + count


def _untag(tag: int) -> tuple[int, int, int]:
    return tag // 100_000, tag // 10_000 % 10, tag % 10_000


def _require(is_sound: bool) -> None:
    if not is_sound:
        raise WireError(Rejection.MALFORMED)
