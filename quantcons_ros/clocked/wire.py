"""After the header come the message's fields in order, each list after its length."""

from array import array
from collections.abc import Iterable, Sequence
from typing import Any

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
from quantcons_ros.protocol.mass import Mass, wrap
from quantcons_ros.protocol.wire import COUNTERS, VERSION, Rejection, WireError, fingerprint
from quantcons_ros.topology import Topology
from quantcons_ros.topology.model import MAX_DIMENSION

KINDS: dict[int, Any] = {1: Transfer, 2: Probe, 3: Step, 4: State, 5: Announcement}

_CODES = {kind: code for code, kind in KINDS.items()}
_IS_LIST = {
    kind: [annotation is not int for annotation in kind.__annotations__.values()]
    for kind in KINDS.values()
}


def _label(kind: Any) -> str:
    names = zip(kind._fields, _IS_LIST[kind], strict=True)
    return " ".join(["version kind fingerprint", *(name + "[]" * many for name, many in names)])


LABELS = {kind: _label(kind) for kind in KINDS.values()}  # for `ros2 topic echo`; [] marks a list


def label(message: Message, topology: Topology) -> str:
    return LABELS[type(message)]


def encode(message: Message, topology: Topology) -> "array[int]":
    data = [VERSION, _CODES[type(message)], topology.fingerprint]
    for field in message:
        if isinstance(field, tuple):
            data += len(field), *field
        else:
            data.append(field)
    try:
        return array("q", data)
    except OverflowError:  # a peer sent nonsense; the clock's check will void the round
        return array("q", wrap(tuple(data)))


def decode(data: Sequence[int], topology: Topology) -> Message:
    """Raises WireError for all but a message that the state machines can safely take."""
    theirs = fingerprint(data)
    message = _unpack(data)
    if theirs != topology.fingerprint:
        raise WireError(Rejection.OTHER_TOPOLOGY)
    if not _is_sound(message, range(len(topology.agents)), range(len(topology.edges))):
        raise WireError(Rejection.MALFORMED)
    return message


def _unpack(data: Sequence[int]) -> Message:
    fields: list[Any] = []
    at = 3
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
    message: Message = kind._make(fields)
    return message


def _is_sound(message: Message, agents: range, edges: range) -> bool:
    if isinstance(message, Probe):
        return _within(agents, message)
    if message.round not in COUNTERS or message.step not in COUNTERS:
        return False
    if isinstance(message, Step):
        return _within(agents, (message.agent, *message.senders))
    if isinstance(message, Transfer):
        return (
            _within(agents, (message.sender, message.receiver))
            and len(message.mass) == len(message.total) > 1
            and 0 <= message.mass[0] <= len(agents)
        )
    if isinstance(message, State):
        return (
            message.agent in agents
            and message.process > 0
            and (message.to == NOBODY or message.to in agents)
            and 0 <= message.stage < len(Stage)
            and 0 <= message.offer <= MAX_DIMENSION
            and len(message.input) == len(message.mass) == len(message.state)
            and (message.round == 0 if message.stage == Stage.IDLE else _is_input(message.input))
            and _within(edges, message.heard)
        )
    return (
        message.clock > 0
        and 0 <= message.phase < len(Phase)
        and 0 <= message.cause < len(Cause)
        and 0 <= message.hold < len(Hold)
        and _within(agents, message.members + message.awaited + message.twins)
        and _within(edges, message.cut + message.probe)
        and _within(edges if message.cause == Cause.EDGE_DEAD else agents, message.blamed)
        and (message.phase == Phase.NONE or _has_round(message, agents))
    )


def _is_input(mass: Mass) -> bool:
    return len(mass) > 1 and mass[0] in (0, 1)


def _has_round(announcement: Announcement, agents: range) -> bool:
    seats = announcement.seats
    return (
        len(seats) == len(agents)
        and 0 < announcement.dimension <= MAX_DIMENSION
        and announcement.root in agents
        and seats[announcement.root] > 0
    )


def _within(allowed: range, numbers: Iterable[int]) -> bool:
    return all(map(allowed.__contains__, numbers))
