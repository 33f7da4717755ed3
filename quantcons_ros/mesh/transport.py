"""How an agent's rounds travel. The agent tells it of each round, and of the news that it hears."""

import math

from quantcons_ros.mesh.exchange import Exchange
from quantcons_ros.mesh.hellos import Hellos
from quantcons_ros.mesh.learnt_routes import LearntRoutes
from quantcons_ros.mesh.listed_routes import ListedRoutes
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.sender import Sender
from quantcons_ros.mesh.tree import Caution
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.topology import Topology


class Transport:
    exchange: Exchange  # of the present round, from the first `open` on

    def __init__(self, topology: Topology, agent: int, sender: Sender, waits: Waits) -> None:
        self._sender = sender
        self.routes = (LearntRoutes if topology.any_edges else ListedRoutes)(topology, agent, waits)
        self._hellos = Hellos(topology, agent, self._sender, waits)
        self._waits = waits
        self._caution = Caution()
        self._answered_at: dict[int, float] = {}  # by straggler
        self._previous: Exchange | None = None
        self._finished: Exchange | None = None  # the same, if it serves those who are still in it

    def open(self, current: Round, previous: Round | None, is_upset: bool, now: float) -> None:
        """The fleet `is_upset` if it has newcomers, or floods already."""
        if previous:
            self._learn(self.exchange, current, now)
        route = self.routes.route(previous, current, is_upset)
        if route:
            self._waits.note_steps(route.steps)
        is_finished = previous and previous.stage is Stage.FINISHED
        self._finished = self._previous if is_finished and route else None
        self.exchange = Exchange(current, route, self._caution, self._sender, self._waits)
        if route and self._previous and self._previous.expired_unanswered:
            self.exchange.start_flood(now)

    def replace(self, closed: Round) -> None:
        """Say no more of what the rounds so far have held."""
        self.exchange = Exchange(closed, None, self._caution, self._sender, self._waits)
        self._finished = None

    def finish(self, now: float) -> None:
        """The round has closed. The next may open at once."""
        self.exchange.finish(now)
        self._hellos.speak(self.exchange.round, now)

    def speak(self, now: float) -> float:
        """Send what is due. Returns when to call again."""
        due = min(self.exchange.speak(now), self._hellos.speak(self.exchange.round, now))
        if self._finished and self._finished.has_more_to_say:
            return min(due, self._finished.speak(now))
        return due

    def note_depth(self) -> None:
        current = self.exchange.round
        current.note_depth(self.routes.depth(current))

    def hear(self, news: News, has_gained: bool, now: float) -> None:
        """Take news of our round, which the round has taken."""
        self._waits.note_hop(self.exchange.round.delay)
        self.routes.hear(self.exchange.round, news, now)
        self.note_depth()
        self.exchange.hear(news, has_gained, now)
        if news.kind == Kind.REPAIR:
            self._hellos.note_overheard()

    def hear_of_next_round(self, news: News, now: float) -> None:
        """Take news that the agent keeps for later. A flood has better things to do than wait."""
        if self.exchange.tree and self.exchange.is_calm and news.kind == Kind.CALM:
            self.exchange.tree.hear_of_next_round(news, now)

    def hear_straggler(self, news: News, is_new: bool, now: float) -> None:
        """Help a sender that is in an earlier round. It `is_new` if it had no part in that one."""
        current, previous = self.exchange.round, self._previous
        if news.ack and self.exchange.tree:
            self.exchange.tree.take_ack(news, now)
        is_one_behind = previous is not None and news.round == previous.round.number
        if previous and is_one_behind and not previous.round.own_delay:
            previous.round.note_transit(news, now)  # on a ring, our word is back only this late
            self._note_transit(previous.round, current, now)
        if self._finished and is_one_behind and self.exchange.is_calm and not is_new:
            self._finished.hear(news, has_gained=False, now=now)
        elif self._sender.is_broadcast:
            if is_new or news.awaited or news.wants_answer or (news.is_flood and news.is_blank):
                self._hellos.note_straggler(now)
        elif news.is_flood and not current.is_open and self._sender.reaches(news.sender):
            answered_at = self._answered_at.get(news.sender, -math.inf)
            if now > answered_at + self._waits.shortest_repeat(now):
                self._answered_at[news.sender] = now
                self._sender.send_all_we_hold(current, (news.sender,), now, may_be_blank=False)

    def _learn(self, ended: Exchange, current: Round, now: float) -> None:
        """Tell the new round, the waits and the routes what the one before has shown."""
        self._previous = ended
        self._waits.note_round(now - ended.round.entered_at)
        current.note_delay(self._waits.confirmed(ended.measured_hop()))
        if ended.flood.is_on and not self._sender.is_broadcast:
            # With few edges, only some agents see a full channel. All must slow down for it.
            current.note_delay(self._waits.airtime(now))
        self._note_transit(ended.round, current, now)
        if ended.tree:
            self._caution = ended.tree.next_caution()
        self.routes.learn(ended, current, now)

    def _note_transit(self, previous: Round, current: Round, now: float) -> None:
        current.note_delay(previous.own_delay - self._waits.queues.peak(now))
        self._waits.note_hop(current.delay)
