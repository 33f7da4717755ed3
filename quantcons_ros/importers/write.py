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
        lines.append("agents: [")
        for name in map(_name, agents):
            if len(lines[-1]) + len(name) + 2 > _WIDTH:
                lines.append(" ")
            lines[-1] += f"{name}," if lines[-1].endswith("[") else f" {name},"
        lines[-1] = lines[-1].removesuffix(",") + "]"
    lines.append("edges:")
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
    return "\n".join(lines) + "\n"


def _name(name: str) -> str:
    return name if _PLAIN.fullmatch(name) and not _TYPED.fullmatch(name) else _quoted(name)


def _quoted(text: str) -> str:
    """Double quotes, in which the escapes that an ASCII terminal makes are still right."""
    return json.dumps(text, ensure_ascii=False)


def _value(numbers: list[Fraction]) -> str:
    text = ", ".join(map(exact_text, numbers))
    return f" [{text}]" if numbers[1:] else f" {text}".rstrip()
