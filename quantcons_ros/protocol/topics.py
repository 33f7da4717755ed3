"""The name of every topic of one average. Each protocol adds who speaks and listens on which."""

from abc import ABC, abstractmethod
from typing import Any

from quantcons_ros.topology import Topology


class Topics(ABC):
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._agents = range(len(topology.agents))
        self.topology = f"/{topology.name}/topology"
        self.recording = f"/{topology.name}/recording"
        self.channel = f"/{topology.name}/any"  # under `edges: any`
        self.markers = f"/{topology.name}/markers"

    @abstractmethod
    def spoken_by(self, agent: int) -> list[str]: ...

    @abstractmethod
    def heard_by(self, agent: int) -> list[str]: ...

    def is_inbox(self, topic: str) -> bool:
        """Whether any agent may write there to one other. Few do, so it is advertised on demand."""
        return False

    def inboxes_of_others(self, agent: int) -> list[str]:
        """Where it may come to write. A `*` stands for any robot's namespace."""
        return []

    def heard_by_clock(self) -> list[str]:
        return []

    def spoken_by_clock(self) -> list[str]:
        return []

    @abstractmethod
    def of(self, message: Any) -> list[str]:
        """Where a machine's output goes."""

    def carries(self, topic: str, message: Any) -> bool:
        """Whether it came on its sender's own topic, which is what a security policy can guard."""
        return topic in self.of(message)

    @abstractmethod
    def lifeline(self, agent: int) -> str:
        """A topic that this agent alone publishes, and by which a recorder knows it."""

    @abstractmethod
    def recorded(self, local: list[int]) -> dict[str, str]:
        """The topics that the host of these agents records, with their types of std_msgs."""

    def readiness(self, local: list[int]) -> list[str]:
        """Where the recorder of these agents says that it is listening."""
        return [self.recording]

    def overheard(self, local: list[int]) -> set[str]:
        """The recorded topics that cross the radio, which DDS must not repair for a recorder."""
        return set()

    def protocol(self) -> list[str]:
        """Every topic that carries the wire format."""
        ends = (self.spoken_by(agent) + self.heard_by(agent) for agent in self._agents)
        return list(dict.fromkeys(topic for topics in ends for topic in topics))

    def edge(self, sender: int, receiver: int) -> str:
        return self._own(sender, f"to/{self._topology.namespaces[receiver]}")

    def out_edges(self, agent: int) -> list[str]:
        return self._edge_topics(self._topology.out_edges[agent])

    def in_edges(self, agent: int) -> list[str]:
        return self._edge_topics(self._topology.in_edges[agent])

    def average(self, agent: int) -> str:
        return self._own(agent, "average")

    def averages(self) -> list[str]:
        return [self.average(agent) for agent in self._agents]

    def result(self, agent: int) -> str:
        return self._own(agent, "result")

    def statistics(self, agent: int) -> dict[str, str]:
        """The topic of each statistic that the agent publishes, by its field in a result."""
        return {}

    def input(self, agent: int) -> str:
        return self._topology.input_topic(agent)

    def _edge_topics(self, positions: list[int]) -> list[str]:
        edges = (self._topology.edges[position] for position in positions)
        return [self.edge(edge.sender, edge.receiver) for edge in edges]

    def _own(self, agent: int, leaf: str) -> str:
        return self._under(self._topology.namespaces[agent], leaf)

    def _under(self, namespace: str, leaf: str) -> str:
        return f"/{namespace}/{self._topology.name}/{leaf}"
