"""Find the fleets in some bags, and hand each message to those under its prefix."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from quantcons_ros.analysis.clock_steps import Spoken, clock_step
from quantcons_ros.analysis.prefixes import Placed, described_on, inferred
from quantcons_ros.analysis.rosters import recorded_rosters
from quantcons_ros.analysis.site import FLOATS, INTEGERS, TEXT, ClosedRound, Site, full_name
from quantcons_ros.bags.merge import Bags
from quantcons_ros.bags.reader import Bag, Progress, Record, part_of
from quantcons_ros.errors import InputError, TopologyError
from quantcons_ros.phrases import counted, listed, seconds_text
from quantcons_ros.policies import topics_of
from quantcons_ros.topology import Topology, parse_topology
from quantcons_ros.topology.settings import first_difference, values_of

_PROTOCOL_TOPIC = re.compile(r"/.+/(round|any)|/.+/\w+/to/.+")
_WINDOW = 200_000  # a round is over after this many messages of others, which bounds the memory
_SURVEY_SHARE = 0.2  # of the time


class Recording:
    """The rounds in some bags. `given` are topologies for bags that do not describe themselves."""

    def __init__(self, bags: Bags, given: Iterable[Topology] = ()) -> None:
        self.bags = bags
        self.ignored: Counter[str] = Counter()
        self._given = list(given)
        self._described: list[Placed] = []  # by the bags themselves
        self._rosters: dict[Placed, None] = {}  # of the open fleets, in order
        self._sites: list[Site] = []  # the longest prefix first
        self._site_of: dict[str, Site] = {}  # of the topics that are wanted

    @property
    def clocked_bytes(self) -> Counter[str]:
        return sum((site.clocked.bytes for site in self._sites), Counter())

    @property
    def mesh_bytes(self) -> Counter[str]:
        return sum((site.mesh.bytes for site in self._sites), Counter())

    @property
    def last_holds(self) -> list[str]:
        """Why each clock last held its rounds back."""
        return [
            f"{problem} (under {site.prefix})" if site.prefix else problem
            for site in self._sites
            for problem in site.clocked.last_hold
        ]

    def rounds(self, progress: Progress) -> Iterator[ClosedRound]:
        """Read the rounds, in about the order in which they ended."""
        self._survey(part_of(progress, 0, _SURVEY_SHARE))
        for taken in self.bags.read(self._wants, part_of(progress, _SURVEY_SHARE, 1)):
            site = self._site_of[taken.record.topic]
            site.add(taken)
            if site.mesh.position % 1000 == 0:
                yield from site.close(_WINDOW)
        for site in self._sites:
            yield from site.close(0)

    def warnings(self) -> list[str]:
        warnings = self.bags.damage
        files = {(full_name(at, file), file.fingerprint) for at, file in self._described}
        names = Counter(name for name, _ in sorted(files))
        for name, count in names.items():
            if count > 1:
                own = {f.fingerprint: f for at, f in self._described if full_name(at, f) == name}
                how = first_difference(*map(values_of, list(own.values())[:2]))
                warnings.append(f"{count} differing topologies are named {name}; in one, {how}")
        for path, step in self.bags.clock_steps:
            warnings.append(
                f"the clock of {path} was set {'forward' if step > 0 else 'back'} by "
                f"{seconds_text(abs(step) / 1e9)} as it recorded; all times are put on one clock"
            )
        if strangers := self.bags.strangers():
            warnings.append(
                f"no message ties {listed(strangers)} together, so they are taken for separate "
                "runs, each on its own clock"
            )
        return warnings + [
            f"ignored {counted(n, 'message')}: {why}" for why, n in self.ignored.items()
        ]

    def _survey(self, progress: Progress) -> None:
        """Find the fleets, and put the bags on one time line."""
        is_single = len(self.bags.each) == 1
        self._find_topologies(progress if is_single else part_of(progress, 0, 0.5))
        for bag in self.bags.each:
            self._check_is_ours(bag)
        self._find_rosters()
        self._find_sites()
        if not is_single or self.bags.each[0].has_jumps:
            self.bags.align(
                self._wants,
                message_type=INTEGERS,
                echo_type=FLOATS,
                scope=lambda topic: self._site_of[topic].prefix,
                clock_step=lambda old, new: clock_step(self._spoken(old), self._spoken(new)),
                progress=part_of(progress, 1 if is_single else 0.5, 1),
            )

    def _spoken(self, records: Iterable[Record]) -> list[Spoken]:
        return [spoken for each in records if (spoken := self._site_of[each.topic].spoken(each))]

    def _find_topologies(self, progress: Progress) -> None:
        """Read them in a pass of their own, since a late recorder may get them after traffic."""
        records = self.bags.survey(
            lambda topic, kind: topic.endswith("/topology") and kind == TEXT, progress
        )
        texts = {(r.topic, message.data) for r in records if (message := self.bags.decode(r))}
        for topic, text in sorted(texts):
            try:
                placed = described_on(topic, parse_topology(text))
            except TopologyError:
                self.ignored["not a topology"] += 1
                continue
            if placed not in self._described:
                self._described.append(placed)

    def _find_rosters(self) -> None:
        files = [*self._given, *(file for _, file in self._described)]
        if open_files := list({f.fingerprint: f for f in files if f.any_agents}.values()):
            for bag in self.bags.each:
                self._rosters |= dict.fromkeys(recorded_rosters(bag, open_files, lambda _: None))

    def _find_sites(self) -> None:
        topics = {t for bag in self.bags.each for t, kind in bag.topics.items() if kind == INTEGERS}
        files = dict.fromkeys([*self._given, *(file for _, file in self._described)])
        # Of equal fingerprints the last one counts, so what a bag says comes last.
        known = [*self._described, *self._rosters]
        placed = inferred(topics, known, files) + known
        prefixes = {""} | {prefix for prefix, _ in placed}
        for prefix in sorted(prefixes, key=lambda prefix: (-len(prefix), prefix)):
            own = self._given + [file for at, file in placed if at == prefix]
            own += [file.without_agents for file in own if file.any_agents]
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
        """Whether a topic is to be read. Notes the site that gets its messages."""
        sites = [site for site in self._sites if topic in site.kinds]
        if not sites:
            sites = [site for site in self._sites if site.is_on_mesh(topic)]
        if not sites:
            return False
        self._site_of[topic] = sites[0]
        return kind == sites[0].kinds.get(topic, INTEGERS)
