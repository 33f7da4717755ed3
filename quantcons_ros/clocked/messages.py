"""What agents and clocks say. docs/topics.md gives the same fields as a wire format.

A round is known by its clock and its number. Agents and edges are positions in the topology.
"""

from enum import IntEnum
from typing import NamedTuple

from quantcons_ros.protocol.mass import Mass

NOBODY = -1
REAL_TIME = -1  # in place of a simulated time

RoundId = tuple[int, int]  # the clock, and the round's number


class Transfer(NamedTuple):
    """Mass on an edge."""

    clock: int
    round: int
    sender: int
    receiver: int
    step: int
    number: int  # 1 for the edge's first transfer of the round
    mass: Mass
    total: Mass  # all that the edge has carried in this round, modulo 2^64


class Probe(NamedTuple):
    """Sent on an edge that the clock has doubts about, to show that it works."""

    sender: int
    receiver: int


class Step(NamedTuple):
    """The clock wakes one agent: take in the last step's transfers, then transmit."""

    clock: int
    round: int
    agent: int
    step: int
    last: int  # 1: report, but transmit no more
    senders: tuple[int, ...]


class Stage(IntEnum):
    """How far an agent is in its latest round."""

    IDLE = 0
    JOINED = 1
    STEPPED = 2  # for `routed`: has the total
    FINAL = 3


class State(NamedTuple):
    """An agent's report. Repeated, it is also the agent's heartbeat."""

    agent: int
    process: int  # differs at each start of the agent
    serial: int
    leader: int  # the clock it follows, or 0
    leaving: int
    offer: int  # the length of its value at present, or 0 if it has no usable one
    heard: tuple[int, ...]  # the in-edges on which a probe has just arrived
    clock: int = 0
    round: int = 0
    stage: int = Stage.IDLE
    step: int = 0
    to: int = NOBODY  # where the mass went at this step
    sent: int = 0  # transfers in this round so far
    taken: int = 0
    input: Mass = ()
    mass: Mass = ()  # at this step, before transmitting
    state: Mass = ()


class Phase(IntEnum):
    """How far a clock's latest round is."""

    NONE = 0
    OPEN = 1
    SETTLED = 2
    ABANDONED = 3


class Cause(IntEnum):
    """Why a round was abandoned."""

    NONE = 0
    AGENT_LOST = 1
    EDGE_DEAD = 2
    STALLED = 3
    TOO_FEW = 4
    STEP_LIMIT = 5
    NOT_CONSERVED = 6


class Hold(IntEnum):
    """Why no round is being opened."""

    NONE = 0
    AGENTS = 1
    EDGES = 2
    INPUTS = 3
    TOO_FEW = 4
    FILES_DIFFER = 5
    RECORDER = 6
    SIM_TIME = 7


class Announcement(NamedTuple):
    """A clock's latest round and its view of the fleet. Repeated, it is the clock's heartbeat."""

    clock: int
    serial: int = 0
    round: int = 0
    phase: int = Phase.NONE
    step: int = 0
    messages: int = 0
    microseconds: int = 0  # of a closed round: from its opening to its closing
    dimension: int = 0
    root: int = NOBODY
    cause: int = Cause.NONE
    hold: int = Hold.NONE
    resend: int = 0  # 1: something was lost, so say it again
    leaving: int = 0
    sim_time: int = REAL_TIME  # in nanoseconds
    seats: tuple[int, ...] = ()  # for each agent, its process that is in the round, or 0
    cut: tuple[int, ...] = ()  # edges between seated agents that the round does without
    members: tuple[int, ...] = ()  # of a settled round: the agents whose values are in it
    blamed: tuple[int, ...] = ()  # the agents, or the edges, behind `cause`
    invited: tuple[int, ...] = ()  # the processes this clock hears and would lead
    awaited: tuple[int, ...] = ()  # the agents behind `hold`
    twins: tuple[int, ...] = ()  # agents that two processes claim to be
    probe: tuple[int, ...] = ()  # edges to send a probe on

    @property
    def is_closed(self) -> bool:
        return self.phase in (Phase.SETTLED, Phase.ABANDONED)

    @property
    def sim_seconds(self) -> float | None:
        return self.sim_time / 1e9 if self.sim_time >= 0 else None

    @property
    def seconds(self) -> float:
        return self.microseconds / 1e6

    @property
    def seated(self) -> list[int]:
        return [agent for agent, process in enumerate(self.seats) if process]


class Heard(NamedTuple):
    """A clock's latest announcement, and when it came."""

    news: Announcement
    at: float


Message = Transfer | Probe | Step | State | Announcement
