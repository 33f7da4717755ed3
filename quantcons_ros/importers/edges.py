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
    links = _sift_by_weight(_links(drawing, options, notes), options, notes)
    edges = _distinct_edges(links, notes)
    present = set(edges)
    one_way = [(a, b) for a, b in edges if (b, a) not in present]
    notes.append(_direction_note(len(one_way), drawing, options))
    if options.undirected:
        edges += [(b, a) for a, b in one_way]
    limits.check_graph(len(drawing.nodes) + len(edges))
    return [(b, a) for a, b in edges] if options.transpose and one_way else edges


def _distinct_edges(links: list[Link], notes: list[str]) -> Edges:
    """Each direction of each link once, less self-loops."""
    if loops := [link.sender for link in links if link.sender == link.receiver]:
        notes.append(f"dropped {counted(len(loops), 'self-loop')}: {listed(dict.fromkeys(loops))}")
    edges: dict[tuple[str, str], None] = {}
    doubled = 0
    for sender, receiver, _, two_way in links:
        if sender == receiver:
            continue
        ways = [(sender, receiver), (receiver, sender)] if two_way else [(sender, receiver)]
        if all(way in edges for way in ways):
            doubled += 1
        edges |= dict.fromkeys(ways)
    if doubled:
        notes.append(f"merged {counted(doubled, 'doubled edge')}")
    return list(edges)


def _direction_note(one_way: int, drawing: Drawing, options: Options) -> str:
    if not one_way:
        return "every link goes both ways"
    if options.undirected:
        return f"made {counted(one_way, 'one-way edge')} two-way"
    if not drawing.assumed:
        verb = "reversed" if options.transpose else "kept"
        return f"{verb} the direction of {counted(one_way, 'one-way edge')}"
    first, second = drawing.assumed
    if options.transpose:
        return f"assumed that {first} hears {second}, one way; `--undirected` links both ways"
    return (
        f"assumed that {first} sends to {second}, one way; "
        "`--transpose` reverses that, and `--undirected` links both ways"
    )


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


def _sift_by_weight(links: list[Link], options: Options, notes: list[str]) -> list[Link]:
    """Note that weights are lost, and with `--drop-zero` leave out links that weigh 0.

    A weight elsewhere is a cost or a capacity. Ours is a chance, which `mesh` does not use.
    """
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
    ways = []
    if options.radius is not None:
        ways.append("a larger `--radius` links more")
    joined_both_ways = len(_largest(nodes, edges + [(b, a) for a, b in edges]))
    if joined_both_ways > len(group):
        rest = "" if joined_both_ways == len(nodes) else " with `--largest-group`"
        ways.append(f"`--undirected`{rest} joins {joined_both_ways:,} of them")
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
