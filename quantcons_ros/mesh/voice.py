"""What an agent says of its round, to whom, and when.

- Calm: its subtree's blocks go up once they are in, and the total goes down.
- Repair: all that it holds goes out on all its edges, again and again.
- A closed round goes out now and then on the edges to the absent, as a hello.
- Where long values are repeated to no effect, most repeats are blank, until somebody turns up.
"""

import math
from collections.abc import Callable, Iterable, Mapping

from quantcons_ros.mesh import wire
from quantcons_ros.mesh.blocks import LEFT, Block, places_of, span_of, spans, without
from quantcons_ros.mesh.messages import UNTIMED, Kind, News, after, microseconds, milliseconds
from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.routes import Routes, seating_of
from quantcons_ros.mesh.timing import Repair, Timing
from quantcons_ros.protocol.machine import is_due
from quantcons_ros.topology import Topology


class Voice:
    """`send` gets the frames of each message."""

    def __init__(
        self,
        topology: Topology,
        agent: int,
        process: int,
        timing: Timing,
        send: Callable[[list[News]], None],
    ) -> None:
        self._agent = agent
        self._process = process
        self._timing = timing
        self._send = send
        self._receivers = tuple(topology.edges[e].receiver for e in topology.out_edges[agent])
        self._is_broadcast = topology.any_edges
        self._seating = seating_of(topology)
        self._hello_at = -math.inf
        self._heard_at: dict[int, float] = {}  # by sender
        self._needed_at = -math.inf  # the last sign that somebody needs what we hold
        self._repeated_at = -math.inf  # in full

    def speak(self, current: Round, now: float) -> float:
        """Say what is due. Returns when to call again."""
        if current.routes:
            self._send_up(current, current.routes, now)
            calm_until = current.entered_at + self._timing.patience()
            if current.is_open and not is_due(calm_until, now):
                return calm_until
        if current.is_open:
            return self._repeat(current, now)
        repeat_at = self._repeat(current, now) if current.repair else math.inf
        return min(repeat_at, self._greet_the_absent(current, now))

    def conclude(self, closed: Round, now: float) -> None:
        """Say the last news of a round at once, since the next may open at once."""
        if closed.repair and closed.repair.has_news:
            closed.repair.speak_at(now)
        self.speak(closed, now)
        if closed.routes and (children := closed.routes.down.get(self._agent)):
            self._say(closed, Kind.CALM, tuple(children), now)

    def note_speaker(self, sender: int, now: float) -> None:
        has_turned_up = now > self._heard_at.get(sender, -math.inf) + self._timing.failure_timeout
        if has_turned_up:
            self._needed_at = now
        self._heard_at[sender] = now

    def answer(self, current: Round, news: News, has_gained: bool, now: float) -> None:
        """Answer news of our own round, which the round has taken."""
        if news.kind != Kind.REPAIR and not current.repair:
            return
        repair = current.start_repair(now)
        is_asked = self._asks_for_what_we_hold(current, news)
        if has_gained or is_asked:
            self._needed_at = now
        # On listed edges an open round is repeated soon anyway, and the asker may not hear us.
        must_answer = is_asked and (self._is_broadcast or not current.is_open)
        if self._is_broadcast and self._says_it_all(current, news):
            repair.overheard(now, self._seeks_more_agents(current))
        elif has_gained or must_answer:
            repair.hurry(now)

    def answer_straggler(self, current: Round, news: News, now: float) -> None:
        if not news.is_blank:
            self._needed_at = now
        if current.repair and self._is_broadcast:
            current.repair.hurry(now)
        elif not current.is_open and news.kind == Kind.REPAIR and news.sender in self._receivers:
            self._say(current, Kind.REPAIR, (news.sender,), now)

    def say_sample(self, current: Round, now: float) -> None:
        self._send([self._news(current, Kind.SAMPLE, (), now)])

    def say_goodbye(self, current: Round, now: float) -> None:
        self._say(current, Kind.GOODBYE, self._receivers, now)

    def pass_on(self, early: Iterable[News], last_rounds: Mapping[int, int]) -> None:
        """Tell what we know of the rounds after our last, since we will not be there to."""
        for news in early:
            if news.blocks:
                self._say_for_others(news.round, news.blocks, news.age)
        for agent, last in last_rounds.items():
            self._say_for_others(after(last), ((span_of(self._seating.place[agent]), LEFT),), 0)

    def _say_for_others(self, number: int, blocks: tuple[Block, ...], age: int) -> None:
        news = News(Kind.CALM, self._agent, self._process, number, age=age, hops=UNTIMED)
        self._send([news._replace(blocks=blocks, to=self._receivers)])

    def _send_up(self, current: Round, routes: Routes, now: float) -> None:
        if current.has_sent_up or without(routes.subtree[self._agent], current.blocks.held):
            return
        current.has_sent_up = True
        if self._agent in routes.up:
            self._say(current, Kind.CALM, (routes.up[self._agent],), now)

    def _repeat(self, current: Round, now: float) -> float:
        """Speak in the repair, if it is our turn. Returns our next turn."""
        repair = current.start_repair(now)
        if is_due(repair.due, now):
            news = self._news(current, Kind.REPAIR, self._receivers, now)
            if self._is_wasted(news, repair, now):
                news = news._replace(blocks=(), last=(), last_age=0, awaited=(), silent=())
            else:
                self._repeated_at = now
            self._emit(current, news)
            repair.spoke(now, self._seeks_more_agents(current))
            self._hello_at = now + self._timing.hello_interval
        return repair.due

    def _is_wasted(self, news: News, repair: Repair, now: float) -> bool:
        """Whether it is long, and has lately been said to no effect."""
        if now < max(repair.started_at, self._needed_at) + self._timing.failure_timeout:
            return False
        size = wire.size_of(news)
        return size > wire.ROOM and now < self._repeated_at + self._timing.idle_pause(size)

    def _greet_the_absent(self, closed: Round, now: float) -> float:
        """Send a hello, if one is due. Returns when the next is."""
        if is_due(self._hello_at, now):
            self._hello_at = now + self._timing.hello_interval
            present = closed.present()
            absent = tuple(to for to in self._receivers if not self._seating.of([to]) & present)
            if absent:
                self._say(closed, Kind.REPAIR, absent, now)
        return self._hello_at

    def _say(self, current: Round, kind: Kind, to: tuple[int, ...], now: float) -> None:
        self._emit(current, self._news(current, kind, to, now))

    def _emit(self, current: Round, news: News) -> None:
        frames = wire.frames(news)
        self._send(frames)
        topics = 1 if self._is_broadcast else len(news.to)
        current.messages += len(frames) * topics

    def _news(self, current: Round, kind: Kind, to: tuple[int, ...], now: float) -> News:
        tells_all = kind in (Kind.REPAIR, Kind.GOODBYE)
        last = current.last if tells_all else ()
        return News(
            kind=kind,
            sender=self._agent,
            process=self._process,
            round=current.number,
            step=current.step,
            age=microseconds(now - current.origin),
            hops=current.hops,
            delay=microseconds(current.delay),
            blocks=tuple(current.blocks.sums.items()),
            last=last,
            last_age=milliseconds(now - current.last_origin) if last else 0,
            awaited=tuple(spans(current.awaited)) if tells_all and current.is_open else (),
            silent=tuple(current.silent),
            to=to,
        )

    def _says_it_all(self, current: Round, news: News) -> bool:
        """Whether it has all that we hold, and has probably reached all whom we would.

        If we have heard each agent of the round ourselves, they probably all hear each other.
        """
        held = current.blocks.held
        if current.places(news.blocks) != held:
            return False
        return self._seating.of(current.senders | {self._agent}) == held

    def _asks_for_what_we_hold(self, current: Round, news: News) -> bool:
        blocks = current.blocks
        return any(places_of(span, blocks.size) & blocks.held for span in news.awaited)

    def _seeks_more_agents(self, current: Round) -> bool:
        is_partial = current.blocks.held != self._seating.everyone
        return current.is_open or (self._is_broadcast and is_partial)
