"""Turns what a round holds into frames. `tree` and `flood` decide to whom they go, and when."""

import math
from collections.abc import Callable, Iterable, Mapping

from quantcons_ros.mesh import wire
from quantcons_ros.mesh.blocks import LEFT, Block, span_of, spans
from quantcons_ros.mesh.messages import UNTIMED, Kind, News, after, microseconds, milliseconds
from quantcons_ros.mesh.round import Round, Stage
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.topology import Topology

_IDLE_NUMBERS = 100  # a second, that an agent repeats when nobody seems to need them


class Sender:
    """`put_out` gets the frames of each message."""

    def __init__(
        self,
        topology: Topology,
        agent: int,
        process: int,
        waits: Waits,
        put_out: Callable[[list[News]], None],
    ) -> None:
        self.is_broadcast = topology.any_edges
        # Or else a link may work one way, and no later round need come to make up for a loss.
        self.can_be_asked = topology.any_edges and not topology.has_input_trigger
        self.receivers = tuple(topology.edges[edge].receiver for edge in topology.out_edges[agent])
        self._agent = agent
        self._process = process
        self._waits = waits
        self._put_out = put_out
        self._place = seating_of(topology).place
        self._sent_in_full_at = -math.inf

    def reaches(self, agent: int) -> bool:
        return self.is_broadcast or agent in self.receivers

    def send(
        self,
        current: Round,
        to: tuple[int, ...],
        blocks: Iterable[Block],
        now: float,
        **fields: int,
    ) -> list[News]:
        """Send calm news. Under `edges: any`, an empty `to` means all in range."""
        return self._send(current, self._news(current, Kind.CALM, to, blocks, now, fields), now)

    def send_all_we_hold(
        self, current: Round, to: tuple[int, ...], now: float, may_be_blank: bool, **fields: int
    ) -> None:
        """If it `may_be_blank`, a long message that was sent lately only says that we are here."""
        if current.stage is Stage.FINISHED:
            fields["total"] = current.blocks.held.bit_count()
        news = self._in_full(current, Kind.REPAIR, to, now, fields)
        size = wire.size_of(news)
        idle_pause = max(self._waits.failure_timeout, size / _IDLE_NUMBERS)
        if may_be_blank and size > wire.ROOM and now < self._sent_in_full_at + idle_pause:
            news = news.blanked()
        else:
            self._sent_in_full_at = now
        self._send(current, news, now)

    def send_sample(self, current: Round, now: float) -> None:
        self._put_out([self._news(current, Kind.SAMPLE, (), current.blocks.all(), now, {})])

    def send_goodbye(self, current: Round, now: float) -> None:
        self._send(current, self._in_full(current, Kind.GOODBYE, self.receivers, now, {}), now)

    def pass_on(self, early: Iterable[News], last_rounds: Mapping[int, int], now: float) -> None:
        """Tell what we know of the rounds after our last, since we will not be there to."""
        told = [(news.round, news.blocks, news.age) for news in early if news.blocks]
        for agent, last in last_rounds.items():
            told.append((after(last), ((span_of(self._place[agent]), LEFT),), 0))
        for number, blocks, age in told:
            news = News(Kind.CALM, self._agent, self._process, number, age=age, hops=UNTIMED)
            sent = self._waits.queues.stamp(now)
            self._put_out([news._replace(blocks=blocks, to=self.receivers, sent=sent)])

    def _send(self, current: Round, news: News, now: float) -> list[News]:
        frames = wire.frames(news)
        for later in range(1, len(frames)):
            frames[later] = frames[later]._replace(sent=self._waits.queues.stamp(now), ack=0)
        self._put_out(frames)
        current.note_sent(len(frames) * (len(news.to) or self.is_broadcast))
        return frames

    def _in_full(
        self, current: Round, kind: Kind, to: tuple[int, ...], now: float, fields: Mapping[str, int]
    ) -> News:
        return self._news(current, kind, to, current.blocks.all(), now, fields)._replace(
            previous_blocks=current.previous_blocks,
            previous_age=milliseconds(now - current.previous_opened_at)
            if current.previous_blocks
            else 0,
            awaited=tuple(spans(current.awaited)) if current.is_open else (),
        )

    def _news(
        self,
        current: Round,
        kind: Kind,
        to: tuple[int, ...],
        blocks: Iterable[Block],
        now: float,
        fields: Mapping[str, int],
    ) -> News:
        return News(
            kind,
            self._agent,
            self._process,
            current.number,
            current.step,
            age=microseconds(now - current.opened_at),
            hops=current.hops,
            delay=microseconds(current.delay),
            blocks=tuple(blocks),
            silent=tuple(current.silent),
            to=to,
            sent=0 if kind is Kind.SAMPLE else self._waits.queues.stamp(now),
            **fields,  # type: ignore[arg-type]
        )
