"""Who speaks and listens on which topic, with no clock."""

from functools import lru_cache

from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.protocol.topics import Topics
from quantcons_ros.topology import Topology


class MeshTopics(Topics):
    def __init__(self, topology: Topology) -> None:
        super().__init__(topology)
        self._shared = [self.channel] if topology.any_edges else []
        self._edges_from: dict[int, set[str]] = {}
        self._topics_to = lru_cache(maxsize=64)(self._find_topics)

    def sample(self, agent: int) -> str:
        return self._own(agent, "sample")

    def inbox(self, agent: int) -> str:
        """Under `edges: any`, where an agent gets what is for it alone."""
        return self._own(agent, "inbox")

    def statistics(self, agent: int) -> dict[str, str]:
        fields = [*self._topology.statistics]
        fields += [f"{name}_agent" for name in fields if name in ("min", "max")]
        return {field: self._own(agent, field) for field in fields}

    def spoken_by(self, agent: int) -> list[str]:
        return [*self._shared, *self.out_edges(agent), self.sample(agent)]

    def heard_by(self, agent: int) -> list[str]:
        return [*self._shared, self.inbox(agent)] if self._shared else self.in_edges(agent)

    def is_inbox(self, topic: str) -> bool:
        return topic.endswith("/inbox") and bool(self._shared)

    def inboxes_of_others(self, agent: int) -> list[str]:
        if self._topology.any_agents:
            return [self._under("*", "inbox")]
        return [self.inbox(other) for other in self._agents if other != agent and self._shared]

    def lifeline(self, agent: int) -> str:
        return self.sample(agent)

    def recorded(self, local: list[int]) -> dict[str, str]:
        kinds = {self.average(agent): "Float64MultiArray" for agent in local}
        kinds |= {self.result(agent): "String" for agent in local}
        for agent in local:
            kinds |= dict.fromkeys(self.heard_by(agent) + self.spoken_by(agent), "Int64MultiArray")
        return kinds

    def readiness(self, local: list[int]) -> list[str]:
        """One for each agent, which must not take another host's recorder for its own."""
        return [self._own(agent, "recording") for agent in local]

    def overheard(self, local: list[int]) -> set[str]:
        if self._topology.is_whole_fleet(local):
            return set()
        own = {topic for agent in local for topic in self.out_edges(agent)}
        return {topic for agent in local for topic in self.heard_by(agent)} - own

    def of(self, message: News) -> list[str]:
        return self._topics_to(message.kind, message.sender, message.to)

    def _find_topics(self, kind: int, sender: int, receivers: tuple[int, ...]) -> list[str]:
        if kind == Kind.SAMPLE:
            return [self.sample(sender)]
        if self._shared:
            return [self.inbox(to) for to in receivers] or self._shared
        return [self.edge(sender, to) for to in receivers]

    def carries(self, topic: str, message: News) -> bool:
        if message.kind == Kind.SAMPLE:
            return super().carries(topic, message)
        if self._shared:
            return topic == self.channel or (message.kind == Kind.CALM and self.is_inbox(topic))
        if message.sender not in self._edges_from:
            self._edges_from[message.sender] = set(self.out_edges(message.sender))
        return topic in self._edges_from[message.sender]
