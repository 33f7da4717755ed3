"""Tell apart the rounds that have one number, by when their processes lived."""

from collections import defaultdict
from dataclasses import dataclass

from quantcons_ros.analysis.mesh.log import MeshRound, Speaker
from quantcons_ros.mesh.messages import Kind, News, lead


@dataclass(slots=True)
class _Life:
    first_at: int
    last_at: int
    round: int  # the latest that it spoke in
    left_in: int | None = None  # the round of its goodbye


class Lives:
    """The processes of one file on one time line, under whichever rosters."""

    def __init__(self, failure_timeout: float) -> None:
        self.slack = round(failure_timeout * 1e9)  # a longer silence ends a round
        self.has_other_lines = False
        self._lives: dict[str, dict[int, _Life]] = defaultdict(dict)  # by name and process

    def note(self, name: str, news: News, at: int) -> None:
        life = self._lives[name].get(news.process)
        if life is None:
            life = self._lives[name][news.process] = _Life(at, at, news.round)
        life.first_at = min(life.first_at, at)
        life.last_at = max(life.last_at, at)
        if lead(news.round, life.round) > 0:
            life.round = news.round
        if news.kind == Kind.GOODBYE:
            life.left_in = news.round

    def has_restarted(self, name: str) -> bool:
        return len(self._lives[name]) > 1

    def rounds(self, number: int, speakers: list[Speaker]) -> list[MeshRound]:
        """Group the speakers of one round number into rounds.

        A number starts anew after a long silence, or once all who used it have been replaced.
        In doubt they stay together, which only gives a block more samples to match.
        """
        groups: list[list[Speaker]] = []
        for speaker in sorted(speakers, key=lambda speaker: speaker.first_at):
            if not groups or not self._belongs(speaker, groups[-1]):
                groups.append([])
            groups[-1].append(speaker)
            life = self._life(speaker)
            if life.left_in is not None and lead(number, life.left_in) > 0:
                speaker.is_forwarder = True
            elif lead(life.round, number) > 0:
                speaker.has_moved_on = True
        topology = speakers[0].topology
        # Another line may hold the lives just before, whose round 1 was still on the air.
        unseen = set(range(len(topology.agents)) if number == 1 and self.has_other_lines else ())
        return [MeshRound(topology, number, each, self._rivals(each) | unseen) for each in groups]

    def _belongs(self, speaker: Speaker, group: list[Speaker]) -> bool:
        if not any(speaker.first_at <= other.last_at + self.slack for other in reversed(group)):
            return False
        born = self._life(speaker).first_at
        is_first_life = all(life.last_at >= born for life in self._lives[speaker.name].values())
        return is_first_life or not all(self._was_replaced(other, born) for other in group)

    def _was_replaced(self, speaker: Speaker, at: int) -> bool:
        """Whether its process had ended by then, and its agent has a later one."""
        end = self._life(speaker).last_at
        return end < at and any(life.first_at > end for life in self._lives[speaker.name].values())

    def _rivals(self, group: list[Speaker]) -> set[int]:
        """The agents with several processes, of which one lived about then and left no sample."""
        start = min(speaker.first_at for speaker in group) - self.slack
        end = max(speaker.last_at for speaker in group) + self.slack
        sampled = {(s.agent, s.process) for s in group if s.sample is not None}
        return {
            agent
            for agent, name in enumerate(group[0].topology.agents)
            if self.has_restarted(name)
            for process, life in self._lives[name].items()
            if life.first_at <= end and start <= life.last_at and (agent, process) not in sampled
        }

    def _life(self, speaker: Speaker) -> _Life:
        return self._lives[speaker.name][speaker.process]
