"""Which fleets ran under which prefix, going by the names of the topics."""

from collections import defaultdict
from collections.abc import Iterable

from quantcons_ros.policies import topics_of
from quantcons_ros.topology import Topology

Placed = tuple[str, Topology]  # with its prefix, as `/a/b` or as nothing


def described_on(topic: str, topology: Topology) -> Placed:
    own = topics_of(topology).topology
    return topic.removesuffix(own) if topic.endswith(own) else "", topology


def inferred(topics: set[str], known: Iterable[Placed], files: Iterable[Topology]) -> list[Placed]:
    """The fleets that account for those of the protocol's topics that the `known` ones do not."""
    left = topics - {prefix + t for prefix, file in known for t in topics_of(file).protocol()}
    fits: dict[Placed, set[str]] = defaultdict(set)
    for file in files if left else ():
        own = set(topics_of(file).protocol())
        for topic in sorted(left):
            for cut in (i for i, c in enumerate(topic) if c == "/" and topic[i:] in own):
                fits[topic[:cut], file].add(topic)
    # An agent's name may hold slashes, so a topic can fit twice. Who accounts for most is right.
    prefixes = set()
    for (prefix, _), own in sorted(fits.items(), key=lambda fit: (-len(fit[1]), len(fit[0][0]))):
        if own & left:
            prefixes.add(prefix)
            left -= own
    return [placed for placed in fits if placed[0] in prefixes]
