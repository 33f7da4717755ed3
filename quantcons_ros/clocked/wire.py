"""Clocked messages as integers.

After the header come the message's fields in order, each list after its length.
"""

from array import array
from collections.abc import Iterable, Sequence

from quantcons_ros.clocked.messages import (
    NOBODY,
    Announcement,
    Cause,
    Hold,
    Message,
    Phase,
    Probe,
    Stage,
    State,
    Step,
    Transfer,
)
from quantcons_ros.protocol.mass import wrap
from quantcons_ros.protocol.wire import (
    COUNTERS,
    HEADER_LENGTH,
    VERSION,
    Rejection,
    WireError,
    fingerprint,
)
from quantcons_ros.topology import Topology
from quantcons_ros.topology.model import MAX_DIMENSION

KINDS: dict[int, type[Message]] = {1: Transfer, 2: Probe, 3: Step, 4: State, 5: Announcement}

_CODES = {kind: code for code, kind in KINDS.items()}
_IS_LIST = {
    kind: [annotation is not int for annotation in kind.__annotations__.values()]
    for kind in KINDS.values()
}


def _label(kind: type[Message]) -> str:
    words = ["version", "kind", "fingerprint"]
    for name, is_list in zip(kind._fields, _IS_LIST[kind], strict=True):
        words.append(f"{name}[]" if is_list else name)
    return " ".join(words)


LABELS = {kind: _label(kind) for kind in KINDS.values()}  # for `ros2 topic echo`; [] marks a list


def label(message: Message, topology: Topology) -> str:
    return LABELS[type(message)]


def named_fields(message: Message) -> str:
    return ""


def encode(message: Message, topology: Topology) -> "array[int]":
    data = [VERSION, _CODES[type(message)], topology.fingerprint]
    for field in message:
        if isinstance(field, tuple):
            data.append(len(field))
            data.extend(field)
        else:
            data.append(field)
    try:
        return array("q", data)
    except OverflowError:  # a peer sent nonsense; the clock's check will void the round
        return array("q", wrap(tuple(data)))


def decode(data: Sequence[int], topology: Topology, named: str = "") -> Message:
    """Raises WireError for all but a message that the state machines can safely take."""
    theirs = fingerprint(data)
    message = _unpack(data)
    if theirs != topology.fingerprint:
        raise WireError(Rejection.OTHER_TOPOLOGY)
    if not _is_sound(message, range(len(topology.agents)), range(len(topology.edges))):
        raise WireError(Rejection.MALFORMED)
    return message


def _unpack(data: Sequence[int]) -> Message:
    fields: list[int | tuple[int, ...]] = []
    at = HEADER_LENGTH
    try:
        kind = KINDS[data[1]]
        for is_list in _IS_LIST[kind]:
            number = data[at]
            at += 1
            if not is_list:
                fields.append(number)
            elif number >= 0:
                fields.append(tuple(data[at : at + number]))
                at += number
    except LookupError:
        raise WireError(Rejection.MALFORMED) from None
    if at != len(data) or len(fields) != len(kind._fields):
        raise WireError(Rejection.MALFORMED)
    return kind._make(fields)


def _is_sound(message: Message, agents: range, edges: range) -> bool:
    if isinstance(message, Probe):
        return _within(agents, message)
    if message.round not in COUNTERS or message.step not in COUNTERS:
        return False
    if isinstance(message, Step):
        return _within(agents, (message.agent, *message.senders))
    if isinstance(message, Transfer):
        return _is_sound_transfer(message, agents)
    if isinstance(message, State):
        return _is_sound_state(message, agents, edges)
    return _is_sound_announcement(message, agents, edges)


def _is_sound_transfer(transfer: Transfer, agents: range) -> bool:
    return (
        transfer.sender in agents
        and transfer.receiver in agents
        and len(transfer.mass) == len(transfer.total) > 1
        and 0 <= transfer.mass[0] <= len(agents)
    )


def _is_sound_state(state: State, agents: range, edges: range) -> bool:
    if state.stage == Stage.IDLE:
        fits_stage = state.round == 0
    else:
        fits_stage = len(state.input) > 1 and state.input[0] in (0, 1)
    return (
        fits_stage
        and state.agent in agents
        and state.process > 0
        and (state.to == NOBODY or state.to in agents)
        and 0 <= state.stage < len(Stage)
        and 0 <= state.offer <= MAX_DIMENSION
        and len(state.input) == len(state.mass) == len(state.state)
        and _within(edges, state.heard)
    )


def _is_sound_announcement(news: Announcement, agents: range, edges: range) -> bool:
    blamable = edges if news.cause == Cause.EDGE_DEAD else agents
    return (
        news.clock > 0
        and 0 <= news.phase < len(Phase)
        and 0 <= news.cause < len(Cause)
        and 0 <= news.hold < len(Hold)
        and _within(agents, news.members + news.awaited + news.twins)
        and _within(edges, news.cut + news.probe)
        and _within(blamable, news.blamed)
        and (news.phase == Phase.NONE or _has_round(news, agents))
    )


def _has_round(announcement: Announcement, agents: range) -> bool:
    seats = announcement.seats
    return (
        len(seats) == len(agents)
        and 0 < announcement.dimension <= MAX_DIMENSION
        and announcement.root in agents
        and seats[announcement.root] > 0
    )


def _within(allowed: range, numbers: Iterable[int]) -> bool:
    return all(number in allowed for number in numbers)
