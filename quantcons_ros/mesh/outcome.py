"""A round in the user's terms: its result, or what it is waiting for."""

from functools import lru_cache

from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.routes import places_in
from quantcons_ros.mesh.sums import sums_of
from quantcons_ros.phrases import listed
from quantcons_ros.protocol.result import Pair, Result
from quantcons_ros.topology import Topology


@lru_cache(maxsize=64)
def names(topology: Topology, places: int) -> tuple[str, ...]:
    """Cached, so that a result costs an agent the same in a fleet of any size."""
    return topology.names(places_in(topology).agents_in(places))


def result_of(topology: Topology, agent: int, closed: Round, now: float, reason: str) -> Result:
    """With a `reason`, the round is abandoned."""
    members, whole = closed.values()
    y = sums_of(topology).total(whole)
    if not reason and members.bit_count() < topology.min_members:
        reason = _too_few(topology)
    average = () if reason else topology.quantity.mean((members.bit_count(), *y))
    if not average:
        members, reason = 0, reason or topology.quantity.lack((members.bit_count(), *y))
    present, z = closed.present(), members.bit_count()
    return Result(
        round=closed.number,
        policy=topology.policy,
        average=average or None,
        members=names(topology, members),
        relays=names(topology, present & ~members if z else 0),
        absent=names(topology, places_in(topology).everyone & ~present),
        steps=closed.step,
        messages=closed.messages,
        seconds=round(now - closed.entered_at, 6),
        reason=reason,
        agents={topology.agents[agent]: Pair(y, z)} if z else {},
        **(sums_of(topology).statistics(whole, z) if z and topology.statistics else {}),
    )


def wait_of(topology: Topology, current: Round) -> str:
    members, _ = current.values()
    if members.bit_count() >= topology.min_members:
        return f"waiting for {listed(names(topology, current.awaited))}"
    lacking = listed(names(topology, places_in(topology).everyone & ~members))
    empty = listed(names(topology, current.present() & ~members))
    return f"{_too_few(topology)}; waiting for {lacking}" + f" (no value: {empty})" * bool(empty)


def gaps(topology: Topology, closed: Round) -> list[str]:
    members, y = closed.values()
    lack = members and topology.quantity.lack((members.bit_count(), *sums_of(topology).total(y)))
    absent = listed(names(topology, places_in(topology).everyone & ~closed.present()))
    return [f"no result: {lack}"] * bool(lack) + [f"going on without {absent}"] * bool(absent)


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


def _too_few(topology: Topology) -> str:
    return f"fewer values than min_members ({topology.min_members})"
