"""What the robots of an open fleet say."""

from typing import NamedTuple

from quantcons_ros.mesh.messages import News
from quantcons_ros.topology import Topology


class RosterNews(NamedTuple):
    sender: str  # who is not among the names if the fleet is full
    epoch: int
    names: tuple[str, ...]  # sorted
    is_for_recorder: bool = False  # it goes on the sender's sample topic; not on the wire
    process: int = 0  # this and the next are named fields, as in `News`
    sent: int = 0


class OutgoingNews(NamedTuple):
    """News on its way out, with the fleet whose places it speaks of."""

    fleet: Topology
    news: News


class UndecodedNews(NamedTuple):
    """News as it arrives. Only the fleet with its fingerprint can read it."""

    data: tuple[int, ...]  # in the wire format of `mesh`
    named: str = ""
    sent: int = 0  # which any fleet can read

    @property
    def kind(self) -> int:
        return self.data[1]

    @property
    def fingerprint(self) -> int:
        return self.data[2]

    @property
    def process(self) -> int:
        return self.data[4]
