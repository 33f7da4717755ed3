"""What an agent says of its round, to whom, and when.

- Calm: its subtree's blocks go up once they are in, and the total goes down.
- Repair: all that it holds goes out on all its edges, again and again.
- A closed round goes out now and then on the edges to the absent, as a hello.
"""

import math

from quantcons_ros.mesh import wire
from quantcons_ros.mesh.blocks import places_of, spans
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.routes import places_in
from quantcons_ros.mesh.timing import Timing
from quantcons_ros.protocol.machine import Output, is_due
from quantcons_ros.topology import Topology


class Voice:
    def __init__(self, topology: Topology, agent: int, process: int, timing: Timing) -> None:
        self.out: list[Output] = []
        self.receivers = tuple(topology.edges[e].receiver for e in topology.out_edges[agent])
        self._agent, self._process, self._timing = agent, process, timing
        self._is_broadcast, self._places = topology.any_edges, places_in(topology)
        self._hello_at = -math.inf

    def speak(self, current: Round, now: float) -> float:
        """Say what is due. Returns when to call again."""
        if routes := current.routes:
            if not current.has_sent_up and not routes.subtree[self._agent] & ~current.blocks.held:
                current.has_sent_up = True
                if self._agent in routes.up:
                    self.say(current, Kind.CALM, (routes.up[self._agent],), now)
            calm_until = current.entered_at + self._timing.patience()
            if current.is_open and not is_due(calm_until, now):
                return calm_until
        repair = current.start_repair(now) if current.is_open else current.repair
        if repair and is_due(repair.due, now):
            self.say(current, Kind.REPAIR, self.receivers, now)
            repair.spoke(now, self._wants_company(current))
            self._hello_at = now + self._timing.hello
        if not current.is_open and is_due(self._hello_at, now):
            self._hello_at, present = now + self._timing.hello, current.present()
            if absent := [to for to in self.receivers if not self._places.of([to]) & present]:
                self.say(current, Kind.REPAIR, tuple(absent), now)
        return min(
            repair.due if repair else math.inf, math.inf if current.is_open else self._hello_at
        )

    def conclude(self, closed: Round, now: float) -> None:
        """The next round may open at once, so the last news of this one cannot wait."""
        if closed.repair and closed.repair.has_news:
            closed.repair.due = now
        self.speak(closed, now)
        if closed.routes and (children := closed.routes.down.get(self._agent)):
            self.say(closed, Kind.CALM, tuple(children), now)

    def answer(self, current: Round, news: News, has_gained: bool, now: float) -> None:
        """To news of our own round, which the round has taken."""
        if news.kind != Kind.REPAIR and not current.repair:
            return
        repair, held = current.start_repair(now), current.blocks.held
        is_asked = any(places_of(span, len(self._places.agents)) & held for span in news.awaited)
        if self._is_broadcast and current.places(news.blocks) == held == self._heard(current):
            repair.overheard(now, self._wants_company(current))
        elif has_gained or (is_asked and (self._is_broadcast or not current.is_open)):
            repair.hurry(now)

    def answer_straggler(self, current: Round, news: News, now: float) -> None:
        if current.repair and self._is_broadcast:
            current.repair.hurry(now)
        elif not current.is_open and news.kind == Kind.REPAIR and news.sender in self.receivers:
            self.say(current, Kind.REPAIR, (news.sender,), now)

    def say(self, current: Round, kind: Kind, to: tuple[int, ...], now: float) -> None:
        is_call = kind in (Kind.REPAIR, Kind.GOODBYE)
        news = News(
            kind,
            self._agent,
            self._process,
            current.number,
            current.step,
            min(round((now - current.origin) * 1e6), 2**61),
            current.hops,
            round(current.delay * 1e6),
            tuple(current.blocks.sums.items()),
            current.last if is_call else (),
            tuple(spans(current.awaited)) if is_call and current.is_open else (),
            tuple(current.silent),
            to,
        )
        self.out += (frames := wire.frames(news))
        if kind != Kind.SAMPLE:
            current.messages += len(frames) * (len(to) or self._is_broadcast)

    def _heard(self, current: Round) -> int:
        """If we have heard each agent of the round ourselves, they probably all hear each other."""
        return self._places.of(current.senders | {self._agent})

    def _wants_company(self, current: Round) -> bool:
        is_partial = current.blocks.held != self._places.everyone
        return current.is_open or (self._is_broadcast and is_partial)
