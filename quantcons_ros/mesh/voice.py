"""What an agent says of its round, to whom, and when.

- Calm: its subtree's blocks go up once they are in, and the total goes down.
  Long values cost so much to repair that they go twice after a loss, and get retries.
- Repair: all that it holds goes out on all its edges, again and again.
- A closed round goes out now and then as a hello: on the edges to the absent, or with
  `edges: any` to all in range.
- Where long values are repeated to no effect, most repeats are blank, until somebody turns up.
"""

import math
from collections.abc import Callable, Iterable, Mapping

from quantcons_ros.mesh import wire
from quantcons_ros.mesh.blocks import LEFT, Block, places_of, span_of, spans, without
from quantcons_ros.mesh.learnt_routes import ROOT_DEPTH, LearntRoutes
from quantcons_ros.mesh.messages import UNTIMED, Kind, News, after, microseconds, milliseconds
from quantcons_ros.mesh.round import Round, Route
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.timing import CROWD, Repair, Timing
from quantcons_ros.protocol.machine import is_due
from quantcons_ros.topology import Topology

MOST_CHILDREN_BY_INBOX = 12  # each takes a publisher


class Voice:
    """`send` gets the frames of each message. `tree` is None over listed edges."""

    def __init__(
        self,
        topology: Topology,
        agent: int,
        process: int,
        timing: Timing,
        tree: LearntRoutes | None,
        send: Callable[[list[News]], None],
    ) -> None:
        self._agent = agent
        self._process = process
        self._timing = timing
        self._send = send
        self._out_edges = {
            edge: topology.edges[edge].receiver for edge in topology.out_edges[agent]
        }
        self._receivers = tuple(self._out_edges.values())
        self._tree = tree
        self._is_broadcast = topology.any_edges
        self._is_open_fleet = topology.any_agents
        self._seating = seating_of(topology)
        self._hello_at = -math.inf
        self._heard_at: dict[int, float] = {}  # by sender
        self._needed_at = -math.inf  # the last sign that somebody needs what we hold
        self._repeated_at = -math.inf  # in full
        self._said_depth = ROOT_DEPTH  # in our last turn of a repair

    def speak(self, current: Round, now: float) -> float:
        """Say what is due. Returns when to call again."""
        if current.route:
            self._send_up(current, current.route, now)
            if current.is_open and (calm_until := self._stay_calm(current, current.route, now)):
                return calm_until
        elif current.is_open and current.lapsed_route and not self._tree:
            self._send_up(current, current.lapsed_route, now)  # it may only have been slow
        if current.is_open:
            return self._repeat(current, now)
        repeat_at = self._repeat(current, now) if current.repair else math.inf
        if is_due(self._hello_at, now):
            if self._tree:
                self._greet_all_in_range(current, self._tree.neighbours, now)
            else:
                self._greet_the_absent(current, now)
        return min(repeat_at, self._hello_at)

    def conclude(self, closed: Round, now: float) -> None:
        """Say the last news of a round at once, since the next may open at once."""
        if closed.repair and closed.repair.has_news and not self._can_leave_it_to_root(closed):
            closed.repair.speak_at(now)
        self.speak(closed, now)
        if closed.route and closed.route.children:
            self._send_down(closed, closed.route.children, now)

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
        if current.lapsed_route and not self._tree:
            repair.note_news(now)
        is_asked = self._asks_for_what_we_hold(current, news)
        if has_gained or is_asked:
            self._needed_at = now
        # On listed edges an open round is repeated soon anyway, and the asker may not hear us.
        must_answer = is_asked and (self._is_broadcast or not current.is_open)
        if self._has_found_way_to_root(current):
            repair.hurry(now)  # those who hear only us need it for their route
        elif self._is_broadcast and self._says_it_all(current, news):
            repair.overheard(now, self._seeks_more_agents(current))
        elif has_gained or must_answer:
            repair.hurry(now)

    def answer_straggler(self, current: Round, news: News, is_newcomer: bool, now: float) -> None:
        """A calm round need not answer one of its own: if that is really behind, it times out."""
        if not news.is_blank:
            self._needed_at = now
        if self._is_broadcast:
            has_waited_long = news.is_blank and not news.is_hello
            if current.repair or is_newcomer or has_waited_long:
                current.start_repair(now).hurry(now)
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

    def _stay_calm(self, current: Round, route: Route, now: float) -> float | None:
        """Until when the round may stay calm, if at all. Long values retry their route first."""
        calm_until = current.entered_at + (1 + current.retries) * self._timing.patience()
        if not is_due(calm_until, now):
            return calm_until
        if current.retries >= self._timing.most_retries:
            return None
        current.retries += 1
        current.has_sent_up = False
        self._send_up(current, route, now)
        if route.children and current.last:  # one of them may still lack the last total
            news = self._news(current, Kind.CALM, route.children, now).blanked()
            last_age = milliseconds(now - current.last_origin)
            self._emit(current, news._replace(last=current.last, last_age=last_age))
        return self._stay_calm(current, route, now)

    def _send_up(self, current: Round, route: Route, now: float) -> None:
        if current.has_sent_up or without(route.subtree, current.blocks.held):
            return
        current.has_sent_up = True
        if route.parent is None:
            return
        news = self._news(current, Kind.CALM, (route.parent,), now)
        if self._tree:
            # Our own place is how the parent knows that we are in, so that goes in the last frame.
            blocks = sorted(news.blocks, key=lambda block: current.has_our_place([block]))
            news = news._replace(blocks=tuple(blocks), depth=self._tree.last_depth)
        self._emit_calm(current, news)

    def _send_down(self, closed: Round, children: tuple[int, ...], now: float) -> None:
        if self._tree:
            are_most_in_range = 3 * len(children) >= 2 * self._tree.neighbours
            if are_most_in_range or len(children) > MOST_CHILDREN_BY_INBOX:
                children = ()  # one message to all costs less
        self._emit_calm(closed, self._news(closed, Kind.CALM, children, now))

    def _emit_calm(self, current: Round, news: News) -> None:
        """Where messages get lost, a long one goes twice. That costs far less than a repair."""
        self._emit(current, news)
        if self._timing.should_say_twice:
            self._emit(current, news)

    def _repeat(self, current: Round, now: float) -> float:
        """Speak in the repair, if it is our turn. Returns our next turn."""
        repair = current.start_repair(now)
        if is_due(repair.due, now):
            news = self._news(current, Kind.REPAIR, self._receivers, now)
            if self._is_wasted(news, repair, now):
                news = news.blanked()
            else:
                self._repeated_at = now
            self._emit(current, news)
            self._said_depth = news.depth
            repair.spoke(now, wire.size_of(news), self._seeks_more_agents(current))
            self._hello_at = now + self._first_hello_pause(current)
        return repair.due

    def _is_wasted(self, news: News, repair: Repair, now: float) -> bool:
        """Whether it is long, and has lately been said to no effect."""
        if now < max(repair.started_at, self._needed_at) + self._timing.failure_timeout:
            return False
        return self._is_long_and_said_lately(news, now)

    def _is_long_and_said_lately(self, news: News, now: float) -> bool:
        size = wire.size_of(news)
        return size > wire.ROOM and now < self._repeated_at + self._timing.idle_pause(size)

    def _greet_the_absent(self, closed: Round, now: float) -> None:
        self._hello_at = now + self._timing.hello_interval
        present = closed.present()
        absent = tuple(to for to in self._receivers if not self._seating.place_of(to) & present)
        if absent:
            self._say(closed, Kind.REPAIR, absent, now)
        avoided = tuple(to for edge, to in self._out_edges.items() if edge in closed.silent)
        if avoided:  # a sign of life, which brings an edge back if it works
            self._emit(closed, self._news(closed, Kind.CALM, avoided, now).blanked())

    def _greet_all_in_range(self, closed: Round, neighbours: int, now: float) -> None:
        misses_somebody = closed.present() != self._seating.everyone
        self._hello_at = now + self._timing.hello_pause(neighbours, misses_somebody)
        if not misses_somebody and not self._is_open_fleet:
            return
        hello = self._news(closed, Kind.REPAIR, (), now)._replace(is_hello=True)
        if self._is_long_and_said_lately(hello, now):
            hello = hello.blanked()
        else:
            self._repeated_at = now
        self._emit(closed, hello)

    def _first_hello_pause(self, repaired: Round) -> float:
        if not self._is_broadcast:
            return self._timing.hello_interval
        misses_somebody = repaired.expected != self._seating.everyone
        return self._timing.first_hello_pause(len(repaired.senders), misses_somebody)

    def _say(self, current: Round, kind: Kind, to: tuple[int, ...], now: float) -> None:
        self._emit(current, self._news(current, kind, to, now))

    def _emit(self, current: Round, news: News) -> None:
        frames = wire.frames(news)
        self._send(frames)
        topics = 1 if self._is_broadcast and not news.to else len(news.to)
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
            depth=self._tree.depth(current) if self._tree and kind == Kind.REPAIR else 0,
        )

    def _can_leave_it_to_root(self, closed: Round) -> bool:
        """Where a crowd all hear each other, they all close at once, and one voice will do."""
        if self._tree is None or len(closed.senders) < CROWD:
            return False
        is_root = self._tree.depth(closed) == ROOT_DEPTH
        return not is_root and 3 * len(closed.senders) > 2 * closed.present().bit_count()

    def _has_found_way_to_root(self, current: Round) -> bool:
        """Whether we last said that we knew none, and now do."""
        return self._tree is not None and not self._said_depth and self._tree.depth(current) > 0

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
