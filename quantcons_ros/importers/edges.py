"""From a file's links to edges that a topology takes, with a note for each change."""

import re

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import cells, limits, places
from quantcons_ros.importers.drawing import Drawing, Link, Options
from quantcons_ros.phrases import counted, listed
from quantcons_ros.topology import graph
from quantcons_ros.topology.model import Edge

Edges = list[tuple[str, str]]
_ONE = re.compile(r"1([.,]0*)?|True|None", re.I)


def edges_of(drawing: Drawing, options: Options, notes: list[str]) -> Edges:
    links = _weighed(_links(drawing, options, notes), options, notes)
    if loops := [link.sender for link in links if link.sender == link.receiver]:
        notes.append(f"dropped {counted(len(loops), 'self-loop')}: {listed(dict.fromkeys(loops))}")
    edges: dict[tuple[str, str], None] = {}
    doubled = 0
    for sender, receiver, _, two_way in links:
        if sender != receiver:
            ways = [(sender, receiver), (receiver, sender)][: 1 + two_way]
            doubled += all(way in edges for way in ways)
            edges |= dict.fromkeys(ways)
    if doubled:
        notes.append(f"merged {counted(doubled, 'doubled edge')}")
    one_way = [(a, b) for a, b in edges if (b, a) not in edges]
    if not one_way:
        notes.append("every link goes both ways")
    elif options.undirected:
        notes.append(f"made {counted(len(one_way), 'one-way edge')} two-way")
        edges |= dict.fromkeys((b, a) for a, b in one_way)
    elif drawing.assumed:
        sender, receiver = drawing.assumed
        verb = "hears" if options.transpose else "sends to"
        notes.append(
            f"assumed that {sender} {verb} {receiver}, one way; "
            f"{'`--transpose` reverses that, and ' * (not options.transpose)}"
            "`--undirected` links both ways"
        )
    else:
        way = "reversed" if options.transpose else "kept"
        notes.append(f"{way} the direction of {counted(len(one_way), 'one-way edge')}")
    limits.check_graph(len(drawing.nodes) + len(edges))
    return [(b, a) for a, b in edges] if options.transpose and one_way else list(edges)


def _links(drawing: Drawing, options: Options, notes: list[str]) -> list[Link]:
    if options.radius is not None:
        links = places.links_within(drawing, options.radius, notes)
        if drawing.links:
            notes.append(f"dropped the file's {counted(len(drawing.links), 'edge')} for the radius")
        return links
    if drawing.links:
        return drawing.links
    if any(places.place_of(node)[0] for node in drawing.nodes.values()):
        raise TopologyError("has positions and no links; `--radius R` links those within R")
    raise TopologyError("has no links")


def _weighed(links: list[Link], options: Options, notes: list[str]) -> list[Link]:
    """A weight elsewhere is a cost or a capacity. Ours is a chance, which `mesh` does not use."""
    if not all(_ONE.fullmatch(str(link.weight)) for link in links):
        notes.append("dropped the weights, which `mesh` does not use")
    zeros = [f"{link.sender} -> {link.receiver}" for link in links if cells.is_zero(link.weight)]
    what = f"{counted(len(zeros), 'edge')} of zero weight ({listed(zeros, most=3)})"
    if zeros and options.drop_zero:
        notes.append(f"dropped {what}")
        return [link for link in links if not cells.is_zero(link.weight)]
    if zeros:
        notes.append(f"kept {what}; if 0 means no link, give `--drop-zero`")
    return links


def connected(nodes: list[str], edges: Edges, options: Options) -> list[str]:
    """The agents that stay: all, or with `--largest-group` that group."""
    group = _largest(nodes, edges)
    if len(group) == len(nodes) or (options.largest_group and len(group) > 1):
        return group
    ways = ["a larger `--radius` links more"] * (options.radius is not None)
    if (both := len(_largest(nodes, edges + [(b, a) for a, b in edges]))) > len(group):
        rest = "" if both == len(nodes) else " with `--largest-group`"
        ways.append(f"`--undirected`{rest} joins {both:,} of them")
    if len(group) > 1:
        ways.append(f"`--largest-group` keeps {len(group):,}")
    raise TopologyError(
        f"the graph of {counted(len(nodes), 'agent')} is not strongly connected; "
        + (", or ".join(ways) or "no link joins two of them")
    )


def _largest(nodes: list[str], edges: Edges) -> list[str]:
    index = {node: at for at, node in enumerate(nodes)}
    group = graph.largest_group(range(len(nodes)), (Edge(index[a], index[b]) for a, b in edges))
    return [nodes[at] for at in sorted(group)]
