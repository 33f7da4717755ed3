"""The ways to get a `Topology`: from a file, from text, or from Python objects."""

import logging
import os
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

from quantcons_ros.errors import TopologyError
from quantcons_ros.phrases import listed
from quantcons_ros.topology import encoding, schema, tree
from quantcons_ros.topology.formats import foreign_format
from quantcons_ros.topology.model import Topology
from quantcons_ros.topology.rule import Rule, RuleFinder, find_rule

MAX_BYTES = 16 * 2**20

_log = logging.getLogger(__name__)


def load_topology(
    path: str | os.PathLike[str],
    *,
    policy: str | type[Rule] | None = None,
    seed: int | str | None = None,
) -> Topology:
    """Read and validate a topology file. `policy` and `seed` override the file's."""
    return read_topology(path, policy, seed, partial(find_rule, given=policy))


def read_topology(
    path: str | os.PathLike[str],
    policy: object = None,
    seed: object = None,
    finder: RuleFinder | None = None,
) -> Topology:
    """The same for those who run no agent: with no `finder`, a rule is not imported."""
    source = os.fspath(path)
    given = {"policy": policy, "seed": seed}
    overrides = {key: tree.from_python(value) for key, value in given.items() if value is not None}
    for key, node in overrides.items():  # here, since a mistake in them is not the file's
        schema.OVERRIDABLE[key](node)
    data = b""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise TopologyError(f"larger than the limit of {MAX_BYTES // 2**20} MiB")
        text, guessed = encoding.decode(data)
        topology = schema.read(tree.parse(encoding.tidy(text)), overrides, finder)
    except OSError as error:
        raise TopologyError(f"cannot be read: {error.strerror}", source=source) from None
    except TopologyError as error:
        if title := foreign_format(data):
            cause = f"this looks like {title}, not a topology; convert it with `quantcons import`"
            raise TopologyError(cause, source=source) from None
        raise TopologyError(error.cause, error.line, source) from None
    _warn_of_names(topology, source, is_encoding_guessed=guessed)
    return topology


def _warn_of_names(topology: Topology, source: str, *, is_encoding_guessed: bool) -> None:
    accented = [name for name in topology.agents if not name.isascii()]
    if is_encoding_guessed and accented:
        _log.warning(
            "%s is not UTF-8, so it was read as Windows-1252; if these names look wrong, "
            "save it as UTF-8: %s",
            source,
            listed(accented),
        )
    spellings = Counter(name.casefold() for name in topology.agents)
    if alike := [name for name in topology.agents if spellings[name.casefold()] > 1]:
        _log.warning("%s has agents whose names differ only in case: %s", source, listed(alike))


def parse_topology(text: str) -> Topology:
    """Validate the text of a topology file. It may be anyone's, so it imports no rule."""
    return schema.read(tree.parse(encoding.tidy(text)))


def build_topology(
    edges: Any, values: Mapping[Any, Any] | str | None = None, **settings: object
) -> Topology:
    """Validate a topology given as Python objects.

    `edges` is a list in any form the file takes, or a networkx graph, whose `value` and `weight`
    attributes are used. `values` maps agents to a number, a list or None (a live input), or is
    "any" for an open fleet. `settings` are the file's other keys.
    """
    is_open = isinstance(values, str) and values == "any"
    if values is not None and not is_open and not isinstance(values, Mapping):
        raise TopologyError("values must map each agent's name to its value")
    if hasattr(edges, "to_directed") and not isinstance(values, str):
        graph = edges.to_directed()
        values = {**dict(graph.nodes(data="value")), **(values or {})}
        edges = [
            {"from": str(sender), "to": str(receiver), "weight": weight}
            for sender, receiver, weight in graph.edges(data="weight", default=1)
        ]
    root = tree.from_python({"agents": values, "edges": edges, **settings})
    return schema.read(root, find_rule=partial(find_rule, given=settings.get("policy")))
