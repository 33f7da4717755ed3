"""What a clock knows of the other clocks, and so which agents it need not listen to.

If every standby heard every agent, traffic would grow with the square of the fleet. So a clock
leaves an agent to an older clock for as long as that one is heard to invite it.
"""

from quantcons_ros.clocked.messages import Announcement, Heard, State
from quantcons_ros.clocked.timing import Timing


class Watch:
    def __init__(self, clock: int, timing: Timing) -> None:
        self.covered: frozenset[int] = frozenset()  # the agents left to older clocks
        self.newest = clock  # of the process ids that were heard
        self._clock = clock
        self._timing = timing
        self._clocks: dict[int, Heard] = {}
        self._led: dict[int, int] = {}  # the process of each agent that follows an older clock
        self._strays: dict[int, float] = {}  # the agents that follow no older clock: since when
        self._expected: dict[int, float] = {}  # no longer covered and not yet heard: until when

    @property
    def has_elder(self) -> bool:
        return any(clock < self._clock for clock in self._clocks)

    @property
    def has_rival(self) -> bool:
        """Whether a younger clock leads agents that do not follow this one."""
        return any(news.clock > self._clock and news.invited for news, _ in self._clocks.values())

    @property
    def expects_agents(self) -> bool:
        """Whether we have just begun to listen to some: a subscription takes a while to work."""
        return bool(self._expected)

    def hear_clock(self, news: Announcement, now: float) -> None:
        known = self._clocks.get(news.clock)
        is_repeat = known is not None and known.news.serial >= news.serial
        if news.clock != self._clock and not is_repeat:
            self._clocks[news.clock] = Heard(news, now)
            self.newest = max(self.newest, news.clock)

    def hear_agent(self, state: State, now: float) -> bool:
        """Note whom an agent follows. Returns whether the roster should hear of it.

        An older clock gets the first chance to take a stray in.
        """
        agent = state.agent
        self.newest = max(self.newest, state.process)
        self._expected.pop(agent, None)
        if 0 < state.leader < self._clock:
            self._led[agent] = state.process
            self._strays.pop(agent, None)
            return True
        self._led.pop(agent, None)
        if state.leaving or state.leader == self._clock or not self.has_elder:
            return True
        stray_since = self._strays.setdefault(agent, now)
        return now >= stray_since + self._timing.first_chance

    def review(self, now: float) -> None:
        """Forget the clocks that are gone, and work out which agents the older ones cover."""
        oldest = now - self._timing.alert
        self._clocks = {
            clock: heard
            for clock, heard in self._clocks.items()
            if heard.at > oldest and not heard.news.leaving
        }
        elders = (news for news, _ in self._clocks.values() if news.clock < self._clock)
        invited = {process for news in elders for process in news.invited}
        covered = frozenset(agent for agent, process in self._led.items() if process in invited)
        self._expected = {agent: until for agent, until in self._expected.items() if until > now}
        self._expected |= dict.fromkeys(self.covered - covered, now + self._timing.alert)
        self.covered = covered
