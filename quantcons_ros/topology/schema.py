"""What a topology file may say: from the tree to a validated `Topology`."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import counted, quoted, unknown
from quantcons_ros.topology import graph, names, scalars
from quantcons_ros.topology.agents import check_quantity, read_agents, read_dimension, read_value
from quantcons_ros.topology.edges import NamedEdge, read_edges
from quantcons_ros.topology.inputs import names_under_per_agent, read_input
from quantcons_ros.topology.model import (
    FORGET_AFTER,
    FRAME_ROOM,
    MAX_AGENTS,
    MOST_FRAMES,
    POLICIES,
    STATISTICS,
    Edge,
    Topology,
    value_limit,
)
from quantcons_ros.topology.outputs import read_outputs
from quantcons_ros.topology.rule import RULE_NAME, RuleFinder, read_options
from quantcons_ros.topology.tree import Node

_MOST_MAX_AGENTS = 1000  # a roster is one message
_NOT_KEYS = {"values", "any_edges", "any_agents", "inputs_by_name", "is_resolution_given"}
_NOT_KEYS |= {"keeps_old_values", "rule"}
KEYS = sorted(Topology.__dataclass_fields__.keys() - _NOT_KEYS)


def read(
    root: Node, overrides: Mapping[str, Node] | None = None, find_rule: RuleFinder | None = None
) -> Topology:
    """Validate a file's tree. `overrides` take the place of the file's own keys."""
    own_keys = _top_level_keys(root)
    keys = {**own_keys, **(overrides or {})}
    topology, value_nodes = _read_keys(root, keys)
    options = read_options(keys.get("policy_options"))
    if topology.policy not in POLICIES:
        rule = find_rule(keys["policy"]) if find_rule else None
        topology = replace(topology, rule=rule, policy_options=options)
    elif options and ("policy" not in own_keys or read_policy(own_keys["policy"]) in POLICIES):
        raise keys["policy_options"].error(
            f"`policy_options` is for a rule of your own, and {topology.policy} takes none"
        )
    if topology.any_agents:
        topology = _with_open_fleet_keys(topology, keys)
    own_inputs = (*topology.input.per_agent, *topology.inputs_by_name)
    inputs = [topology.input, *(spec for _, spec in own_inputs)]
    output = read_outputs(keys.get("output"), topology.name, topology.statistics, inputs)
    topology = replace(topology, output=output, is_resolution_given="resolution" in keys)
    _check_mesh_keys(topology, keys)
    check_quantity(topology, value_nodes, keys.get("input", root))
    _check_connected(topology, keys.get("edges", root))
    return topology


def _top_level_keys(root: Node) -> dict[str, Node]:
    is_bare_edge_list = isinstance(root.value, list)
    keys = {"edges": root} if is_bare_edge_list else scalars.entries(root, "a topology", KEYS)
    for key, reader in OVERRIDABLE.items():
        if key in keys:
            reader(keys[key])  # an override hides no mistake in the file
    return keys


def _read_keys(root: Node, keys: dict[str, Node]) -> tuple[Topology, dict[str, Node]]:
    """Read each key or take its default. Also gives the node of each agent's value, for errors."""

    def get(key: str, default: object) -> Node:
        return keys.get(key) or Node(str(default), None)

    def seconds(key: str, default: float, least: float) -> float:
        return scalars.seconds(get(key, default), key, least)

    policy = read_policy(get("policy", "event_triggered"))
    any_agents = _has_any_agents(keys, policy)
    any_edges = any_agents or _has_any_edges(keys, policy)
    edges = [] if any_edges else read_edges(keys.get("edges"))
    if any_agents:
        agents = {}
        size = scalars.integer(get("max_agents", MAX_AGENTS), "max_agents", 1, _MOST_MAX_AGENTS)
    else:
        agents = read_agents(keys.get("agents"), edges)
        size = len(agents)
    if not size:
        raise root.error("no agents and no edges")
    name = _average_name(get("name", "quantcons"))
    resolution = scalars.positive(get("resolution", 1), "resolution")
    limit = value_limit(size)
    values = {agent: read_value(node, agent, resolution, limit) for agent, node in agents.items()}
    if policy == "mesh":
        default_members = min(2, size)  # or a robot that is cut off would average itself alone
        default_timeout = 3.0
    else:
        default_members = 1
        default_timeout = max(3, size / 10)  # a clock sends ten heartbeats in each timeout
    topology = Topology(
        name=name,
        policy=policy,
        seed=read_seed(get("seed", 0)),
        resolution=resolution,
        dimension=read_dimension(keys.get("dimension"), agents, values),
        min_members=scalars.integer(get("min_members", default_members), "min_members", 1, size),
        round_period=seconds("round_period", default=0, least=0),
        step_period=seconds("step_period", default=0, least=0),
        failure_timeout=seconds("failure_timeout", default=default_timeout, least=0.1),
        startup_timeout=seconds("startup_timeout", default=max(30, len(agents) / 2), least=0),
        input_timeout=_time_limit(get("input_timeout", 3), "input_timeout"),
        agents=tuple(agents),
        values=tuple(values.values()),
        edges=_numbered(edges, agents),
        input=read_input(keys.get("input"), name, _named(keys) if any_agents else tuple(agents)),
        any_edges=any_edges,
        statistics=_statistics(keys.get("statistics")),
        trigger=_choice(get("trigger", "period"), "trigger", ("period", "input")),
        max_age=_time_limit(get("max_age", "never"), "max_age"),
        keeps_old_values="max_age" in keys and _is_word(keys["max_age"], "never"),
        any_agents=any_agents,
        max_agents=size if any_agents else MAX_AGENTS,
    )
    return topology, agents


def _has_any_agents(keys: dict[str, Node], policy: str) -> bool:
    """Whether the file says `agents: any`, which is refused where it cannot work."""
    node = keys.get("agents")
    if node is None or not _is_word(node, "any"):
        for key in keys.keys() & {"max_agents", "forget_after"}:
            raise keys[key].error(f"`{key}` needs `agents: any`")
        return False
    if policy != "mesh":
        raise node.error("`agents: any` needs `policy: mesh`; the other policies need a list")
    if "edges" in keys and not _is_word(keys["edges"], "any"):
        raise keys["edges"].error("`agents: any` has no names to join by edges; write `edges: any`")
    return True


def _named(keys: dict[str, Node]) -> list[str]:
    """The robots that an open fleet's file names, in sorted order."""
    named = []
    for node in names_under_per_agent(keys.get("input")):
        named.append(scalars.text(node, "an agent's name"))
        try:
            names.check_names(named[-1:])
        except InputError as error:
            raise node.error(str(error)) from None
    return sorted(named)


def _with_open_fleet_keys(topology: Topology, keys: dict[str, Node]) -> Topology:
    if topology.has_input_trigger:
        raise keys["trigger"].error(
            "`trigger: input` waits for every agent's next value, so it cannot go with "
            "`agents: any`; list the agents"
        )
    # A robot that is present is seen once a round, and must not be forgotten between two.
    least = 2 * (topology.round_period + topology.failure_timeout)
    forget_after = max(FORGET_AFTER, least)
    if node := keys.get("forget_after"):
        forget_after = scalars.seconds(node, "forget_after", least=0)
        if forget_after < least:
            raise node.error(
                f"forget_after must be at least {least:g} seconds: twice round_period and "
                "failure_timeout together"
            )
    named = _named(keys)
    return replace(
        topology,
        forget_after=float(forget_after),
        input=topology.input._replace(per_agent=()),
        inputs_by_name=tuple((named[agent], spec) for agent, spec in topology.input.per_agent),
    )


def _check_mesh_keys(topology: Topology, keys: dict[str, Node]) -> None:
    """Refuse a key that needs `mesh` under another policy, or beside a key that rules it out."""
    for key in topology.mesh_only_keys:
        if topology.policy != "mesh":
            raise keys[key].error(f"`{key}` needs `policy: mesh`")
    if topology.has_input_trigger and topology.max_age < math.inf:
        raise keys["max_age"].error(
            "`max_age` cannot go with `trigger: input`, where every agent must get every result; "
            "check each result's `age` instead"
        )
    if topology.statistics and topology.quantity.half_turns:
        raise keys["statistics"].error(
            f"an angle has no {topology.statistics[0]}, since it wraps around; "
            "give the statistics of the other fields a file of their own"
        )
    if topology.keeps_values:
        _check_kept_values(topology, keys["statistics"])


def _check_kept_values(topology: Topology, place: Node) -> None:
    """`median` and `values` need every value to arrive as it is."""
    name = topology.statistics[-1]
    if topology.quantity.is_weighted:
        raise place.error(
            f"`{name}` cannot go with a `weight`, which is multiplied into each value; "
            "make the weight one more of the `fields`, or give it a file of its own"
        )
    width = topology.dimension or len(topology.input.fields)
    if width > topology.width_limit:
        most = MOST_FRAMES * max(1, FRAME_ROOM // (width + 1))
        remedy = f"set `max_agents: {most}`" if topology.any_agents else "use fewer"
        raise place.error(
            f"`{name}` sends every value to every robot, and at {counted(width, 'number')} each "
            f"that has room for {most:,} robots, not {topology.most_agents:,}; {remedy}, or "
            f"leave out `{name}`"
        )


def _numbered(edges: list[NamedEdge], agents: dict[str, Node]) -> tuple[Edge, ...]:
    index = {agent: position for position, agent in enumerate(agents)}
    for edge in edges:
        for end in (edge.sender, edge.receiver):
            if end not in index:
                raise edge.node.error(unknown("agent", end, agents))
    return tuple(Edge(index[edge.sender], index[edge.receiver], edge.weight) for edge in edges)


def _check_connected(topology: Topology, place: Node) -> None:
    if topology.any_edges:
        return
    size = len(topology.agents)
    if len(graph.largest_group(range(size), topology.edges)) < size:
        raise place.error(graph.disconnection(topology))


def _is_word(node: Node, word: str) -> bool:
    return isinstance(node.value, str) and node.value.strip().lower() == word


def _time_limit(node: Node, what: str) -> float:
    return math.inf if _is_word(node, "never") else scalars.seconds(node, what, least=0.001)


def _has_any_edges(keys: dict[str, Node], policy: str) -> bool:
    """Whether the file says `edges: any`, which is refused where it cannot work."""
    node = keys.get("edges")
    if node is None or not _is_word(node, "any"):
        return False
    if policy != "mesh":
        raise node.error("`edges: any` needs `policy: mesh`; the other policies need a list")
    if "agents" not in keys:
        raise node.error(
            "`edges: any` names no robots; write `agents: any`, or list them, as in "
            "`agents: [rover, dock]`"
        )
    return True


def read_policy(node: Node) -> str:
    text = scalars.text(node, "policy")
    if RULE_NAME.fullmatch(text):
        return text
    policy = re.sub(r"[-\s]+", "_", text.lower())
    if policy not in POLICIES:
        own = "a rule of your own is written as in my_lab.rules:Greedy"
        raise node.error(f"{unknown('policy', str(node.value), POLICIES)} ({own})")
    return policy


def _choice(node: Node, what: str, known: Sequence[str]) -> str:
    word = scalars.text(node, what).lower()
    if word not in known:
        raise node.error(unknown(what, word, known))
    return word


def _statistics(node: Node | None) -> tuple[str, ...]:
    items = scalars.items(node) if node and not node.null else []
    wanted = {_choice(item, "statistic", STATISTICS) for item in items}
    return tuple(name for name in STATISTICS if name in wanted)


def read_seed(node: Node) -> int:
    return scalars.integer(node, "seed", -(2**63), 2**64)


OVERRIDABLE = {"policy": read_policy, "seed": read_seed}


def _average_name(node: Node) -> str:
    name = scalars.text(node, "name")
    if not re.fullmatch(names.TOKEN, name) or len(name) > names.MAX_AVERAGE_NAME:
        raise node.error(
            f"name {quoted(name)} goes into topic names, so it takes up to "
            f"{names.MAX_AVERAGE_NAME} letters, digits and underscores, and no digit first"
        )
    return name
