"""A round in the user's terms: its result, or what it is waiting for."""

from dataclasses import replace
from functools import lru_cache

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.mesh import kept
from quantcons_ros.mesh.blocks import Group, Places, without
from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.sums import sums_of
from quantcons_ros.phrases import listed
from quantcons_ros.protocol.mass import Mass
from quantcons_ros.protocol.result import Pair, Result
from quantcons_ros.topology import Topology

TWIN = "it may hold what another process said under an agent's name"


@lru_cache(maxsize=64)
def names(topology: Topology, places: Places) -> tuple[str, ...]:
    """Cached, so that a result costs an agent the same in a fleet of any size."""
    return topology.names(seating_of(topology).agents_in(places))


def result_of(topology: Topology, agent: int, closed: Round, now: float, reason: str) -> Result:
    """With a `reason`, the round is abandoned."""
    members = closed.members()
    mass = _mass_of(topology, members)
    if not reason and members.size < topology.min_members:
        reason = _too_few(topology)
    why_no_mean = "" if reason else topology.quantity.lack(mass)
    reason = reason or why_no_mean
    result = Result(
        round=closed.number,
        policy=topology.policy,
        average=None if reason else topology.quantity.mean(mass),
        members=() if reason else names(topology, members.places),
        relays=() if reason else _relays(topology, closed),
        absent=_absent(topology, closed),
        steps=closed.step,
        messages=closed.messages,
        seconds=round(now - closed.entered_at, 6),
        age=closed.age(now),
        reason=reason,
        has_no_mean=bool(why_no_mean),
        agents={} if reason else {topology.agents[agent]: Pair(y=mass[1:], z=members.size)},
    )
    if topology.keeps_values and not reason:
        return replace(result, **kept.statistics_of(topology, closed.blocks, len(members.y)))
    if topology.statistics and not reason:
        return replace(result, **sums_of(topology).statistics(members.y, members.size))
    return result


def wait_of(topology: Topology, current: Round) -> Problem:
    members = current.members()
    if members.size >= topology.min_members:
        awaited = names(topology, current.awaited)
        return Problem(Code.WAITING, f"waiting for {listed(awaited)}", awaited)
    lacking = names(topology, without(seating_of(topology).everyone, members.places))
    is_fleet_too_small = len(topology.agents) < topology.min_members  # an open one
    more = ("more robots that run this file",) if is_fleet_too_small else ()
    text = f"{_too_few(topology)}; waiting for {listed(lacking + more)}"
    if relays := _relays(topology, current):
        text += f" (no value: {listed(relays)})"
    return Problem(Code.TOO_FEW, text + _advice_on_carrying(topology, current), lacking)


def gaps(topology: Topology, closed: Round) -> list[Problem]:
    problems = []
    members = closed.members()
    if members.size and (lack := topology.quantity.lack(_mass_of(topology, members))):
        problems.append(Problem(Code.NO_RESULT, f"no result: {lack}"))
    if absent := _absent(topology, closed):
        text = f"going on without {listed(absent)}"
        problems.append(Problem(Code.GOING_ON_WITHOUT, text, absent))
    return problems


def dead_edge(topology: Topology, edge: int) -> Problem:
    text = f"nothing gets through {topology.edge_name(edge)}, so rounds go around it"
    return Problem(Code.DEAD_LINK, text, [topology.agents[end] for end in topology.edges[edge][:2]])


def slow_channel(topology: Topology) -> Problem:
    return Problem(
        Code.SLOW_CHANNEL,
        f"rounds take longer than round_period ({topology.round_period:g} s), since messages wait "
        "in queues: the channel or a processor is too slow for this fleet, so fewer results come",
    )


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


def _advice_on_carrying(topology: Topology, current: Round) -> str:
    """For a robot whose visitors come from a group that has enough values by itself."""
    gave_values = current.places((span, y) for span, y in current.last if y).bit_count()
    if gave_values < topology.min_members or current.has_our_place(current.last):
        return ""
    return (
        f"; {gave_values} others close their rounds without this robot, so to have its value "
        f"carried to them, raise `min_members` to {gave_values + 1}"
    )


def _mass_of(topology: Topology, members: Group) -> Mass:
    return members.size, *sums_of(topology).total(members.y)


def _relays(topology: Topology, current: Round) -> tuple[str, ...]:
    return names(topology, without(current.present(), current.members().places))


def _absent(topology: Topology, current: Round) -> tuple[str, ...]:
    return names(topology, without(seating_of(topology).everyone, current.present()))


def _too_few(topology: Topology) -> str:
    return f"fewer values than min_members ({topology.min_members})"
