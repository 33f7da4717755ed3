"""What each policy is. The drivers ask this table, and compare no names."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from quantcons_ros.clocked import wire as clocked_wire
from quantcons_ros.clocked.agent import Agent
from quantcons_ros.clocked.algorithms import EventTriggered, Lockstep, Randomized
from quantcons_ros.clocked.clock import Clock
from quantcons_ros.clocked.topics import ClockedTopics, LockstepTopics
from quantcons_ros.clocked.users_rule import UsersRule
from quantcons_ros.mesh import wire as mesh_wire
from quantcons_ros.mesh.agent import Agent as MeshAgent
from quantcons_ros.mesh.open import wire as roster_wire
from quantcons_ros.mesh.open.agent import OpenAgent
from quantcons_ros.mesh.open.topics import OpenTopics
from quantcons_ros.mesh.topics import MeshTopics
from quantcons_ros.protocol.machine import AgentMachine
from quantcons_ros.protocol.topics import Topics
from quantcons_ros.protocol.wire import Codec
from quantcons_ros.topology import Topology


@dataclass(frozen=True)
class Policy:
    agent: Callable[..., AgentMachine]  # of the topology, index, process, now and rounds
    clock: Callable[..., Clock] | None  # of the topology, process and now
    topics: type[Topics]
    wire: Codec
    lockstep: Lockstep = None

    @property
    def is_random(self) -> bool:
        return bool(self.lockstep and self.lockstep.is_restless)


def _clocked(lockstep: Lockstep) -> Policy:
    agent, clock = partial(Agent, lockstep=lockstep), partial(Clock, lockstep=lockstep)
    topics = LockstepTopics if lockstep else ClockedTopics
    return Policy(agent, clock, topics, clocked_wire, lockstep)


TABLE = {
    "event_triggered": _clocked(EventTriggered),
    "randomized": _clocked(Randomized),
    "routed": _clocked(None),
    "mesh": Policy(MeshAgent, None, MeshTopics, mesh_wire),
}
_OPEN_MESH = Policy(OpenAgent, None, OpenTopics, roster_wire)
_USERS_RULE = _clocked(UsersRule)
CLOCKED = tuple(name for name, policy in TABLE.items() if policy.clock)


def policy_named(name: str) -> Policy:
    return TABLE.get(name, _USERS_RULE)


def policy_of(topology: Topology) -> Policy:
    return _OPEN_MESH if topology.any_agents else policy_named(topology.policy)


def topics_of(topology: Topology) -> Topics:
    return policy_of(topology).topics(topology)
