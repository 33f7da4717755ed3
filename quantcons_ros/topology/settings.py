"""The topology's settings, as `ros2 param` shows them, and how two sets of them differ."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import zip_longest

from quantcons_ros.phrases import quoted
from quantcons_ros.topology.inputs import as_yaml
from quantcons_ros.topology.model import Topology
from quantcons_ros.topology.numbers import exact_text

_DESCRIPTIONS = {
    "name": "goes into every topic",
    "policy": "how the average is reached",
    "policy_options": "for a rule of your own",
    "seed": "for random choices",
    "resolution": "values are multiples of this",
    "dimension": "the length of a value; 0 leaves it to the inputs",
    "statistics": "what is worked out beside the average",
    "trigger": "what opens a round",
    "min_members": "the fewest values that make a result",
    "round_period": "seconds from one round to the next",
    "step_period": "seconds from one step to the next",
    "failure_timeout": "seconds of silence that count as a loss",
    "startup_timeout": "seconds that the first round waits",
    "input_timeout": "seconds after which a live value is stale",
    "max_age": "seconds of age past which no average is published",
    "max_agents": "the most robots on the roster",
    "forget_after": "seconds until an absent robot is dropped",
    "agents": "the robots, with any fixed values",
    "edges": "who sends to whom",
    "input": "where live values come from",
    "output": "the messages of your own types",
    "fingerprint": "equal where the files mean the same",
}
_MAY_DIFFER = ("output", "fingerprint")  # or do so only because another does


@lru_cache(maxsize=8)
def settings_of(topology: Topology) -> dict[str, tuple[object, str]]:
    """Each setting's value and description. Only the file sets them, as all robots must agree."""
    values = values_of(topology)
    return {key: (values[key], f"From the topology file: {_DESCRIPTIONS[key]}.") for key in values}


def values_of(topology: Topology) -> dict[str, object]:
    """Lists are text with a line for each item, since a parameter cannot be an empty list."""
    file = topology.without_agents if topology.any_agents else topology
    written = {
        "resolution": exact_text(file.resolution),
        "seed": str(file.seed),  # it may outgrow an integer parameter
        "policy_options": "\n".join(f"{k}: {as_yaml(v)}" for k, v in file.policy_options),
        "statistics": ", ".join(file.statistics),
        "agents": "any" if file.any_agents else _agents(file),
        "edges": "any" if file.any_edges else _edges(file),
        "input": "\n".join(line.strip() for line in file.input.to_yaml(file.agents)),
        "output": "\n".join(spec.to_yaml() for spec in file.output),
        "fingerprint": str(file.fingerprint),
    }
    left_out = () if file.any_agents else ("max_agents", "forget_after")
    keys = [key for key in _DESCRIPTIONS if key not in left_out]
    return {key: written[key] if key in written else getattr(file, key) for key in keys}


def first_difference(ours: Mapping[str, object], theirs: Mapping[str, object]) -> str:
    """In words, or "" if the settings that both have are equal."""
    for key in _DESCRIPTIONS:
        if key in ours and key in theirs and key not in _MAY_DIFFER:
            lines = (str(settings[key]).splitlines() for settings in (ours, theirs))
            for our_line, their_line in zip_longest(*lines, fillvalue=""):
                if our_line != their_line:
                    return f"`{key}` has {quoted(their_line)}, not {quoted(our_line)}"
    return ""


def _agents(topology: Topology) -> str:
    lines = []
    for name, value in zip(topology.agents, topology.values, strict=True):
        numbers = ", ".join(exact_text(y * topology.resolution) for y in value or ())
        lines.append(f"{name}: [{numbers}]" if value else name)
    return "\n".join(lines)


def _edges(topology: Topology) -> str:
    lines = []
    for position, edge in enumerate(topology.edges):
        weight = "" if edge.weight == 1 else f", weight {exact_text(edge.weight)}"
        lines.append(topology.edge_name(position) + weight)
    return "\n".join(lines)
