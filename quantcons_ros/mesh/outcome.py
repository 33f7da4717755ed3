"""A round in the user's terms: its result."""

from dataclasses import replace
from functools import lru_cache

from quantcons_ros.mesh import kept
from quantcons_ros.mesh.blocks import Group, Places, without
from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.sums import sums_of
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
    mass = mass_of(topology, members)
    if not reason and members.size < topology.min_members:
        reason = too_few(topology)
    why_no_mean = "" if reason else topology.quantity.why_no_mean(mass)
    reason = reason or why_no_mean
    result = Result(
        round=closed.number,
        policy=topology.policy,
        average=None if reason else topology.quantity.mean(mass),
        members=() if reason else names(topology, members.places),
        relays=() if reason else relays(topology, closed),
        absent=absent(topology, closed),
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


def mass_of(topology: Topology, members: Group) -> Mass:
    return members.size, *sums_of(topology).total(members.y)


def relays(topology: Topology, current: Round) -> tuple[str, ...]:
    return names(topology, without(current.present(), current.members().places))


def absent(topology: Topology, current: Round) -> tuple[str, ...]:
    return names(topology, without(seating_of(topology).everyone, current.present()))


def too_few(topology: Topology) -> str:
    return f"fewer values than min_members ({topology.min_members})"
