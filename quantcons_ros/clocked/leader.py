"""Which clock an agent follows: the oldest that it hears and that invites it."""

from quantcons_ros.clocked.messages import Announcement, Heard


class LeaderChoice:
    def __init__(self, process: int, timeout: float) -> None:
        self.leader: Announcement | None = None  # the latest word of the clock that is followed
        self._process = process
        self._timeout = timeout
        self._clocks: dict[int, Heard] = {}

    @property
    def leader_id(self) -> int:
        """As a report gives it: 0 for none."""
        return self.leader.clock if self.leader else 0

    def knows(self, clock: int) -> bool:
        return clock in self._clocks

    def hear(self, news: Announcement, now: float) -> bool:
        """Take an announcement in. Returns False for a repeat, or one that was overtaken."""
        known = self._clocks.get(news.clock)
        if known and known.news.serial >= news.serial:
            return False
        self._clocks[news.clock] = Heard(news, now)
        self.review(now)
        return True

    def review(self, now: float) -> None:
        """Forget the clocks that have gone silent, and choose among the rest."""
        oldest = now - self._timeout
        self._clocks = {clock: heard for clock, heard in self._clocks.items() if heard.at > oldest}
        inviting = (
            news
            for news, _ in self._clocks.values()
            if self._process in news.invited and not news.leaving
        )
        # A clock's id grows with its time of start.
        self.leader = min(inviting, key=lambda news: news.clock, default=None)
