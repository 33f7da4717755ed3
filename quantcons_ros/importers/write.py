"""Write a topology file for people to read and edit."""

import json
import re
from fractions import Fraction

from quantcons_ros.importers.edges import Edges
from quantcons_ros.importers.values import Values
from quantcons_ros.topology.numbers import exact_text

_PLAIN = re.compile(r"[A-Za-z_][\w ./-]*", re.ASCII)
_TYPED = re.compile("y|n|yes|no|on|off|true|false|null", re.I)  # to other readers of YAML
_PLAIN_EDGE = re.compile(r"\w[\w ./<>-]*", re.ASCII)
_WIDTH = 100


def text_of(agents: list[str], edges: Edges, values: Values, resolution: Fraction) -> str:
    lines = ["policy: mesh"]
    if values:
        lines += [f"resolution: {exact_text(resolution)}", "agents:"]
        lines += [f"  {_name(agent)}:{_value(values.get(agent, []))}" for agent in agents]
    else:
        lines += _agent_list(agents)
    lines += ["edges:", *_edge_lines(edges)]
    return "\n".join(lines) + "\n"


def _agent_list(agents: list[str]) -> list[str]:
    lines = ["agents: ["]
    for name in map(_name, agents):
        if len(lines[-1]) + len(name) + 2 > _WIDTH:
            lines.append(" ")
        lines[-1] += f"{name}," if lines[-1].endswith("[") else f" {name},"
    lines[-1] = lines[-1].removesuffix(",") + "]"
    return lines


def _edge_lines(edges: Edges) -> list[str]:
    """A line for each edge, or one for both ways of a link."""
    lines = []
    left = set(edges)
    for sender, receiver in edges:
        if (sender, receiver) not in left:
            continue
        if any(arrow in name for name in (sender, receiver) for arrow in ("->", "<-")):
            lines.append(f"  - [{_name(sender)}, {_name(receiver)}]")
            continue
        edge = f"{sender} {'<->' if (receiver, sender) in left else '->'} {receiver}"
        left.discard((receiver, sender))
        lines.append(f"  - {edge if _PLAIN_EDGE.fullmatch(edge) else _quoted(edge)}")
    return lines


def _name(name: str) -> str:
    return name if _PLAIN.fullmatch(name) and not _TYPED.fullmatch(name) else _quoted(name)


def _quoted(text: str) -> str:
    """Double quotes, in which the escapes that an ASCII terminal makes are still right."""
    return json.dumps(text, ensure_ascii=False)


def _value(numbers: list[Fraction]) -> str:
    """What follows an agent's colon: nothing for a live input, a number, or a list."""
    if not numbers:
        return ""
    text = ", ".join(map(exact_text, numbers))
    return f" {text}" if len(numbers) == 1 else f" [{text}]"
