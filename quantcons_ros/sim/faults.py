"""What can go wrong in a simulated network."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from quantcons_ros.errors import InputError


@dataclass(frozen=True)
class Outage:
    """A fault from `start` to `end`, in seconds after the first round opens.

    A crash kills the agents' hosts, which restart at `end`. A freeze stops and resumes them. A
    partition parts them from all the others. A cut drops the edge from the first to the second.
    A fade names no agents: the channel stalls, and what is sent queues up.
    """

    kind: Literal["crash", "freeze", "partition", "cut", "fade"]
    agents: tuple[str, ...]
    start: float = 0.0
    end: float = math.inf

    def __post_init__(self) -> None:
        if self.kind not in ("crash", "freeze", "partition", "cut", "fade"):
            raise InputError(
                f"an outage is a crash, freeze, partition, cut or fade, not {self.kind!r}"
            )
        if isinstance(self.agents, str):
            raise InputError(f"an outage takes a tuple of names, such as ({self.agents!r},)")
        if not 0 <= self.start < self.end:
            raise InputError(f"a {self.kind} must start at 0 or later, and before it ends")


class Contact(NamedTuple):
    """From `start` until `end`, in seconds after the fleet starts, `receiver` hears `sender`."""

    start: float
    end: float
    sender: str
    receiver: str


@dataclass(frozen=True)
class Faults:
    """The chances apply to each delivery of each message, on every topic."""

    loss: float = 0.0
    duplicate: float = 0.0
    delay: float = 0.0  # a message is late by up to this many seconds, which also reorders them
    outages: tuple[Outage, ...] = ()
    latency: float = 0.001  # of each hop, in seconds
    bandwidth: float = math.inf  # of the one channel that all hosts share, in bits a second
    contacts: tuple[Contact, ...] | None = None  # if given, nothing else crosses between hosts

    def __post_init__(self) -> None:
        if not 0 <= self.loss < 1:
            raise InputError(f"loss is a chance from 0 to below 1, such as 0.3, not {self.loss:g}")
        if not 0 <= self.duplicate <= 1:
            raise InputError(f"duplicate is a chance from 0 to 1, not {self.duplicate:g}")
        if not 0 <= self.delay < math.inf:
            raise InputError(f"delay is in seconds, from 0 up, not {self.delay:g}")
        if not 0 < self.latency < math.inf:
            raise InputError(f"latency is in seconds, above 0, not {self.latency:g}")
        if not self.bandwidth > 0:
            raise InputError(f"bandwidth is in bits a second, above 0, not {self.bandwidth:g}")
        for start, end, sender, receiver in self.contacts or ():
            if not 0 <= start <= end < math.inf:
                raise InputError(
                    f"the contact {sender} -> {receiver} must start at 0 or later, and end at a "
                    f"finite time after that, not run from {start:g} to {end:g}"
                )
