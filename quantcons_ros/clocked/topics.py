"""Who speaks and listens on which topic, under a clock."""

from quantcons_ros.clocked.messages import Announcement, Message, State, Step
from quantcons_ros.protocol.topics import Topics
from quantcons_ros.topology import Topology


class ClockedTopics(Topics):
    def __init__(self, topology: Topology) -> None:
        super().__init__(topology)
        self.round = f"/{topology.name}/round"

    def step(self, agent: int) -> str:
        return f"/{self._topology.name}/step/{self._topology.namespaces[agent]}"

    def state(self, agent: int) -> str:
        return self._own(agent, "state")

    def spoken_by(self, agent: int) -> list[str]:
        return [*self.out_edges(agent), self.state(agent)]

    def heard_by(self, agent: int) -> list[str]:
        return [*self.in_edges(agent), *self._step_topics(agent), self.round]

    def spoken_by_clock(self) -> list[str]:
        return [
            *(topic for agent in self._agents for topic in self._step_topics(agent)),
            self.round,
        ]

    def heard_by_clock(self) -> list[str]:
        """All that a clock may listen to. `Clock.listens_to` has those of the moment."""
        return [*(self.state(agent) for agent in self._agents), self.round]

    def lifeline(self, agent: int) -> str:
        return self.state(agent)

    def recorded(self, local: list[int]) -> dict[str, str]:
        kinds = dict.fromkeys(self.protocol(), "Int64MultiArray")
        return kinds | dict.fromkeys(self.averages(), "Float64MultiArray")

    def of(self, message: Message) -> list[str]:
        if isinstance(message, State):
            return [self.state(message.agent)]
        if isinstance(message, Step):
            return [self.step(message.agent)]
        if isinstance(message, Announcement):
            return [self.round]
        return [self.edge(message.sender, message.receiver)]

    def _step_topics(self, agent: int) -> list[str]:
        """None, for the clock paces no steps of `routed`."""
        return []


class LockstepTopics(ClockedTopics):
    def _step_topics(self, agent: int) -> list[str]:
        return [self.step(agent)]
