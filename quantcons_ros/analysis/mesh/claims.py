"""Check each sum that an agent claims against the samples, and find who first got it wrong.

A member that restarts can give a round a second sample, and the bags may not show that. So a sum
that fits no samples is wrong only where no such sample can explain it:

- the file fixes the values; or
- one process contradicts itself; or
- all who took part are on record; or
- all that its speaker heard is on record, and makes another sum.

Otherwise it is a gap.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

from quantcons_ros.analysis.mesh.log import ANYONE, MeshRound, Moment, Speaker
from quantcons_ros.analysis.mesh.sums import Arithmetic, Piece, Run, Sum, Sums
from quantcons_ros.analysis.verdict import Finding, gap, wrong
from quantcons_ros.mesh.seating import seating_of

Claim = tuple[Speaker, Piece]

_UNSEEN = "only a restart or a twin that the bags do not show would explain it"


def shown(y: Sum) -> str:
    return f"y={','.join(map(str, y))}" if y else "no value"


class Claims:
    """The sums of one round. Call `check_blocks` first: it notes which a result may rest on."""

    def __init__(self, recorded: MeshRound) -> None:
        self._topology = recorded.topology
        self._speakers = recorded.speakers
        self._rivals = recorded.rivals
        self._seating = seating_of(recorded.topology)
        self.arithmetic = Arithmetic(recorded.topology)
        self._samples: dict[int, list[Piece]] = defaultdict(list)  # by agent
        self._inbox: dict[int, list[tuple[Speaker, set[Piece]]]] = defaultdict(list)  # by receiver
        for speaker in self._speakers:
            if speaker.sample is not None:
                self._samples[speaker.agent].append((self._run_of(speaker.agent), speaker.sample))
            for receiver, link in speaker.sent.items():
                self._inbox[receiver].append((speaker, link.pieces))
        self._inputs = self._fixed_values_or_samples()
        self.truth = Sums(self._inputs, self.arithmetic)

        entries = Counter(speaker.agent for speaker in self._speakers if speaker.has_entered)
        self.restarted = {agent for agent, count in entries.items() if count > 1}
        # The agents that took part with no sample on record, and those with any such process.
        self.unrecorded = self._agents_mentioned().union(entries) - self._samples.keys()
        self._partly_recorded = self.unrecorded | {
            speaker.agent for speaker in self._speakers if speaker.lacks_sample
        }
        self._unexplained: set[Claim] = set()
        self._faulty: set[Claim] = set()

    def check_blocks(self) -> Iterator[Finding]:
        suspects = []
        for speaker in self._speakers:
            contradictions = self._contradictions(speaker)
            yield from contradictions.values()
            for run, y in speaker.said:
                if self.truth.can_make([run], y):
                    continue
                if run in contradictions:
                    self._faulty.add((speaker, (run, y)))
                else:
                    suspects.append((speaker, (run, y)))
        yield from self._find_authors(sorted(suspects, key=_likeliest_author_first))

    def check_result(
        self, speaker: Speaker, runs: list[Run], y: Sum, step: int
    ) -> Iterator[Finding]:
        if self.truth.can_make(runs, y):
            return
        if not self._held(speaker, with_own_words=True).can_make(runs, y):
            yield from self._judge(speaker, runs, y, step, is_result=True)
            return
        is_soundly_made = self._soundly_held(speaker, with_own_words=True).can_make(runs, y)
        if self.is_certain(runs) or not is_soundly_made:
            fault = self._against_truth(runs, y) or "rests on a block that failed"
            yield wrong(step, speaker.agent, f"its result {fault}")

    def first_disagreement(self, complete: list[tuple[Speaker, Sum]]) -> Finding | None:
        """Hold the blocks and the complete results against each other, for lack of samples."""
        everyone = 0, len(self._topology.agents)
        claims = [(speaker, piece) for speaker in self._speakers for piece in speaker.said]
        claims = [claim for claim in claims if claim not in self._faulty]
        claims += [(speaker, (everyone, y)) for speaker, y in complete]
        sums = Sums([*self._inputs, *(piece for _, piece in claims)], self.arithmetic)
        for speaker, (run, y) in sorted(claims, key=_width):
            others = (sums.over([run]) or set()) - {y}
            if others and self._agents_in([run]).isdisjoint(self.restarted):
                text = f"has {shown(y)} for {self._names([run])}, and others {shown(min(others))}"
                return gap(speaker.step, speaker.agent, f"{text}; {_UNSEEN}")
        return None

    def is_certain(self, runs: list[Run]) -> bool:
        """Whether these agents can have given nothing but what `truth` has."""
        if self.truth.over(runs) is None:
            return False
        if self._is_fixed(runs):
            return True
        return not self._partly_recorded and self._agents_in(runs).isdisjoint(self._rivals)

    def _fixed_values_or_samples(self) -> list[Piece]:
        inputs = []
        for agent in range(len(self._topology.agents)):
            if value := self.arithmetic.fixed(agent):
                inputs.append((self._run_of(agent), value))
            else:
                inputs += self._samples.get(agent, ())
        return inputs

    def _agents_mentioned(self) -> set[int]:
        """Those whom any block or result counts as present."""
        runs: set[Run] = set()
        names: set[str] = set()
        for speaker in self._speakers:
            runs.update(run for run, _ in speaker.said)
            for result in speaker.results:
                names.update(result.members, result.relays)
        named = {agent for agent, name in enumerate(self._topology.agents) if name in names}
        return named | self._agents_in(list(runs))

    def _contradictions(self, speaker: Speaker) -> dict[Run, Finding]:
        """The runs for which a process gave two sums. A block that it holds never changes."""
        first: dict[Run, Sum] = {}
        sampled_run = None
        if speaker.sample is not None:
            sampled_run = self._run_of(speaker.agent)
            first[sampled_run] = speaker.sample
        found = {}
        for (run, y), said in speaker.said.items():
            earlier = first.setdefault(run, y)
            if y == earlier or run in found:
                continue
            was = "its sample is" if run == sampled_run else "also"
            text = f"sent {shown(y)} for {self._names([run])}, but {was} {shown(earlier)}"
            step = min(said.step, speaker.said.get((run, earlier), said).step)
            found[run] = wrong(step, speaker.agent, text)
        return found

    def _find_authors(self, suspects: list[Claim]) -> Iterator[Finding]:
        """Judge those of the blocks that fit no samples which were not merely passed on."""
        self._unexplained = set(suspects)
        # Of a process that is not on record, nobody knows what it heard.
        for speaker, (run, y) in suspects:
            if speaker.lacks_sample and not self._is_fixed([run]):
                yield from self._judge_block(speaker, (run, y))
        # Each of the rest may rest on those before it, so the earliest is judged first.
        while suspects := [claim for claim in suspects if claim in self._unexplained]:
            self._clear_those_passed_on(suspects)
            if self._unexplained.issuperset(suspects):
                yield from self._judge_block(*suspects[0])

    def _clear_those_passed_on(self, suspects: list[Claim]) -> None:
        """Explain the blocks that add up from what their speakers heard."""
        held: dict[int, Sums] = {}  # by agent
        soundly_held: dict[int, Sums] = {}
        for speaker, (run, y) in suspects:
            agent = speaker.agent
            if agent not in held:
                held[agent] = self._held(speaker)
                soundly_held[agent] = self._soundly_held(speaker) if self._faulty else held[agent]
            if held[agent].can_make([run], y):
                self._unexplained.remove((speaker, (run, y)))
                if not soundly_held[agent].can_make([run], y):
                    self._faulty.add((speaker, (run, y)))

    def _judge_block(self, speaker: Speaker, piece: Piece) -> Iterator[Finding]:
        run, y = piece
        self._unexplained.remove((speaker, piece))
        for finding in self._judge(speaker, [run], y, speaker.said[piece].step, is_result=False):
            if finding.is_wrong:
                self._faulty.add((speaker, piece))
            yield finding

    def _judge(
        self, speaker: Speaker, runs: list[Run], y: Sum, step: int, *, is_result: bool
    ) -> Iterator[Finding]:
        """Call wrong, or a gap, a sum that neither the samples nor what its speaker heard make."""
        subject = "its result" if is_result else "its block"
        mismatch = self._against_truth(runs, y)
        if self.is_certain(runs):
            yield wrong(step, speaker.agent, f"{subject} {mismatch}")
            return
        due = None
        if speaker.sample is not None:
            due = self._held(speaker, with_own_words=is_result).over(runs)
        if due and self._sources_are_on_record(speaker, runs, is_result):
            instead = f"but the blocks that it had make {shown(min(due))}"
            text = f"{subject} has {shown(y)} for {self._names(runs)}, {instead}"
            yield wrong(step, speaker.agent, text)
        elif mismatch:
            yield gap(step, speaker.agent, f"{subject} {mismatch}; {_UNSEEN}")
        elif self._agents_in(runs).isdisjoint(self.unrecorded):
            yield gap(step, speaker.agent, f"{subject} has too many restarted members to check")

    def _sources_are_on_record(self, speaker: Speaker, runs: list[Run], is_result: bool) -> bool:
        """Whether the bags must have all that a speaker added up.

        A recorder may miss a message that its agent got. But a calm agent has one source for each
        block, and any other says what it holds as it closes.
        """
        topology = self._topology
        senders = {topology.edges[edge].sender for edge in topology.in_edges[speaker.agent]}
        if self._rivals & (self._agents_in(runs) | senders):
            return False
        if is_result or speaker.is_calm:
            return True
        return not topology.any_edges and senders.isdisjoint(self._partly_recorded)

    def _held(self, speaker: Speaker, *, with_own_words: bool = False) -> Sums:
        """What a speaker could add up, short of the blocks that are yet to be explained."""
        return self._sums_within_reach(speaker, with_own_words, self._unexplained)

    def _soundly_held(self, speaker: Speaker, *, with_own_words: bool = False) -> Sums:
        """The same, short of the faulty blocks too."""
        return self._sums_within_reach(speaker, with_own_words, self._unexplained | self._faulty)

    def _sums_within_reach(
        self, speaker: Speaker, with_own_words: bool, left_out: set[Claim]
    ) -> Sums:
        inbox = self._inbox[speaker.agent] + self._inbox[ANYONE]
        sources = [(sender, sent) for sender, sent in inbox if sender is not speaker]
        if with_own_words:
            sources += [(s, set(s.said)) for s in self._speakers if s.agent == speaker.agent]
        pieces = list(self._samples.get(speaker.agent, ()))
        for sender, sent in sources:
            pieces += [piece for piece in sent if (sender, piece) not in left_out]
        return Sums(pieces, self.arithmetic)

    def _against_truth(self, runs: list[Run], y: Sum) -> str:
        """In words, how a sum differs from the inputs. Empty if they are not all known."""
        due = self.truth.over(runs)
        if due is None:
            return ""
        instead = "their samples differ in length"
        if due:
            source = "the topology gives" if self._is_fixed(runs) else "the samples give"
            instead = f"{source} {' or '.join(map(shown, sorted(due)[:2]))}"
        return f"has {shown(y)} for {self._names(runs)}, but {instead}"

    def _is_fixed(self, runs: list[Run]) -> bool:
        return all(self._topology.values[agent] for agent in self._agents_in(runs))

    def _run_of(self, agent: int) -> Run:
        place = self._seating.place[agent]
        return place, place + 1

    def _agents_in(self, runs: list[Run]) -> set[int]:
        return {agent for first, end in runs for agent in self._seating.agents[first:end]}

    def _names(self, runs: list[Run]) -> str:
        return self._topology.listed(self._agents_in(runs))


def _likeliest_author_first(claim: Claim) -> tuple[bool, Moment]:
    speaker, piece = claim
    return speaker.is_forwarder, speaker.said[piece]


def _width(claim: Claim) -> int:
    _, ((first, end), _) = claim
    return end - first
