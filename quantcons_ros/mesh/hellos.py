"""A hello is a sign of life, with what the round holds, for robots that are not in that round."""

import math

from quantcons_ros.mesh.round import Round
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.sender import Sender
from quantcons_ros.mesh.waits import Turn, Waits
from quantcons_ros.protocol.machine import is_due
from quantcons_ros.topology import Topology


class Hellos:
    def __init__(self, topology: Topology, agent: int, sender: Sender, waits: Waits) -> None:
        self._edges = {edge: topology.edges[edge].receiver for edge in topology.out_edges[agent]}
        self._is_open_fleet = topology.any_agents
        self._seating = seating_of(topology)
        self._sender = sender
        self._waits = waits
        self._answer = Turn(waits)
        self._due = math.inf
        self._flooded_at = -math.inf

    def note_straggler(self, now: float) -> None:
        """A robot in range is in an earlier round, so a hello should not wait for its time."""
        self._answer.want(now)

    def note_overheard(self) -> None:
        """Another has sent our round to all. If the straggler missed that, it will call again."""
        self._answer.cancel()

    def speak(self, current: Round, now: float) -> float:
        """Greet if it is time. Returns when to call again."""
        if not self._answer.is_wanted:
            return self._greet(current, now)
        if is_due(self._answer.due(now), now):
            self._answer.take(now)
            self._sender.send_all_we_hold(
                current, (), now, may_be_blank=False, is_hello=True, depth=current.depth
            )
        return min(self._answer.due(now), self._greet(current, now))

    def _greet(self, current: Round, now: float) -> float:
        waits, sender = self._waits, self._sender
        if current.is_open and not sender.is_broadcast:
            return math.inf  # only a closed round shows who is absent
        if self._due == math.inf or waits.sent_to_all_at > self._flooded_at:
            # All have just started or flooded, so spread their hellos out.
            self._flooded_at = waits.sent_to_all_at
            pause = waits.hello_pause(now) * waits.random() if sender.is_broadcast else 0
            self._due = now + max(waits.hello_interval, pause)
        if not is_due(self._due, now):
            return self._due
        if waits.queues.lag(now) > waits.brief_time:
            self._due = now + waits.hello_pause(now) * waits.random()
        elif sender.is_broadcast:
            self._due = now + waits.hello_pause(now)
            self._greet_all_in_range(current, now)
        else:
            self._due = now + max(waits.hello_interval, 2 * waits.shortest_repeat(now))
            self._greet_the_absent(current, now)
        return self._due

    def _greet_all_in_range(self, current: Round, now: float) -> None:
        in_round = current.known if current.is_open else current.present()
        if self._is_open_fleet or in_round != self._seating.everyone:
            self._sender.send_all_we_hold(
                current, (), now, may_be_blank=True, is_hello=True, depth=current.depth
            )
            self._waits.queues.recount_neighbours(since=now - 2.5 * (self._due - now))

    def _greet_the_absent(self, current: Round, now: float) -> None:
        present, place_of = current.present(), self._seating.place_of
        if absent := tuple(to for to in self._sender.receivers if not place_of(to) & present):
            self._sender.send_all_we_hold(current, absent, now, may_be_blank=False)
        # A sign of life brings an avoided edge back, if it works.
        if avoided := tuple(to for edge, to in self._edges.items() if edge in current.silent):
            self._sender.send(current, avoided, (), now)
