"""The name of every topic of one average."""

from quantcons_ros.protocol.messages import Announcement, Message, State, Step
from quantcons_ros.topology import Topology


class Topics:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self.round = f"/{topology.name}/round"
        self.topology = f"/{topology.name}/topology"
        self.recording = f"/{topology.name}/recording"
        self.markers = f"/{topology.name}/markers"

    def step(self, agent: int) -> str:
        return f"/{self._topology.name}/step/{self._topology.namespaces[agent]}"

    def edge(self, sender: int, receiver: int) -> str:
        return self._own(sender, f"to/{self._topology.namespaces[receiver]}")

    def state(self, agent: int) -> str:
        return self._own(agent, "state")

    def average(self, agent: int) -> str:
        return self._own(agent, "average")

    def result(self, agent: int) -> str:
        return self._own(agent, "result")

    def input(self, agent: int) -> str:
        return f"/{self._topology.namespaces[agent]}/{self._topology.input.topic}"

    def protocol(self) -> list[str]:
        """Every topic that carries the wire format."""
        agents = range(len(self._topology.agents))
        steps = [] if self._topology.policy == "routed" else map(self.step, agents)
        edges = (self.edge(sender, receiver) for sender, receiver, _ in self._topology.edges)
        return [self.round, *map(self.state, agents), *edges, *steps]

    def averages(self) -> list[str]:
        return [self.average(agent) for agent in range(len(self._topology.agents))]

    def of(self, message: Message) -> str:
        if isinstance(message, State):
            return self.state(message.agent)
        if isinstance(message, Step):
            return self.step(message.agent)
        if isinstance(message, Announcement):
            return self.round
        return self.edge(message.sender, message.receiver)

    def _own(self, agent: int, leaf: str) -> str:
        return f"/{self._topology.namespaces[agent]}/{self._topology.name}/{leaf}"
