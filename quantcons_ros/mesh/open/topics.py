"""An open fleet has the topics of `edges: any`, for whoever is on the roster."""

from functools import lru_cache

from quantcons_ros.mesh.messages import Kind
from quantcons_ros.mesh.open.messages import OutgoingNews, RosterNews, UndecodedNews
from quantcons_ros.mesh.topics import MeshTopics
from quantcons_ros.topology import Topology
from quantcons_ros.topology.names import ros_name


class OpenTopics(MeshTopics):
    def of(self, message: OutgoingNews | RosterNews) -> list[str]:  # type: ignore[override]
        if isinstance(message, OutgoingNews):
            return _topics_of(message.fleet).of(message.news)
        if message.is_for_recorder:
            return [self._under(ros_name(message.sender), "sample")]
        return [self.channel]

    def carries(self, topic: str, message: UndecodedNews | RosterNews) -> bool:  # type: ignore[override]
        if topic.endswith("/sample"):  # we hear our own only to notice a twin
            return isinstance(message, RosterNews) or message.kind == Kind.SAMPLE
        if isinstance(message, RosterNews):
            return topic == self.channel
        return message.kind == Kind.CALM or (topic == self.channel and message.kind != Kind.SAMPLE)


@lru_cache(maxsize=8)
def _topics_of(fleet: Topology) -> MeshTopics:
    return MeshTopics(fleet)
