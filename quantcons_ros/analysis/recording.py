"""Find the fleets in some bags, and hand each message to those under its prefix."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from quantcons_ros.analysis.prefixes import Placed, described_on, inferred
from quantcons_ros.analysis.site import FLOATS, INTEGERS, TEXT, Round, Site, full_name
from quantcons_ros.bags.merge import Bags
from quantcons_ros.bags.reader import Bag, Progress
from quantcons_ros.errors import InputError, TopologyError
from quantcons_ros.phrases import counted, listed
from quantcons_ros.policies import topics_of
from quantcons_ros.topology import Topology, parse_topology

__all__ = ["Recording", "Round"]

_PROTOCOL_TOPIC = re.compile(r"/.+/(round|any)|/.+/\w+/to/.+")
_WINDOW = 200_000  # a round is over after this many messages of others, which bounds the memory
_FIRST_PASS = 0.2  # of the time


class Totals(NamedTuple):
    """Of one protocol, under all prefixes."""

    bytes: Counter[str]
    last_hold: list[str]


class Recording:
    """`given` are topologies for bags that do not describe themselves."""

    def __init__(self, bags: Bags, given: Iterable[Topology] = ()) -> None:
        self.bags = bags
        self.ignored: Counter[str] = Counter()
        self._given = list(given)
        self._described: list[Placed] = []  # by the bags themselves
        self._sites: list[Site] = []  # the longest prefix first
        self._routes: dict[str, Site] = {}  # of the topics that are wanted

    @property
    def clocked(self) -> Totals:
        holds = [
            f"{problem} (under {site.prefix})" if site.prefix else problem
            for site in self._sites
            for problem in site.clocked.last_hold
        ]
        return Totals(sum((site.clocked.bytes for site in self._sites), Counter()), holds)

    @property
    def mesh(self) -> Totals:
        return Totals(sum((site.mesh.bytes for site in self._sites), Counter()), [])

    def rounds(self, progress: Progress) -> Iterator[Round]:
        """In about the order in which they ended."""
        is_single = len(self.bags.each) == 1
        survey = _FIRST_PASS if is_single else _FIRST_PASS / 2
        self._find_topologies(lambda share: progress(share * survey))
        for bag in self.bags.each:
            self._check_is_ours(bag)
        self._find_sites()
        if not is_single:
            self.bags.align(
                self._wants,
                INTEGERS,
                FLOATS,
                lambda topic: self._routes[topic].prefix,
                lambda share: progress((1 + share) * survey),
            )
        for taken in self.bags.read(
            self._wants, lambda share: progress(_FIRST_PASS + share * (1 - _FIRST_PASS))
        ):
            site = self._routes[taken.record.topic]
            site.add(taken)
            if not site.mesh.position % 1000:
                yield from site.close(_WINDOW)
        for site in self._sites:
            yield from site.close(0)

    def warnings(self) -> list[str]:
        warnings = self.bags.damage
        names = Counter(full_name(*placed) for placed in self._described)
        warnings += [
            f"{n} differing topologies are named {name}" for name, n in names.items() if n > 1
        ]
        if strangers := self.bags.strangers():
            warnings.append(
                f"no message ties {listed(strangers)} together, so they are taken for separate "
                "runs, each on its own clock"
            )
        return warnings + [
            f"ignored {counted(n, 'message')}: {why}" for why, n in self.ignored.items()
        ]

    def _find_topologies(self, progress: Progress) -> None:
        """A pass of its own, since a late recorder may get the topology after the traffic."""
        texts = set()
        for number, bag in enumerate(self.bags.each):
            records = bag.read(
                lambda topic, kind: topic.endswith("/topology") and kind == TEXT,
                self.bags.share(number, progress),
            )
            texts |= {(r.topic, message.data) for r in records if (message := bag.decode(r))}
        for topic, text in sorted(texts):
            try:
                placed = described_on(topic, parse_topology(text))
            except TopologyError:
                self.ignored["not a topology"] += 1
            else:
                self._described += [placed] * (placed not in self._described)

    def _find_sites(self) -> None:
        topics = {t for bag in self.bags.each for t, kind in bag.topics.items() if kind == INTEGERS}
        files = dict.fromkeys([*self._given, *(file for _, file in self._described)])
        # Of equal fingerprints the last one counts, so what a bag says comes last.
        placed = inferred(topics, self._described, files) + self._described
        for prefix in sorted({"", *(prefix for prefix, _ in placed)}, key=lambda p: (-len(p), p)):
            own = self._given + [file for at, file in placed if at == prefix]
            self._sites.append(Site(prefix, own, self.bags.decode, self.ignored))

    def _check_is_ours(self, bag: Bag) -> None:
        ours = [t for t, k in bag.topics.items() if k == INTEGERS and _PROTOCOL_TOPIC.fullmatch(t)]
        damage = "".join(f"\n{warning}" for warning in self.warnings())
        if ours and not self._given and not self._described:
            raise InputError(
                f"{bag.path} holds {listed(ours, 3)}, but no message on /<name>/topology; "
                f"give the fleet's file with --topology{damage}"
            )
        placed = self._described + [("", file) for file in self._given]
        if not ours and not any(bag.counts[at + topics_of(file).topology] for at, file in placed):
            held = "".join(
                f"\n  {topic} ({kind}, {counted(bag.counts[topic], 'message')})"
                for topic, kind in sorted(bag.topics.items())
            )
            raise InputError(
                f"no consensus topics in {bag.path}; it holds{held or ' none'}{damage}"
            )

    def _wants(self, topic: str, kind: str) -> bool:
        sites = [site for site in self._sites if topic in site.kinds]
        sites = sites or [site for site in self._sites if site.is_on_mesh(topic)]
        if not sites:
            return False
        self._routes[topic] = sites[0]
        return kind == sites[0].kinds.get(topic, INTEGERS)
