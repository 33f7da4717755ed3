"""What a topology file may say: from the tree to a validated `Topology`."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import counted, quoted, unknown
from quantcons_ros.topology import graph, names
from quantcons_ros.topology import scalars as fields
from quantcons_ros.topology.edges import NamedEdge, read_edges
from quantcons_ros.topology.inputs import names_under_per_agent, read_input
from quantcons_ros.topology.model import (
    FORGET_AFTER,
    FRAME_ROOM,
    MAX_AGENTS,
    MAX_DIMENSION,
    MOST_FRAMES,
    POLICIES,
    STATISTICS,
    Edge,
    Topology,
    value_limit,
)
from quantcons_ros.topology.numbers import decimal_places, exact_text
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
    _check_quantity(topology, value_nodes, keys.get("input", root))
    _check_connected(topology, keys.get("edges", root))
    return topology


def _top_level_keys(root: Node) -> dict[str, Node]:
    is_bare_edge_list = isinstance(root.value, list)
    keys = {"edges": root} if is_bare_edge_list else fields.entries(root, "a topology", KEYS)
    for key, reader in OVERRIDABLE.items():
        if key in keys:
            reader(keys[key])  # an override hides no mistake in the file
    return keys


def _read_keys(root: Node, keys: dict[str, Node]) -> tuple[Topology, dict[str, Node]]:
    """Read each key or take its default. Also gives the node of each agent's value, for errors."""

    def get(key: str, default: object) -> Node:
        return keys.get(key) or Node(str(default), None)

    def seconds(key: str, default: float, least: float) -> float:
        return fields.seconds(get(key, default), key, least)

    policy = read_policy(get("policy", "event_triggered"))
    any_agents = _has_any_agents(keys, policy)
    any_edges = any_agents or _has_any_edges(keys, policy)
    edges = [] if any_edges else read_edges(keys.get("edges"))
    if any_agents:
        agents = {}
        size = fields.integer(get("max_agents", MAX_AGENTS), "max_agents", 1, _MOST_MAX_AGENTS)
    else:
        agents = _agents(keys.get("agents"), edges)
        size = len(agents)
    if not size:
        raise root.error("no agents and no edges")
    name = _average_name(get("name", "quantcons"))
    resolution = fields.positive(get("resolution", 1), "resolution")
    limit = value_limit(size)
    values = {agent: _value(node, agent, resolution, limit) for agent, node in agents.items()}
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
        dimension=_dimension(keys.get("dimension"), agents, values),
        min_members=fields.integer(get("min_members", default_members), "min_members", 1, size),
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
        named.append(fields.text(node, "an agent's name"))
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
        forget_after = fields.seconds(node, "forget_after", least=0)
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


def _check_connected(topology: Topology, place: Node) -> None:
    if topology.any_edges:
        return
    size = len(topology.agents)
    if len(graph.largest_group(range(size), topology.edges)) < size:
        raise place.error(graph.disconnection(topology))


def _is_word(node: Node, word: str) -> bool:
    return isinstance(node.value, str) and node.value.strip().lower() == word


def _time_limit(node: Node, what: str) -> float:
    return math.inf if _is_word(node, "never") else fields.seconds(node, what, least=0.001)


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
    text = fields.text(node, "policy")
    if RULE_NAME.fullmatch(text):
        return text
    policy = re.sub(r"[-\s]+", "_", text.lower())
    if policy not in POLICIES:
        own = "a rule of your own is written as in my_lab.rules:Greedy"
        raise node.error(f"{unknown('policy', str(node.value), POLICIES)} ({own})")
    return policy


def _choice(node: Node, what: str, known: Sequence[str]) -> str:
    word = fields.text(node, what).lower()
    if word not in known:
        raise node.error(unknown(what, word, known))
    return word


def _statistics(node: Node | None) -> tuple[str, ...]:
    items = fields.items(node) if node and not node.null else []
    wanted = {_choice(item, "statistic", STATISTICS) for item in items}
    return tuple(name for name in STATISTICS if name in wanted)


def read_seed(node: Node) -> int:
    return fields.integer(node, "seed", -(2**63), 2**64)


OVERRIDABLE = {"policy": read_policy, "seed": read_seed}


def _average_name(node: Node) -> str:
    name = fields.text(node, "name")
    if not re.fullmatch(names.TOKEN, name) or len(name) > names.MAX_AVERAGE_NAME:
        raise node.error(
            f"name {quoted(name)} goes into topic names, so it takes up to "
            f"{names.MAX_AVERAGE_NAME} letters, digits and underscores, and no digit first"
        )
    return name


def _agents(node: Node | None, edges: list[NamedEdge]) -> dict[str, Node]:
    """Each agent's name, with the node that holds its value."""
    agents: dict[str, Node] = {}
    agent_by_namespace: dict[str, str] = {}
    for key, value in _names_and_values(node, edges):
        agent = fields.text(key, "an agent's name")
        namespace = names.ros_name(agent)
        if agent in agents:
            raise key.error(f"the agent {quoted(agent)} is given twice")
        if namespace in agent_by_namespace:
            both = f"{quoted(agent_by_namespace[namespace])} and {quoted(agent)}"
            raise key.error(f"{both} would share the ROS namespace /{namespace}; rename one")
        if len(namespace) > names.MAX_NAME:
            raise key.error(f"{quoted(agent)} makes a namespace over {names.MAX_NAME} characters")
        agents[agent] = value
        agent_by_namespace[namespace] = agent
    return agents


def _names_and_values(node: Node | None, edges: list[NamedEdge]) -> list[tuple[Node, Node]]:
    """The entries of `agents`. Without that key, the edges name the agents, and all are live."""
    if node is None or node.null:
        first_lines: dict[str, int | None] = {}
        for edge in edges:
            first_lines.setdefault(edge.sender, edge.node.line)
            first_lines.setdefault(edge.receiver, edge.node.line)
        return [(Node(name, line), Node("", line, null=True)) for name, line in first_lines.items()]
    if isinstance(node.value, dict):
        return [(Node(key, entry.line), entry) for key, entry in node.value.items()]
    if isinstance(node.value, list):
        return [(item, Node("", item.line, null=True)) for item in node.value]
    raise node.error("agents must be a mapping, with one `name: value` a line; a list; or `any`")


def _numbered(edges: list[NamedEdge], agents: dict[str, Node]) -> tuple[Edge, ...]:
    index = {agent: position for position, agent in enumerate(agents)}
    for edge in edges:
        for end in (edge.sender, edge.receiver):
            if end not in index:
                raise edge.node.error(unknown("agent", end, agents))
    return tuple(Edge(index[edge.sender], index[edge.receiver], edge.weight) for edge in edges)


def _value(node: Node, agent: str, resolution: Fraction, limit: int) -> tuple[int, ...] | None:
    """An agent's value in resolutions, or None for a live input."""
    if node.null:
        return None
    what = f"the value of {agent}"
    components = fields.items(node)
    if not 1 <= len(components) <= MAX_DIMENSION:
        raise node.error(f"{what} must have from 1 to {MAX_DIMENSION} numbers")
    value = []
    for component in components:
        number = fields.number(component, what)
        units = number / resolution
        if units.denominator != 1:
            places = decimal_places(number)
            finer = Fraction(1, number.denominator if places is None else 10**places)
            raise component.error(
                f"{what}, {component.value}, is not a multiple of the resolution "
                f"{exact_text(resolution)}; round it, or set `resolution: {exact_text(finer)}`"
            )
        if abs(units) > limit:
            raise component.error(
                f"{what}, {component.value}, could overflow the fleet's 64-bit sum; the limit is "
                f"{float(limit * resolution):.3g}, and a coarser resolution raises it"
            )
        value.append(int(units))
    return tuple(value)


def _dimension(
    node: Node | None, agents: dict[str, Node], values: dict[str, tuple[int, ...] | None]
) -> int:
    """The length that all values must have, or 0 if nothing in the file sets it."""
    dimension = fields.integer(node, "dimension", 1, MAX_DIMENSION) if node else 0
    set_by = "dimension is"
    for agent, value in values.items():
        if value is None:
            continue
        if not dimension:
            dimension = len(value)
            set_by = f"{agent} has"
        elif len(value) != dimension:
            has = counted(len(value), "number")
            raise agents[agent].error(
                f"{agent} has {has} but {set_by} {dimension}; values must be of equal length"
            )
    return dimension


def _check_quantity(topology: Topology, agents: dict[str, Node], place: Node) -> None:
    """Refuse values in the file that do not fit the angles and weights of `input`."""
    quantity = topology.quantity
    if quantity.half_turns and topology.dimension not in (0, len(quantity.half_turns)):
        numbers = counted(len(quantity.half_turns), "number")
        raise place.error(f"with angles each field is one number, so a value must have {numbers}")
    if topology.width > MAX_DIMENSION:
        raise place.error(f"with angles and weight, a value is over {MAX_DIMENSION} numbers")
    specs = [topology.input.of(agent) for agent in range(len(agents))] or [topology.input]
    for spec in specs + [own for _, own in topology.inputs_by_name]:
        if isinstance(spec.weight, Fraction) and spec.weight % topology.resolution:
            raise place.error(
                f"the weight {exact_text(spec.weight)} is not a multiple of the resolution"
            )
    for agent, (name, node) in enumerate(agents.items()):
        weight = topology.input.of(agent).weight
        value = topology.fixed[agent]
        if value and isinstance(weight, str):
            raise node.error(
                f"{name} has a fixed value, so no message gives its {weight}; "
                f"add `per_agent: {{{name}: {{weight: 1}}}}` under `input`"
            )
        if value and max(map(abs, value)) > topology.value_limit:
            raise node.error(f"the value of {name} could overflow the fleet's 64-bit sum")
