"""An agent of an open fleet. It keeps the roster, and runs a mesh agent over it.

When the roster changes, the old mesh agent goes on until the change has settled, or until another
robot speaks under the new roster. Then a new one takes over with the next round.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.mesh import holds
from quantcons_ros.mesh.agent import Agent, Handover
from quantcons_ros.mesh.messages import News
from quantcons_ros.mesh.open.gossip import Gossip
from quantcons_ros.mesh.open.messages import OutgoingNews, RosterNews, UndecodedNews
from quantcons_ros.mesh.open.outsiders import Outsiders
from quantcons_ros.mesh.open.roster import Roster
from quantcons_ros.mesh.open.settling import Settling
from quantcons_ros.mesh.open.topics import OpenTopics
from quantcons_ros.mesh.open.wire import decode_for
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.mesh.waits import Waits
from quantcons_ros.phrases import listed, quoted
from quantcons_ros.protocol.inputs import Input, Offer
from quantcons_ros.protocol.machine import AgentMachine, Output, is_due
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.wire import Rejection, WireError
from quantcons_ros.topology import Topology

ROSTER_CHANGED = "the roster changed, so a fresh round follows"
_RECORDER_PERIOD = 5.0  # seconds between two rosters for a recorder, which may have started late


class OpenAgent(AgentMachine):
    """`topology` gives its name and its input. Of the other agents there, it knows nothing."""

    def __init__(
        self, topology: Topology, index: int, process: int, now: float, rounds: int = 0
    ) -> None:
        super().__init__(topology, process)
        self.index = index
        self.input = Input(topology, index)
        self._name = topology.agents[index]
        self.roster = Roster(topology, self._name, now)
        self.agent: Agent | None = None
        self._channel = OpenTopics(topology).channel
        self._waits = Waits(topology.failure_timeout, process, now)
        self._gossip = Gossip(self._waits)
        self._settling = Settling(self._waits, has_few_rounds=rounds > 0, now=now)
        self._outsiders = Outsiders(self._waits, most=topology.max_agents)
        self._outbox: list[Output] = []
        self._started_at = now
        self._results_left = rounds or math.inf
        self._last_round: int | None = None
        self._awaited: set[str] = set()  # by the first round
        self._newcomers: set[str] = set()  # heard ourselves, and not yet in a fleet of ours
        self._former_fingerprint = 0  # of the fleet before
        self._switched_at = -math.inf
        self._chores_at = now
        self._recorder_at = math.inf
        self._wake_at = now

    @property
    def wake_at(self) -> float:
        return self._wake_at

    @property
    def fleet(self) -> Topology:
        return self.agent.topology if self.agent else self._fleet_of_roster()

    def await_robots(self, names: Iterable[str]) -> None:
        self._awaited = set(names)

    def note_other_file(self, namespace: str, now: float) -> None:
        self._outsiders.note(namespace, now)

    def offer(self, numbers: Offer, now: float) -> list[Output]:
        self._catch_up(now)
        if self.agent:
            self._pass_on(self.agent, self.agent.offer(numbers, now), now)
        else:
            self.input.offer(numbers, now)
        return self._act(now)

    def receive(self, message: UndecodedNews | RosterNews, now: float) -> list[Output]:
        self._catch_up(now)
        if isinstance(message, UndecodedNews):
            self._hear_news(message, now)
        elif message.sender != self._name:
            self._note_queue(message, now)
            self._hear_roster(message, now)
        return self._act(now)

    def tick(self, now: float) -> list[Output]:
        self._catch_up(now)
        if self.agent and is_due(self.agent.wake_at, now):
            self._pass_on(self.agent, self.agent.tick(now), now)
        return self._act(now)

    def leave(self, now: float) -> list[Output]:
        self.done = True
        if self.agent:
            self._pass_on(self.agent, self.agent.leave(now), now)
        return self._act(now)

    def problems(self, now: float) -> list[Problem]:
        problems = super().problems(now) + self._problems_of_roster(now)
        if self.agent:
            return problems + self.agent.problems(now)
        if now > self._started_at + self._waits.failure_timeout and (missing := self._missing()):
            problems.append(Problem(Code.WAITING, f"waiting for {listed(missing)}", missing))
        return problems + holds.problems(self)

    def _problems_of_roster(self, now: float) -> list[Problem]:
        name, problems = self._name, []
        on_roster = self.roster.name_like(name)
        if on_roster is None:
            text = (
                f"the fleet is full, so {name} is refused; raise `max_agents` "
                f"({self.topology.max_agents}) on every robot, or wait until one is forgotten"
            )
            problems.append(Problem(Code.FLEET_FULL, text, [name]))
        elif on_roster != name:
            text = (
                f"{quoted(name)} has the namespace of {quoted(on_roster)}, and counts under that "
                "name; rename one"
            )
            problems.append(Problem(Code.NAMESPACE, text, [name, on_roster]))
        if self._gossip.is_unheard(now):
            text = (
                f"{name} hears robots that do not hear it, so it shares no roster and no results "
                "with them; check the link and the firewall in that direction"
            )
            problems.append(Problem(Code.DEAD_LINK, text, [name]))
        return problems

    # Hearing

    def _note_queue(self, message: UndecodedNews | RosterNews, now: float) -> None:
        """What no mesh agent of ours reads still shows how full the channel is."""
        if message.sent:
            self._waits.queues.measure(message.process, message.sent, now)

    def _hear_news(self, undecoded: UndecodedNews, now: float) -> None:
        if self.agent is None or undecoded.fingerprint != self.agent.topology.fingerprint:
            if undecoded.fingerprint != self._fleet_of_roster().fingerprint:
                self._note_queue(undecoded, now)
                self._hear_other_fleet(undecoded.fingerprint, now)
                return
            if self._switches_at(now) == math.inf or self._is_silent:
                return
            self._switch(self._known_companions(), now)
        agent = self.agent
        if agent is None:
            return  # the new roster has no room for us
        try:
            news = decode_for(undecoded, agent.topology)
        except WireError as error:
            self.reject(error.rejection, self._channel, now)
        else:
            self._pass_on(agent, agent.receive(news, now), now)

    def _hear_other_fleet(self, fingerprint: int, now: float) -> None:
        has_just_switched = now < self._switched_at + self._waits.hello_interval
        is_about_to_follow = has_just_switched and fingerprint == self._former_fingerprint
        if not is_about_to_follow:
            self._gossip.note_other_roster(now)

    def _hear_roster(self, news: RosterNews, now: float) -> None:
        roster = self.roster
        before = roster.epoch, roster.names
        roster.hear(news, now)
        if (roster.epoch, roster.names) != before:
            self._note_change(now)
        if roster.is_full and roster.name_like(news.sender) is None:
            self.reject(
                Rejection.OVER_MAX_AGENTS, f"{self._channel} from {quoted(news.sender)}", now
            )
        elif news.epoch == roster.epoch and not self._is_in_fleet(news.sender):
            self._newcomers.add(news.sender)
        if (news.epoch, news.names) == (roster.epoch, roster.names):
            self._gossip.end_turn()
        else:
            self._gossip.note_other_roster(now)

    def _is_in_fleet(self, name: str) -> bool:
        return self.agent is not None and name in self.agent.topology.agents

    def _note_change(self, now: float) -> None:
        self._gossip.note_change(now)
        outdates_fleet = self.agent is None or self.agent.topology.agents != self.roster.names
        self._settling.note_change(outdates_fleet, now)

    # Acting

    @property
    def _is_silent(self) -> bool:
        """Nobody should start to wait for a robot that cannot take part."""
        if self.agent is None:
            return self.done or bool(holds.awaited_before_starting(self))
        return self.done or not self._results_left

    def _act(self, now: float) -> list[Output]:
        """Do what is due, and hand over all that there is to send."""
        if is_due(self._chores_at, now):
            self._do_chores(now)
        if not self._is_silent:
            if is_due(self._switches_at(now), now):
                is_first_of_few = self.agent is None and self._results_left < math.inf
                self._switch(
                    self.roster.names if is_first_of_few else self._known_companions(), now
                )
            if is_due(self._gossip.due(now), now):
                self._send_roster(now)
        self._wake_at = min(self._chores_at, self.agent.wake_at if self.agent else math.inf)
        if not self._is_silent:
            self._wake_at = min(self._wake_at, self._gossip.due(now), self._switches_at(now))
        outputs, self._outbox = self._outbox, []
        return outputs

    def _send_roster(self, now: float) -> None:
        self._gossip.note_sent(now)
        news = RosterNews(self._name, self.roster.epoch, self.roster.names)
        self._outbox.append(news._replace(process=self.process, sent=self._waits.queues.stamp(now)))

    def _do_chores(self, now: float) -> None:
        is_in_a_round = self.agent is not None and self.agent.round is not None
        pause = self._waits.hello_interval if is_in_a_round else self._waits.brief_time
        self._chores_at = now + pause
        if self._is_silent:
            if self.agent is None:
                self._note_change(now)  # the wait for the others has yet to begin
            return
        if not is_in_a_round:
            self._gossip.note_need(now)  # nothing else shows that we are here
        if self.agent:
            self.roster.note_present(self.agent.present(), now)
            if is_due(self._recorder_at, now):
                self._tell_recorder(self.agent.topology, now)
        names = self.roster.names
        self.roster.forget_the_absent(now)
        if self.roster.names != names:
            self._note_change(now)

    def _tell_recorder(self, fleet: Topology, now: float) -> None:
        self._recorder_at = now + _RECORDER_PERIOD
        news = RosterNews(self._name, self.roster.epoch, fleet.agents, is_for_recorder=True)
        self._outbox.append(news)

    def _catch_up(self, now: float) -> None:
        """Note what has passed since we last ran."""
        self._waits.queues.has_thawed(self._wake_at, now)
        self.input.note_sim_time(self.sim_time, now)
        if self.agent:
            self.agent.sim_time = self.sim_time

    def _pass_on(self, agent: Agent, outputs: list[Output], now: float) -> None:
        for output in outputs:
            if not isinstance(output, Result):
                assert isinstance(output, News)
                self._outbox.append(OutgoingNews(agent.topology, output))
                continue
            outsiders = self._outsiders.beside(output.roster, now)
            self._outbox.append(
                replace(output, absent=output.absent + outsiders) if outsiders else output
            )
            if output.converged:
                self._results_left -= 1
                self.roster.note_present(output.members + output.relays, now)
        if agent.done and not self._results_left:
            self.done = True

    # Changing the mesh agent

    def _fleet_of_roster(self) -> Topology:
        return self.topology.with_agents(self.roster.names)

    def _missing(self) -> list[str]:
        return sorted(name for name in self._awaited if self.roster.name_like(name) is None)

    def _switches_at(self, now: float) -> float:
        """When the roster counts as settled, if it needs a new mesh agent."""
        if self.agent:
            return self._settling.next_fleet_at(now)
        if self.roster.name_like(self._name) is None:
            return math.inf
        gives_up_at = self._started_at + self.topology.startup_timeout if self._missing() else 0
        return max(self._settling.first_fleet_at(now), gives_up_at)

    def _known_companions(self) -> set[str]:
        """Those known to be present, who will tell of the rest. So nobody awaits the absent."""
        return self._newcomers.union(self.agent.companions() if self.agent else ())

    def _switch(self, expected: Iterable[str], now: float) -> None:
        if old := self.agent:
            self._pass_on(old, old.abandon(ROSTER_CHANGED, now), now)
            self._former_fingerprint = old.topology.fingerprint
            if old.round:
                self._last_round = old.round.number
        self.agent = None
        self._newcomers = set()
        self._awaited = set()
        self._switched_at = now
        self._settling.note_new_fleet()
        name = self.roster.name_like(self._name)
        if name is None:
            return
        fleet = self._fleet_of_roster()
        wanted = set(expected)
        places = seating_of(fleet).of(a for a, each in enumerate(fleet.agents) if each in wanted)
        handover = Handover(self.input, self._waits, self._started_at, self._last_round, places)
        rounds = 0 if self._results_left == math.inf else int(self._results_left)
        self.agent = Agent(fleet, fleet.agents.index(name), self.process, now, rounds, handover)
        self.agent.sim_time = self.sim_time
        self._tell_recorder(fleet, now)
