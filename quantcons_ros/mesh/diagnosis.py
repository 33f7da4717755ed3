"""Why an agent's rounds give no result, or a partial one, in the user's terms."""

import math

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.mesh import outcome
from quantcons_ros.mesh.arrivals import Arrivals
from quantcons_ros.mesh.blocks import without
from quantcons_ros.mesh.deadlines import over_max_age
from quantcons_ros.mesh.learnt_routes import LearntRoutes
from quantcons_ros.mesh.listed_routes import ListedRoutes
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.phrases import listed
from quantcons_ros.topology import Topology

_MEMORY = 20  # failure timeouts for which a long wait in a queue explains slow rounds


class Diagnosis:
    def __init__(
        self,
        topology: Topology,
        waits: Waits,
        arrivals: Arrivals,
        routes: ListedRoutes | LearntRoutes,
    ) -> None:
        self._topology = topology
        self._waits = waits
        self._arrivals = arrivals
        self._routes = routes
        self._slow_rounds = 0  # in a row

    def note_ended(self, previous: Round, now: float) -> None:
        is_slow = 0 < self._topology.round_period < previous.age(min(now, previous.closed_at))
        self._slow_rounds = self._slow_rounds + 1 if is_slow else 0

    def of(self, current: Round, ended: Round | None, now: float) -> list[Problem]:
        """`ended` is the latest round that is over, which may be `current`."""
        waits = self._waits
        has_queues = now < self._arrivals.long_wait_at + _MEMORY * waits.failure_timeout
        if has_queues and self._slow_rounds >= 2:  # distance alone is no fault
            return [_slow_channel(self._topology), *self._of_result(ended, now)]
        usual_length = waits.hello_interval + waits.travel(waits.steps, now)
        if current.is_open and now > current.entered_at + usual_length:
            return [_wait_of(self._topology, current)]
        return self._of_result(ended, now)

    def _of_result(self, ended: Round | None, now: float) -> list[Problem]:
        topology = self._topology
        if ended is None or ended.is_suspect:
            return []
        if ended.stage is Stage.TOO_OLD and topology.max_age < math.inf:
            if ended.members().size < topology.min_members:
                return [_wait_of(topology, ended)]
            return [Problem(Code.NO_RESULT, f"no result: {over_max_age(topology, ended)}")]
        dead_edges = self._routes.dead_edges(ended, now)
        return _gaps(topology, ended) + [_dead_edge(topology, edge) for edge in dead_edges]


def twin(name: str) -> Problem:
    text = (
        f"two processes claim to be {name}, so it is left out; stop one, or the bag that is "
        "playing, or if they are different robots, give one another name with `--agents`"
    )
    return Problem(Code.TWIN, text, [name])


def restart(name: str) -> Problem:
    text = (
        f"{name} has restarted while the others went on, so it cannot tell which round its values "
        "are for; under `trigger: input`, restart every agent"
    )
    return Problem(Code.RESTARTED, text, [name])


def _wait_of(topology: Topology, current: Round) -> Problem:
    members = current.members()
    if members.size >= topology.min_members:
        awaited = outcome.names(topology, current.awaited)
        return Problem(Code.WAITING, f"waiting for {listed(awaited)}", awaited)
    parts = [outcome.too_few(topology)]
    awaited = outcome.absent(topology, current)
    if len(topology.agents) < topology.min_members:  # an open fleet
        awaited += ("more robots that run this file",)
    if awaited:
        parts.append(f"waiting for {listed(awaited)}")
    if relays := outcome.relays(topology, current):
        parts.append(f"no value from {listed(relays)}")
    lacking = outcome.names(topology, without(seating_of(topology).everyone, members.places))
    return Problem(Code.TOO_FEW, "; ".join(parts) + _advice_on_carrying(topology, current), lacking)


def _gaps(topology: Topology, closed: Round) -> list[Problem]:
    problems = []
    members = closed.members()
    if members.size and (
        reason := topology.quantity.why_no_mean(outcome.mass_of(topology, members))
    ):
        problems.append(Problem(Code.NO_RESULT, f"no result: {reason}"))
    if absent := outcome.absent(topology, closed):
        text = f"going on without {listed(absent)}"
        problems.append(Problem(Code.GOING_ON_WITHOUT, text, absent))
    return problems


def _dead_edge(topology: Topology, edge: int) -> Problem:
    text = f"nothing gets through {topology.edge_name(edge)}, so rounds go around it"
    return Problem(Code.DEAD_LINK, text, [topology.agents[end] for end in topology.edges[edge][:2]])


def _slow_channel(topology: Topology) -> Problem:
    return Problem(
        Code.SLOW_CHANNEL,
        f"rounds take longer than round_period ({topology.round_period:g} s), since messages wait "
        "in queues: the channel or a processor is too slow for this fleet, so fewer results come",
    )


def _advice_on_carrying(topology: Topology, current: Round) -> str:
    """For a robot whose visitors come from a group that has enough values by itself."""
    gave_values = current.places((span, y) for span, y in current.previous_blocks if y).bit_count()
    if gave_values < topology.min_members or current.has_our_place(current.previous_blocks):
        return ""
    return (
        f"; {gave_values} others close their rounds without this robot, so to have its value "
        f"carried to them, raise `min_members` to {gave_values + 1}"
    )
