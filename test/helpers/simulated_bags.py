"""Bags of the simulator's messages, to alter and damage at will."""

from collections import deque
from itertools import takewhile
from typing import NamedTuple

import numpy

from quantcons_ros import Faults, Result
from quantcons_ros.bags import message_types
from quantcons_ros.bags.writer import BagWriter
from quantcons_ros.clocked.agent import Agent
from quantcons_ros.mesh.open.messages import OutgoingNews, UndecodedNews
from quantcons_ros.mesh.open.wire import decode_for
from quantcons_ros.policies import policy_of, topics_of
from quantcons_ros.protocol.wire import dimension_labels
from quantcons_ros.sim.network import Network


class Entry(NamedTuple):
    topic: str
    seconds: float
    content: object  # a message of the protocol, an agent's result, or text
    topology: object


def play(topology, faults=None, clock_hosts=(0,), seed=0, first_process=1, seconds=1e9):
    """What a perfect recorder would hear."""
    topics = topics_of(topology)
    yield Entry(topics.topology, 0, topology.to_yaml(), topology)
    network = Network(topology, faults or Faults(), seed, clock_hosts, first_process=first_process)
    for machine, output in network.run(seconds):
        if not isinstance(output, Result):
            yield Entry(topics.of(output)[0], network.now, output, topology)
        elif isinstance(machine, Agent) and output.converged:
            yield Entry(topics.average(machine.index), network.now, output, topology)


def rounds(topology, count, **options):
    """Up to the opening of the round after."""
    entries = play(topology, **options)
    return list(takewhile(lambda entry: getattr(entry.content, "round", 0) <= count, entries))


def mesh_bags(network, seconds, offer=None, miss=lambda: False):
    """What each process's own recorder would hear, by (agent, process).

    Live inputs come from `offer(agent)`, anew with each message that an agent gets. A recorder
    loses such a message whenever `miss()`.
    """
    topology, topics, bags = network.topology, topics_of(network.topology), {}

    fleets = {}  # by fingerprint

    def note(machine, topic, content):
        if topics.is_inbox(topic) and topic != topics.inbox(machine.index):
            return
        if (key := (machine.index, machine.process)) not in bags:
            bags[key] = [Entry(topics.topology, network.now, topology.to_yaml(), topology)]
        bags[key].append(Entry(topic, network.now, content, topology))

    def feed(machine):
        if offer and not topology.values[machine.index]:
            machine.input.offer(offer(machine.index), network.now)

    def hear(machine, news):
        feed(machine)
        if isinstance(news, UndecodedNews):
            news = OutgoingNews(
                fleets[news.fingerprint], decode_for(news, fleets[news.fingerprint])
            )
        if not miss():
            note(machine, network.delivery.topic, news)

    network.on_delivery = hear
    while network.now < seconds:
        for machine in network.machines:
            feed(machine)
        for machine, output in network.run(min(network.now + 0.1, seconds)):
            if isinstance(output, OutgoingNews):
                fleets[output.fleet.fingerprint] = output.fleet
            if not isinstance(output, Result):
                for topic in topics.of(output):
                    note(machine, topic, output)
            elif output.converged:
                note(machine, topics.average(machine.index), output)
                note(machine, topics.result(machine.index), output)
    return dict(sorted(bags.items()))


class Bench:
    """Mesh agents on perfect links that move only when a test says so, each with its own bag."""

    def __init__(self, topology):
        self._topology = topology
        self._topics = topics_of(topology)
        self._now = 0.0
        start = policy_of(topology).agent
        self._agents = [start(topology, i, i + 1, 0.0) for i in range(len(topology.agents))]
        description = Entry(self._topics.topology, 0, topology.to_yaml(), topology)
        self.bags = [[description] for _ in self._agents]

    def offer(self, **values):
        for name, value in values.items():
            agent = self._agents[self._topology.index(name)]
            self._spread(agent, agent.offer([value], self._now))

    def leave(self, name):
        agent = self._agents[self._topology.index(name)]
        self._spread(agent, agent.leave(self._now))

    def wait(self, seconds):
        for _ in range(round(seconds / 0.01)):
            self._now += 0.01
            for agent in self._agents:
                if not agent.done and agent.wake_at <= self._now:
                    self._spread(agent, agent.tick(self._now))

    def _spread(self, first, outputs):
        queue = deque((first, output) for output in outputs)
        while queue:
            sender, output = queue.popleft()
            if isinstance(output, Result):
                if output.converged:
                    self._note(sender, self._topics.result(sender.index), output)
                continue
            for topic in self._topics.of(output):
                self._note(sender, topic, output)
                for agent in self._agents:
                    is_listening = agent is not sender and not agent.done
                    if is_listening and topic in self._topics.heard_by(agent.index):
                        self._note(agent, topic, output)
                        queue += [(agent, answer) for answer in agent.receive(output, self._now)]

    def _note(self, agent, topic, content):
        self.bags[agent.index].append(Entry(topic, self._now, content, self._topology))


def shifted(entries, seconds):
    return [entry._replace(seconds=entry.seconds + seconds) for entry in entries]


def serialized(entry):
    """The topic, its type, the time and the bytes."""
    content, store = entry.content, message_types()
    if entry.topic.endswith("/result") and isinstance(content, Result):
        content = content.to_json()
    if isinstance(content, str):
        kind, fields = "String", [content]
    else:
        if isinstance(content, Result):
            kind, labels, data = "Float64", [content.label()], numpy.array(content.average, float)
        else:
            wire = policy_of(entry.topology).wire
            data = numpy.array(wire.encode(content, entry.topology), numpy.int64)
            label = wire.label(content, entry.topology)
            kind, labels = "Int64", dimension_labels(label, wire.named_fields(content))
        dimension = store.types["std_msgs/msg/MultiArrayDimension"]
        dimensions = [
            dimension(text, n, n) for text, n in zip(labels, (len(data), 1), strict=False)
        ]
        layout = store.types["std_msgs/msg/MultiArrayLayout"](dimensions, 0)
        kind, fields = f"{kind}MultiArray", [layout, data]
    kind = f"std_msgs/msg/{kind}"
    data = bytes(store.serialize_cdr(store.types[kind](*fields), kind))
    return entry.topic, kind, round(entry.seconds * 1e9), data


def write(path, entries, storage="mcap"):
    known = set()
    with BagWriter(str(path), storage) as bag:
        for number, (topic, kind, nanoseconds, data) in enumerate(map(serialized, entries), 1):
            if topic not in known:
                known.add(topic)
                bag.add_topic(topic, kind)
            bag.write(topic, nanoseconds, data)
            if not number % 100:
                bag.flush()
    return path


def write_bare(path, entries):
    """A bag with no metadata.yaml, which takes longer to write than a short bag does to audit."""
    from mcap.writer import CompressionType

    path.mkdir(parents=True)
    mcap_file(path / "bag.mcap", map(serialized, entries), compression=CompressionType.NONE)
    return path


def mcap_file(path, records, **options):
    """`options` go to mcap's own writer."""
    from mcap.writer import Writer

    with path.open("wb") as file:
        writer, channels = Writer(file, **options), {}
        writer.start("ros2")
        for topic, kind, time, data in records:
            if topic not in channels:
                schema = writer.register_schema(kind, "ros2msg", b"")
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            writer.add_message(channels[topic], time, data, time)
        writer.finish()
    return path
