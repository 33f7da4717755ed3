"""Which fleets ran under which prefix, going by the names of the topics."""

from collections import defaultdict
from collections.abc import Iterable

from quantcons_ros.policies import topics_of
from quantcons_ros.topology import Topology

Placed = tuple[str, Topology]  # with its prefix, as `/a/b` or as nothing


def described_on(topic: str, topology: Topology) -> Placed:
    """The fleet whose topology was recorded on this topic."""
    unprefixed = topics_of(topology).topology
    prefix = topic.removesuffix(unprefixed) if topic.endswith(unprefixed) else ""
    return prefix, topology


def inferred(topics: set[str], known: Iterable[Placed], files: Iterable[Topology]) -> list[Placed]:
    """The fleets that account for those of the protocol's topics that the `known` ones do not."""
    left = topics - {prefix + t for prefix, file in known for t in topics_of(file).protocol()}
    if not left:
        return []
    fits = _topics_by_fleet(left, files)

    def most_topics_then_shortest_prefix(fleet: Placed) -> tuple[int, int]:
        prefix, _ = fleet
        return -len(fits[fleet]), len(prefix)

    # An agent's name may hold slashes, so a topic can fit twice. Who accounts for most is right.
    prefixes = set()
    for prefix, file in sorted(fits, key=most_topics_then_shortest_prefix):
        if fits[prefix, file] & left:
            prefixes.add(prefix)
            left -= fits[prefix, file]
    return [(prefix, file) for prefix, file in fits if prefix in prefixes]


def _topics_by_fleet(topics: set[str], files: Iterable[Topology]) -> dict[Placed, set[str]]:
    """For each file under each prefix, which of the topics would be its own."""
    fits: dict[Placed, set[str]] = defaultdict(set)
    for file in files:
        unprefixed = set(topics_of(file).protocol())
        for topic in sorted(topics):
            for cut, character in enumerate(topic):
                if character == "/" and topic[cut:] in unprefixed:
                    fits[topic[:cut], file].add(topic)
    return fits
