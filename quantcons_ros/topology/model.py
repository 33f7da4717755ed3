"""A validated topology. Agents and edges are known by their positions in it."""

import hashlib
import json
import math
from collections.abc import Iterable, Sized
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import listed, unknown
from quantcons_ros.topology.inputs import InputSpec, as_yaml
from quantcons_ros.topology.names import check_names, ros_name
from quantcons_ros.topology.numbers import exact_text
from quantcons_ros.topology.outputs import OutputSpec
from quantcons_ros.topology.quantity import Quantity
from quantcons_ros.topology.rule import Option, Rule

POLICIES = ("event_triggered", "randomized", "routed", "mesh")
SUMMED_STATISTICS = ("min", "max", "sum", "variance")
STATISTICS = (*SUMMED_STATISTICS, "median", "values")
FRAME_ROOM = 130  # numbers, which leave 150 bytes of a 1,500-byte frame to DDS, UDP and IP
MOST_FRAMES = 16  # that all the values may fill, where they are kept. A listener queues 20
MAX_DIMENSION = 1024
MAX_AGENTS = 250  # of an open fleet, unless its file says otherwise
FORGET_AFTER = 600.0
_ONE = Fraction(1)


def value_limit(agents: int) -> int:
    """The largest magnitude, in resolutions, at which no sum of values leaves an int64."""
    return (2**63 - 1) // agents


class Edge(NamedTuple):
    sender: int
    receiver: int
    weight: Fraction = Fraction(1)


@dataclass(frozen=True)
class Topology:
    """A fleet and how it averages. Get one from `load_topology` or `build_topology`."""

    name: str
    policy: str
    seed: int
    resolution: Fraction
    dimension: int  # 0 leaves it to the live inputs
    min_members: int
    round_period: float
    step_period: float
    failure_timeout: float
    startup_timeout: float
    input_timeout: float  # infinite for `never`
    agents: tuple[str, ...]
    values: tuple[tuple[int, ...] | None, ...]  # in resolutions; None is a live input
    edges: tuple[Edge, ...]
    input: InputSpec
    any_edges: bool = False  # `edges: any`: no graph, and whoever hears an agent is its neighbour
    statistics: tuple[str, ...] = ()  # in the order of STATISTICS
    trigger: str = "period"
    max_age: float = math.inf  # seconds; no older average is published
    # `agents: any`. The file names no agent, and `with_agents` gives the fleet of some names.
    any_agents: bool = False
    max_agents: int = MAX_AGENTS
    forget_after: float = FORGET_AFTER
    inputs_by_name: tuple[tuple[str, InputSpec], ...] = ()  # `per_agent`, for whoever may come
    output: tuple[OutputSpec, ...] = ()
    keeps_old_values: bool = False  # `max_age: never`, which only quiets a warning
    policy_options: tuple[tuple[str, Option], ...] = ()
    # The class that `policy` names, unless the topology came from a bag or the network.
    rule: type[Rule] | None = field(default=None, compare=False)
    is_resolution_given: bool = field(default=True, compare=False)  # or else `check` may warn

    def with_agents(self, names: Iterable[str]) -> "Topology":
        """An open fleet of just these agents, sorted. Raises InputError for a bad name."""
        if not self.any_agents:
            raise InputError("the topology lists its agents; only `agents: any` takes other names")
        return _with_agents(self.without_agents, tuple(sorted(names)))

    @cached_property
    def without_agents(self) -> "Topology":
        """Of an open fleet: what its file says, which is the same whoever has joined."""
        return replace(self, agents=(), values=(), input=self.input._replace(per_agent=()))

    def including(self, names: Iterable[str]) -> "Topology":
        """An open fleet with these agents too. Any other stays as it is."""
        if not self.any_agents:
            return self
        new = [name for name in names if name not in self.agents]
        return self.with_agents([*self.agents, *dict.fromkeys(new)]) if new else self

    def host_suffix(self, local: list[int]) -> str:
        """What ends the name of this host's clock or recorder, since every host may have one."""
        if not local or self.is_whole_fleet(local):
            return ""
        return "_" + self.namespaces[local[0]].replace("/", "_")

    def is_whole_fleet(self, agents: Sized) -> bool:
        """Whether there can be no agents but these."""
        return len(agents) == len(self.agents) and not self.any_agents

    @property
    def is_max_age_given(self) -> bool:
        return self.keeps_old_values or self.max_age < math.inf

    @property
    def most_agents(self) -> int:
        return self.max_agents if self.any_agents else len(self.agents)

    @cached_property
    def value_limit(self) -> int:
        return value_limit(self.most_agents)

    @cached_property
    def keeps_values(self) -> bool:
        """Whether each value has to arrive by itself, and not within a sum."""
        return "median" in self.statistics or "values" in self.statistics

    @cached_property
    def width_limit(self) -> int:
        """The most integers that a value may be."""
        if not self.keeps_values or self.most_agents <= MOST_FRAMES:
            return MAX_DIMENSION
        values_a_frame = math.ceil(self.most_agents / MOST_FRAMES)
        return FRAME_ROOM // values_a_frame - 1  # each has a tag before it

    @cached_property
    def namespaces(self) -> tuple[str, ...]:
        return tuple(map(ros_name, self.agents))

    @cached_property
    def quantity(self) -> Quantity:
        return Quantity(self.input, self.resolution)

    @cached_property
    def width(self) -> int:
        """How many integers a value is, or 0 if the live inputs decide."""
        return self.quantity.width(self.dimension or len(self.quantity.half_turns))

    @cached_property
    def fixed(self) -> tuple[tuple[int, ...] | None, ...]:
        """`values` as the integers that are summed."""

        def integers(agent: int, value: tuple[int, ...]) -> tuple[int, ...]:
            numbers = [y * self.resolution for y in value]
            return self.quantity.integers(numbers, self.fixed_weight(agent))

        if not self.quantity.half_turns and not self.quantity.is_weighted:
            return self.values
        return tuple(
            integers(agent, value) if value else None for agent, value in enumerate(self.values)
        )

    @cached_property
    def lack_of_mean(self) -> str:
        """Why the values in the file have no mean, or "" if they have one."""
        values = [value for value in self.fixed if value]
        total = [sum(column) for column in zip(*values, strict=True)]
        return self.quantity.why_no_mean((len(values), *total))

    def fixed_weight(self, agent: int) -> Fraction:
        """The weight of an agent's value in the file: 1, unless `weight` is a number."""
        weight = self.input.of(agent).weight
        return weight if isinstance(weight, Fraction) else _ONE

    @property
    def has_input_trigger(self) -> bool:
        return self.trigger == "input"

    is_triggered = has_input_trigger  # for programs written against 0.1.0

    @property
    def mesh_only_keys(self) -> list[str]:
        """The keys that are set to something that only `mesh` can do."""
        is_set = {
            "edges": self.any_edges,
            "statistics": bool(self.statistics),
            "trigger": self.has_input_trigger,
            "max_age": self.max_age < math.inf,
        }
        return [key for key in is_set if is_set[key]]

    @property
    def needs_mesh(self) -> bool:
        return bool(self.mesh_only_keys)

    @property
    def first_value_timeout(self) -> float:
        """How long the first round waits for a sensor, which may be as slow as is allowed."""
        return min(self.startup_timeout, max(self.failure_timeout, self.input_timeout))

    @cached_property
    def out_edges(self) -> list[list[int]]:
        """For each agent, the edges it sends on, in round-robin order."""
        return self._edges_by(edge.sender for edge in self.edges)

    @cached_property
    def in_edges(self) -> list[list[int]]:
        return self._edges_by(edge.receiver for edge in self.edges)

    @cached_property
    def fingerprint(self) -> int:
        """A hash of all that the file means, whatever its layout, comments or encoding."""
        # Robots may differ in `output`, and a new one may bring its own line under `per_agent`.
        text = replace(self, output=(), inputs_by_name=(), keeps_old_values=False).to_yaml()
        if self.any_agents:
            text += "".join(map(json.dumps, self.agents))
        digest = hashlib.sha256(text.encode()).digest()
        return int.from_bytes(digest[:8], "big") >> 1  # 63 bits, to fit an int64

    @property
    def file_fingerprint(self) -> int:
        """Equal on robots whose files mean the same, whoever has joined an open fleet."""
        return self.without_agents.fingerprint if self.any_agents else self.fingerprint

    def __hash__(self) -> int:
        return self.fingerprint

    def index(self, agent: str) -> int:
        """The position of the agent with this name or namespace."""
        for names in (self.agents, self.namespaces):
            if agent in names:
                return names.index(agent)
        raise InputError(unknown("agent", agent, self.agents))

    def positions_of(self, fleet: "Topology") -> list[int]:
        """Ours, for each agent of a fleet that is part of this one."""
        position = {name: agent for agent, name in enumerate(self.agents)}
        return [position[name] for name in fleet.agents]

    def input_topic(self, agent: int) -> str:
        return self.topic_of(agent, self.input.of(agent).topic)

    def input_frame(self, agent: int) -> str:
        """The frame that the file gives the agent's input, if any."""
        spec = self.input.of(agent)
        return spec.tf.of(self.namespaces[agent]).parent if spec.tf else spec.frame

    def topic_of(self, agent: int, topic: str) -> str:
        """The full name of a topic that may be relative to the agent."""
        return topic if topic.startswith("/") else f"/{self.namespaces[agent]}/{topic}"

    def names(self, agents: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.agents[agent] for agent in sorted(agents))

    def listed(self, agents: Iterable[int]) -> str:
        return listed(self.names(agents))

    def edges_without(self, cut: Iterable[int]) -> list[Edge]:
        left_out = set(cut)
        return [edge for position, edge in enumerate(self.edges) if position not in left_out]

    def edge_name(self, edge: int) -> str:
        sender, receiver, _ = self.edges[edge]
        return f"{self.agents[sender]} -> {self.agents[receiver]}"

    def to_yaml(self) -> str:
        """The canonical file. Fingerprints hash this text, so it is part of the wire format."""
        lines = [f"{key}: {getattr(self, key)}" for key in _PLAIN_KEYS]
        input_timeout = "never" if self.input_timeout == math.inf else self.input_timeout
        lines.append(f"input_timeout: {input_timeout}")
        lines.append(f"resolution: {exact_text(self.resolution)}")
        if self.dimension:
            lines.append(f"dimension: {self.dimension}")
        if self.policy_options:
            lines.append(f"policy_options: {as_yaml(dict(self.policy_options))}")
        if self.statistics:
            lines.append(f"statistics: [{', '.join(self.statistics)}]")
        if self.has_input_trigger:
            lines.append("trigger: input")
        if self.max_age < math.inf:
            lines.append(f"max_age: {self.max_age}")
        elif self.keeps_old_values:
            lines.append("max_age: never")
        if self.output:
            lines += ["output:", *(f"  - {spec.to_yaml()}" for spec in self.output)]
        lines += self._open_fleet_lines() if self.any_agents else self._listed_fleet_lines()
        return "\n".join(lines) + "\n"

    def _open_fleet_lines(self) -> list[str]:
        names = [name for name, _ in self.inputs_by_name]
        per_agent = tuple(enumerate(spec for _, spec in self.inputs_by_name))
        return [
            "input:",
            *self.input._replace(per_agent=per_agent).to_yaml(names),
            "agents: any",
            "edges: any",
            f"max_agents: {self.max_agents}",
            f"forget_after: {self.forget_after}",
        ]

    def _listed_fleet_lines(self) -> list[str]:
        names = [json.dumps(agent, ensure_ascii=False) for agent in self.agents]
        lines = ["input:", *self.input.to_yaml(self.agents), "agents:"]
        for name, value in zip(names, self.values, strict=True):
            text = _vector(y * self.resolution for y in value) if value else "null"
            lines.append(f"  {name}: {text}")
        lines.append("edges: any" if self.any_edges else "edges:")
        for sender, receiver, weight in self.edges:
            ends = f"from: {names[sender]}, to: {names[receiver]}"
            lines.append(f"  - {{{ends}, weight: {exact_text(weight)}}}")
        return lines

    def _edges_by(self, owners: Iterable[int]) -> list[list[int]]:
        edges: list[list[int]] = [[] for _ in self.agents]
        for edge, owner in enumerate(owners):
            edges[owner].append(edge)
        return edges


@lru_cache(maxsize=32)
def _with_agents(file: Topology, names: tuple[str, ...]) -> Topology:
    """Cached, so that the agents of one process share a fleet and all that is worked out for it."""
    check_names(names)
    if len(names) > file.max_agents:
        raise InputError(f"{len(names)} agents are more than max_agents ({file.max_agents})")
    specs = dict(file.inputs_by_name)
    per_agent = tuple((agent, specs[name]) for agent, name in enumerate(names) if name in specs)
    spec = file.input._replace(per_agent=per_agent)
    return replace(file, agents=names, values=(None,) * len(names), input=spec)


_PLAIN_KEYS = (
    "name",
    "policy",
    "seed",
    "min_members",
    "round_period",
    "step_period",
    "failure_timeout",
    "startup_timeout",
)


def _vector(numbers: Iterable[Fraction]) -> str:
    return f"[{', '.join(map(exact_text, numbers))}]"
