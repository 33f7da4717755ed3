"""News of rounds that an agent has yet to enter."""

from quantcons_ros.mesh.blocks import Span
from quantcons_ros.mesh.messages import News, lead


class EarlyNews:
    def __init__(self) -> None:
        # By sender, round and first span, so that a frame replaces only its own earlier version.
        self._kept: dict[tuple[int, int, Span], tuple[News, float]] = {}

    def __len__(self) -> int:
        return len(self._kept)

    def keep(self, news: News, now: float) -> None:
        first_span = news.blocks[0][0] if news.blocks else 0
        self._kept[news.sender, news.round, first_span] = news.without_requests(), now

    def has(self, number: int) -> bool:
        """Whether an agent is in that round."""
        kept = self._kept.values()
        return any(news.round == number and not news.only_reports_departures for news, _ in kept)

    def all(self, now: float) -> list[News]:
        """Each with the time that we kept it added to its age. A departure has no age."""
        return [
            news if news.only_reports_departures else news.older_by(now - heard_at)
            for news, heard_at in self._kept.values()
        ]

    def pop(self, number: int, now: float) -> list[News]:
        """The news of the round that we enter. Of the rest, only later departures stay true."""
        if not self._kept:
            return []
        found = [news for news in self.all(now) if news.round == number]
        self._kept = {
            key: (news, heard_at)
            for key, (news, heard_at) in self._kept.items()
            if news.only_reports_departures and lead(news.round, number) > 0
        }
        return found

    def clear(self) -> None:
        self._kept.clear()
