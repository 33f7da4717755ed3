"""The key `agents`: each agent's name, and its value."""

from fractions import Fraction

from quantcons_ros.phrases import counted, quoted
from quantcons_ros.topology import names, scalars
from quantcons_ros.topology.edges import NamedEdge
from quantcons_ros.topology.model import MAX_DIMENSION, Topology
from quantcons_ros.topology.numbers import decimal_places, exact_text
from quantcons_ros.topology.tree import Node


def read_agents(node: Node | None, edges: list[NamedEdge]) -> dict[str, Node]:
    """Each agent's name, with the node that holds its value."""
    agents: dict[str, Node] = {}
    agent_by_namespace: dict[str, str] = {}
    for key, value in _names_and_values(node, edges):
        agent = scalars.text(key, "an agent's name")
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


def read_value(node: Node, agent: str, resolution: Fraction, limit: int) -> tuple[int, ...] | None:
    """An agent's value in resolutions, or None for a live input."""
    if node.null:
        return None
    what = f"the value of {agent}"
    components = scalars.items(node)
    if not 1 <= len(components) <= MAX_DIMENSION:
        raise node.error(f"{what} must have from 1 to {MAX_DIMENSION} numbers")
    value = []
    for component in components:
        number = scalars.number(component, what)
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


def read_dimension(
    node: Node | None, agents: dict[str, Node], values: dict[str, tuple[int, ...] | None]
) -> int:
    """The length that all values must have, or 0 if nothing in the file sets it."""
    dimension = scalars.integer(node, "dimension", 1, MAX_DIMENSION) if node else 0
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


def check_quantity(topology: Topology, agents: dict[str, Node], place: Node) -> None:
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
