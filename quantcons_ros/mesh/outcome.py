"""A round in the user's terms: its result, or what it is waiting for."""

from dataclasses import replace
from functools import lru_cache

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
    reason = reason or topology.quantity.lack(mass)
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
        agents={} if reason else {topology.agents[agent]: Pair(y=mass[1:], z=members.size)},
    )
    if topology.keeps_values and not reason:
        return replace(result, **kept.statistics_of(topology, closed.blocks, len(members.y)))
    if topology.statistics and not reason:
        return replace(result, **sums_of(topology).statistics(members.y, members.size))
    return result


def wait_of(topology: Topology, current: Round) -> str:
    members = current.members()
    if members.size >= topology.min_members:
        return f"waiting for {listed(names(topology, current.awaited))}"
    lacking = names(topology, without(seating_of(topology).everyone, members.places))
    if len(topology.agents) < topology.min_members:  # an open fleet
        lacking += ("more robots that run this file",)
    text = f"{_too_few(topology)}; waiting for {listed(lacking)}"
    if relays := _relays(topology, current):
        text += f" (no value: {listed(relays)})"
    return text + _advice_on_carrying(topology, current)


def gaps(topology: Topology, closed: Round) -> list[str]:
    problems = []
    members = closed.members()
    if members.size and (lack := topology.quantity.lack(_mass_of(topology, members))):
        problems.append(f"no result: {lack}")
    if absent := _absent(topology, closed):
        problems.append(f"going on without {listed(absent)}")
    return problems


def dead_edges(topology: Topology, edges: list[int]) -> list[str]:
    return [f"nothing gets through {topology.edge_name(e)}, so rounds go around it" for e in edges]


def slow_channel(topology: Topology) -> str:
    return (
        f"rounds take longer than round_period ({topology.round_period:g} s), since messages wait "
        "in queues: the channel or a processor is too slow for this fleet, so fewer results come"
    )


def twins(topology: Topology, agents: list[int]) -> list[str]:
    return [
        f"two processes claim to be {name}, so it is left out; stop one, or the bag that is playing"
        for name in topology.names(agents)
    ]


def restart(name: str) -> str:
    return (
        f"{name} has restarted while the others went on, so it cannot tell which round its values "
        "are for; under `trigger: input`, restart every agent"
    )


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
