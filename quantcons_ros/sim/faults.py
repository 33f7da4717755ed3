"""What can go wrong in a simulated network."""

import math
from dataclasses import dataclass
from typing import Literal

from quantcons_ros.errors import InputError


@dataclass(frozen=True)
class Outage:
    """A fault from `start` to `end`, in seconds after the first round opens.

    A crash kills the agents' hosts, which restart at `end`. A freeze stops and resumes them. A
    partition parts them from all the others. A cut drops the edge from the first to the second.
    """

    kind: Literal["crash", "freeze", "partition", "cut"]
    agents: tuple[str, ...]
    start: float = 0.0
    end: float = math.inf

    def __post_init__(self) -> None:
        if self.kind not in ("crash", "freeze", "partition", "cut"):
            raise InputError(f"an outage is a crash, freeze, partition or cut, not {self.kind!r}")
        if isinstance(self.agents, str):
            raise InputError(f"an outage takes a tuple of names, such as ({self.agents!r},)")
        if not 0 <= self.start < self.end:
            raise InputError(f"a {self.kind} must start at 0 or later, and before it ends")


@dataclass(frozen=True)
class Faults:
    """The chances apply to each delivery of each message, on every topic."""

    loss: float = 0.0
    duplicate: float = 0.0
    delay: float = 0.0  # a message is late by up to this many seconds, which also reorders them
    outages: tuple[Outage, ...] = ()

    def __post_init__(self) -> None:
        if not 0 <= self.loss < 1:
            raise InputError(f"loss is a chance from 0 to below 1, such as 0.3, not {self.loss:g}")
        if not 0 <= self.duplicate <= 1:
            raise InputError(f"duplicate is a chance from 0 to 1, not {self.duplicate:g}")
        if not 0 <= self.delay < math.inf:
            raise InputError(f"delay is in seconds, from 0 up, not {self.delay:g}")
