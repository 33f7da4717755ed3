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
from collections.abc import Generator, Iterator

from quantcons_ros.analysis.mesh.log import ANYONE, MeshRound, Speaker
from quantcons_ros.analysis.mesh.sums import Arithmetic, Piece, Run, Sum, Sums
from quantcons_ros.analysis.verdict import Finding, gap, wrong
from quantcons_ros.mesh.routes import places_in

Claim = tuple[Speaker, Piece]

_UNSEEN = "only a restart or a twin that the bags do not show would explain it"


def shown(y: Sum) -> str:
    return f"y={','.join(map(str, y))}" if y else "no value"


class Claims:
    """Take `blocks` first. It notes which of them a result may rest on."""

    def __init__(self, recorded: MeshRound) -> None:
        self._topology, self._speakers = recorded.topology, recorded.speakers
        self._rivals, self._places = recorded.rivals, places_in(recorded.topology)
        self.arithmetic = Arithmetic(recorded.topology)
        self._own: dict[int, list[Piece]] = defaultdict(list)  # each agent's samples
        self._inbox: dict[int, list[tuple[Speaker, set[Piece]]]] = defaultdict(list)
        for speaker in self._speakers:
            if speaker.sample is not None:
                self._own[speaker.agent].append((self._run_of(speaker.agent), speaker.sample))
            for receiver, link in speaker.sent.items():
                self._inbox[receiver].append((speaker, link.pieces))
        self._inputs = [
            piece
            for agent, value in enumerate(
                map(self.arithmetic.fixed, range(len(self._topology.agents)))
            )
            for piece in ([(self._run_of(agent), value)] if value else self._own.get(agent, ()))
        ]
        self.truth = Sums(self._inputs, self.arithmetic)
        runs = {run for speaker in self._speakers for run, _ in speaker.said}
        entered = [speaker.agent for speaker in self._speakers if not speaker.is_hearsay]
        named = {name for s in self._speakers for r in s.results for name in r.members + r.relays}
        present = {agent for agent, name in enumerate(self._topology.agents) if name in named}
        self.unrecorded = present.union(entered, self._agents_in(list(runs))) - self._own.keys()
        self.restarted = {agent for agent, count in Counter(entered).items() if count > 1}
        self._unheard = self.unrecorded | {s.agent for s in self._speakers if s.sample is None}
        self._pending: set[Claim] = set()  # blocks that are yet to be explained
        self._faulty: set[Claim] = set()

    def blocks(self) -> Iterator[Finding]:
        suspects = []
        for speaker in self._speakers:
            contradicted = yield from self._contradictions(speaker)
            for piece in speaker.said:
                if piece[1] in (self.truth.over([piece[0]]) or ()):
                    continue
                if piece[0] in contradicted:
                    self._faulty.add((speaker, piece))
                else:
                    suspects.append((speaker, piece))
        suspects.sort(key=lambda claim: claim[0].said[claim[1]])
        self._pending = set(suspects)
        # Of a process that is not on record, nobody knows what it heard.
        for speaker, piece in suspects:
            if speaker.sample is None and not self._is_fixed([piece[0]]):
                yield from self._judge_block(speaker, piece)
        # Whoever passes a sum on is not its author, so each must rest on those before it.
        while suspects := [claim for claim in suspects if claim in self._pending]:
            if not self._explain(suspects):
                yield from self._judge_block(*suspects[0])

    def result(self, speaker: Speaker, runs: list[Run], y: Sum, step: int) -> Iterator[Finding]:
        if y in (self.truth.over(runs) or ()):
            return
        if y not in (self._evidence(speaker, with_own_words=True).over(runs) or ()):
            yield from self._judge(speaker, runs, y, step, is_result=True)
        elif self.is_certain(runs) or y not in (self._sound(speaker).over(runs) or ()):
            text = f"its result {self._against_truth(runs, y) or 'rests on a block that failed'}"
            yield wrong(step, speaker.agent, text)

    def disagreements(self, totals: list[tuple[Speaker, Sum]]) -> Iterator[Finding]:
        """Where samples are missing: the blocks and the complete results against each other."""
        whole = 0, len(self._topology.agents)
        claims = [(s, piece) for s in self._speakers for piece in s.said]
        claims = [claim for claim in claims if claim not in self._faulty]
        claims += [(speaker, (whole, y)) for speaker, y in totals]
        sums = Sums([*self._inputs, *(piece for _, piece in claims)], self.arithmetic)
        for speaker, (run, y) in sorted(claims, key=lambda claim: claim[1][0][1] - claim[1][0][0]):
            others = (sums.over([run]) or set()) - {y}
            if others and not self._agents_in([run]) & self.restarted:
                text = f"has {shown(y)} for {self._names([run])}, and others {shown(min(others))}"
                yield gap(speaker.step, speaker.agent, f"{text}; {_UNSEEN}")
                return

    def is_certain(self, runs: list[Run]) -> bool:
        """Whether these agents can have given nothing but what `truth` has."""
        if self.truth.over(runs) is None:
            return False
        return self._is_fixed(runs) or not (self._unheard or self._agents_in(runs) & self._rivals)

    def _contradictions(self, speaker: Speaker) -> Generator[Finding, None, set[Run]]:
        """Once a process holds a block, that block never changes."""
        own = self._run_of(speaker.agent)
        first = {} if speaker.sample is None else {own: speaker.sample}
        contradicted = set()
        for (run, y), (step, _) in speaker.said.items():
            if first.setdefault(run, y) != y and run not in contradicted:
                contradicted.add(run)
                was = "its sample is" if run == own and speaker.sample is not None else "also"
                text = f"sent {shown(y)} for {self._names([run])}, but {was} {shown(first[run])}"
                earliest = speaker.said.get((run, first[run]), (step, 0))[0]
                yield wrong(min(step, earliest), speaker.agent, text)
        return contradicted

    def _explain(self, suspects: list[Claim]) -> bool:
        """Clear those that add up from what their speakers heard. Returns whether any did."""
        count = len(self._pending)
        heard: dict[int, tuple[Sums, Sums]] = {}
        for speaker, (run, y) in suspects:
            if speaker.agent not in heard:
                evidence = self._evidence(speaker)
                sound = self._sound(speaker, with_own_words=False) if self._faulty else evidence
                heard[speaker.agent] = evidence, sound
            evidence, sound = heard[speaker.agent]
            if y in (evidence.over([run]) or ()):
                self._pending.remove((speaker, (run, y)))
                if y not in (sound.over([run]) or ()):
                    self._faulty.add((speaker, (run, y)))
        return len(self._pending) < count

    def _judge_block(self, speaker: Speaker, piece: Piece) -> Iterator[Finding]:
        self._pending.remove((speaker, piece))
        for finding in self._judge(speaker, [piece[0]], piece[1], speaker.said[piece][0]):
            if finding.is_wrong:
                self._faulty.add((speaker, piece))
            yield finding

    def _judge(
        self, speaker: Speaker, runs: list[Run], y: Sum, step: int, is_result: bool = False
    ) -> Iterator[Finding]:
        """A sum that neither the samples nor what its speaker heard will make."""
        verb, against = "its result" if is_result else "its block", self._against_truth(runs, y)
        if self.is_certain(runs):
            yield wrong(step, speaker.agent, f"{verb} {against}")
            return
        made = speaker.sample is not None and self._evidence(speaker, is_result).over(runs)
        if made and self._is_overheard(speaker, runs, is_result):
            instead = f"but the blocks that it had make {shown(min(made))}"
            text = f"{verb} has {shown(y)} for {self._names(runs)}, {instead}"
            yield wrong(step, speaker.agent, text)
        elif against:
            yield gap(step, speaker.agent, f"{verb} {against}; {_UNSEEN}")
        elif not self._agents_in(runs) & self.unrecorded:
            yield gap(step, speaker.agent, f"{verb} has too many restarted members to check")

    def _is_overheard(self, speaker: Speaker, runs: list[Run], is_result: bool) -> bool:
        """Whether the bags must have what it added up.

        A recorder may miss a message that its agent got. But a calm agent has one source for each
        block, and any other says what it holds as it closes.
        """
        topology = self._topology
        senders = {topology.edges[edge].sender for edge in topology.in_edges[speaker.agent]}
        if self._rivals & (self._agents_in(runs) | senders):
            return False
        is_surrounded = not topology.any_edges and not senders & self._unheard
        return is_result or speaker.is_calm or is_surrounded

    def _evidence(self, speaker: Speaker, with_own_words: bool = False) -> Sums:
        return self._heard(speaker, with_own_words, self._pending)

    def _sound(self, speaker: Speaker, with_own_words: bool = True) -> Sums:
        return self._heard(speaker, with_own_words, self._pending | self._faulty)

    def _heard(self, speaker: Speaker, with_own_words: bool, but: set[Claim]) -> Sums:
        inbox = self._inbox[speaker.agent] + self._inbox[ANYONE]
        sources = [(sender, pieces) for sender, pieces in inbox if sender is not speaker]
        if with_own_words:
            sources += [(s, set(s.said)) for s in self._speakers if s.agent == speaker.agent]
        heard = (p for sender, pieces in sources for p in pieces if (sender, p) not in but)
        return Sums([*self._own.get(speaker.agent, ()), *heard], self.arithmetic)

    def _against_truth(self, runs: list[Run], y: Sum) -> str:
        due = self.truth.over(runs)
        if due is None:
            return ""
        source = "the topology gives" if self._is_fixed(runs) else "the samples give"
        ways = " or ".join(map(shown, sorted(due)[:2]))
        instead = f"{source} {ways}" if due else "their samples differ in length"
        return f"has {shown(y)} for {self._names(runs)}, but {instead}"

    def _is_fixed(self, runs: list[Run]) -> bool:
        return all(self._topology.values[agent] for agent in self._agents_in(runs))

    def _run_of(self, agent: int) -> Run:
        return self._places.place[agent], self._places.place[agent] + 1

    def _agents_in(self, runs: list[Run]) -> set[int]:
        return {agent for first, end in runs for agent in self._places.agents[first:end]}

    def _names(self, runs: list[Run]) -> str:
        return self._topology.listed(self._agents_in(runs))
