"""An open fleet's rosters in the bags. Each is audited alone, and all are shown as one fleet."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import replace

from quantcons_ros.analysis.prefixes import Placed
from quantcons_ros.analysis.verdict import Audit
from quantcons_ros.bags.reader import Bag, Progress
from quantcons_ros.clocked.messages import NOBODY
from quantcons_ros.mesh.open import wire
from quantcons_ros.mesh.open.messages import RosterNews
from quantcons_ros.mesh.open.topics import OpenTopics
from quantcons_ros.protocol.wire import WireError
from quantcons_ros.topology import Topology


def recorded_rosters(bag: Bag, files: list[Topology], progress: Progress) -> Iterator[Placed]:
    """The fleet of each roster that an agent of these files put on its sample topic."""

    def is_wanted(topic: str, kind: str) -> bool:
        return topic.endswith("/sample") and kind == "std_msgs/msg/Int64MultiArray"

    for record in bag.read(is_wanted, progress):
        message = bag.decode(record)
        data = message.data.tolist() if message else []
        if data[1:2] != [wire.ROSTER]:
            continue
        for file in files:
            with contextlib.suppress(WireError):  # it is counted with the other messages
                news = wire.decode(data, file)
                assert isinstance(news, RosterNews)
                [unprefixed] = OpenTopics(file).of(news._replace(is_for_recorder=True))
                if record.topic.endswith(unprefixed):
                    yield record.topic.removesuffix(unprefixed), file.with_agents(news.names)


def everyone_of(file: Topology, fleets: Iterable[Topology]) -> Topology:
    """All who were ever on a roster of this file. They may be more than it takes at one time."""
    of_file = [fleet for fleet in fleets if fleet.file_fingerprint == file.file_fingerprint]
    names = sorted({name for fleet in of_file for name in fleet.agents})
    return replace(file.without_agents, agents=tuple(names), values=(None,) * len(names))


def widened(audit: Audit, everyone: Topology) -> Audit:
    """The same audit, with each agent at its position among everyone."""
    if everyone.agents == audit.topology.agents:
        return replace(audit, topology=everyone)
    position = dict(enumerate(everyone.positions_of(audit.topology))) | {NOBODY: NOBODY}
    return replace(
        audit,
        topology=everyone,
        findings=[each._replace(agent=position[each.agent]) for each in audit.findings],
        traffic=[
            each._replace(sender=position[each.sender], receiver=position[each.receiver])
            for each in audit.traffic
        ],
    )
