"""The one thing that agents say. docs/topics.md gives the same fields as a wire format."""

import math
from enum import IntEnum
from typing import NamedTuple

from quantcons_ros.mesh.blocks import LEFT, Block, Span
from quantcons_ros.protocol.wire import COUNTERS

MILLISECONDS, MICROSECONDS = 1e3, 1e6  # in a second
UNTIMED = 2**20  # so many hops that the age says nothing of how long one takes
ROOT_DEPTH, DEEPEST = 1, 254  # the deepest that the wire can say
CLOCK_DRIFT = 0.001  # the most by which two hosts differ on how long something took


class Kind(IntEnum):
    CALM = 6  # on its way up or down the routes
    REPAIR = 7  # asks whoever hears it to speak on all edges too
    GOODBYE = 8  # the sender's last round
    SAMPLE = 9  # the sender's own block, for a recorder; no agent takes it


class News(NamedTuple):
    """Some of what the sender holds. Any part of it is a valid message too."""

    kind: int
    sender: int
    process: int  # differs at each start of the sender
    round: int
    step: int = 0  # the longest chain of messages that has brought the sender something
    age: int = 0  # microseconds since the first agent entered the round, less time in transit
    hops: int = 0  # how many messages that age has come through
    delay: int = 0  # microseconds that a hop took in the round before, at the worst
    blocks: tuple[Block, ...] = ()
    previous_blocks: tuple[Block, ...] = ()  # of the round before
    awaited: tuple[Span, ...] = ()
    silent: tuple[int, ...] = ()  # edges for the next round's routes to avoid
    to: tuple[int, ...] = ()  # who gets it, unless all in range do; not on the wire
    previous_age: int = (
        0  # like `age`, but of `previous_blocks` and in milliseconds; 0 if the sender does not say
    )
    # These two only under `edges: any`.
    depth: int = 0  # the sender's in its tree, from 1; 0 if it does not say
    is_hello: bool = False  # a repair that the sender's own group does not spread
    unmeasured: float = 0  # seconds that it may have waited for a frozen receiver; not on the wire
    # The named fields. Each is 0 where the sender does not say.
    sent: int = 0  # microseconds on the sender's own clock; it differs for each frame
    ack: int = 0  # the `sent` of the frame that this answers
    total: int = 0  # the sender has closed the round, and holds so many places
    wants_blocks: int = 0  # 1 from a parent that misses the receiver's blocks
    wants_total: int = 0  # 1 from an agent that asks for the total, or until then for an `ack`
    wave: int = 0  # 1 if it asks over one-way edges for the total, or is the answer: pass it on
    retried: int = 0  # 1 if it is a repeat, or if its blocks have come through one

    @property
    def is_preface(self) -> bool:
        """The round before did not fit beside the rest, and more of it may follow."""
        return bool(self.previous_blocks) and not (self.blocks or self.awaited or self.silent)

    @property
    def is_on_way_up(self) -> bool:
        """Whether it comes from a child in a learnt tree."""
        return self.kind == Kind.CALM and self.depth > 0 and not self.total

    @property
    def is_flood(self) -> bool:
        """Whether it asks all who hear it to flood too."""
        return self.kind == Kind.REPAIR and not self.is_hello

    def blanked(self) -> "News":
        return self._replace(
            blocks=(), previous_blocks=(), previous_age=0, awaited=(), silent=(), total=0
        )

    @property
    def wants_answer(self) -> bool:
        return bool(self.wants_blocks or self.wants_total)

    def as_flood(self) -> "News":
        depth = 0 if self.is_on_way_up else self.depth
        return self._replace(kind=Kind.REPAIR, is_hello=False, depth=depth)

    def without_requests(self) -> "News":
        return self._replace(ack=0, wants_blocks=0, wants_total=0, wave=0)

    @property
    def is_blank(self) -> bool:
        """It only says that the sender is there."""
        return not (self.blocks or self.previous_blocks or self.awaited or self.silent)

    @property
    def only_reports_departures(self) -> bool:
        """It only names agents that have left, so its sender need not be in that round."""
        only_left = bool(self.blocks) and all(y is LEFT for _, y in self.blocks)
        return self.kind == Kind.CALM and only_left

    def opened_at(self, now: float) -> float:
        """When the first agent entered its round, but for time in transit."""
        return now - self.age / MICROSECONDS

    def previous_opened_at(self, now: float) -> float:
        """The same for the round before."""
        return min(now - self.previous_age / MILLISECONDS, self.opened_at(now))

    def older_by(self, seconds: float) -> "News":
        age = microseconds(self.age / MICROSECONDS + seconds)
        previous_age = self.previous_age and milliseconds(
            self.previous_age / MILLISECONDS + seconds
        )
        return self._replace(age=age, previous_age=previous_age)


def microseconds(seconds: float) -> int:
    """For a field of `News`, which a peer's nonsense must not overflow."""
    return min(round(seconds * MICROSECONDS), 2**61)


def milliseconds(seconds: float) -> int:
    """For `previous_age`, and rounded up."""
    return min(math.ceil(seconds * MILLISECONDS), 2**37)


def after(number: int, rounds: int = 1) -> int:
    """Round numbers go round a circle, so that there is always a later one."""
    return (number + rounds) % COUNTERS.stop


def lead(number: int, other: int) -> int:
    """How many rounds `number` is past `other`."""
    half = COUNTERS.stop // 2
    return (number - other + half) % COUNTERS.stop - half
