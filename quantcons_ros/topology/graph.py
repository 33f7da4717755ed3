"""Questions about the digraph.

networkx is imported only where it is needed: it takes as long to import as rclpy, and an agent
of a healthy fleet asks for nothing but a breadth-first search.
"""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from quantcons_ros.topology.model import Edge, Topology

if TYPE_CHECKING:
    import networkx as nx

Neighbours = Mapping[int, list[int]]


def neighbours(agents: Iterable[int], edges: Iterable[Edge]) -> tuple[Neighbours, Neighbours]:
    """The out-neighbours and the in-neighbours, in the subgraph that `agents` span."""
    out: dict[int, list[int]] = {agent: [] for agent in agents}
    into: dict[int, list[int]] = {agent: [] for agent in out}
    for sender, receiver, _ in edges:
        if sender in out and receiver in out:
            out[sender].append(receiver)
            into[receiver].append(sender)
    return out, into


def search(graph: Neighbours, root: int) -> tuple[dict[int, int], int]:
    """A breadth-first tree, as the parent of every other agent reached, and its depth."""
    parents = {root: root}
    frontier = [root]
    depth = -1
    while frontier:
        reached = []
        for parent in frontier:
            for agent in graph[parent]:
                if agent not in parents:
                    parents[agent] = parent
                    reached.append(agent)
        frontier = reached
        depth += 1
    del parents[root]
    return parents, depth


def largest_group(agents: Iterable[int], edges: Iterable[Edge]) -> frozenset[int]:
    """The largest strongly connected group; of equals, the one with the earliest agent."""
    out, into = neighbours(agents, edges)
    if not out or (_first_reaches_all(out) and _first_reaches_all(into)):
        return frozenset(out)
    import networkx as nx

    groups = nx.strongly_connected_components(nx.DiGraph(out))
    return frozenset(max(groups, key=lambda group: (len(group), -min(group))))


def _first_reaches_all(graph: Neighbours) -> bool:
    others_reached, _ = search(graph, min(graph))
    return len(others_reached) == len(graph) - 1


def to_networkx(topology: Topology) -> "nx.DiGraph":
    import networkx as nx

    return nx.DiGraph(neighbours(range(len(topology.agents)), topology.edges)[0])


def disconnection(topology: Topology) -> str:
    """Who cannot reach whom in a graph that is not strongly connected, and an edge that helps."""
    import networkx as nx

    groups = nx.condensation(to_networkx(topology))
    members = {group: groups.nodes[group]["members"] for group in groups}
    in_order = sorted(groups, key=lambda group: min(members[group]))
    sink = next(group for group in in_order if not groups.out_degree(group))
    sources = [group for group in in_order if not groups.in_degree(group) and group != sink]
    upstream = nx.ancestors(groups, sink)
    source = next((group for group in sources if group in upstream), sources[0])
    sender, receiver = (topology.agents[min(members[group])] for group in (sink, source))
    return (
        f"the graph is not strongly connected ({len(groups)} groups): "
        f"{topology.listed(members[sink])} cannot reach {topology.listed(members[source])}; "
        f"adding the edge {sender} -> {receiver} would help"
    )


def diameter(topology: Topology, budget: int = 5_000_000) -> tuple[int, bool]:
    """The diameter and True, or on a graph too big for `budget`, a lower bound and False."""
    out, _ = neighbours(range(len(topology.agents)), topology.edges)
    roots = sample(list(out), budget // (len(out) + len(topology.edges)))
    return max(search(out, root)[1] for root in roots), len(roots) == len(out)


def sample(agents: list[int], most: int) -> list[int]:
    """All the agents if there are at most `most`, or else that many, evenly spread."""
    count = max(1, min(most, len(agents)))
    return [agents[(2 * i + 1) * len(agents) // (2 * count)] for i in range(count)]
