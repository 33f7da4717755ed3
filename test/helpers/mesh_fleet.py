"""A simulated mesh that a test plays a few seconds at a time."""

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, pairwise

import networkx as nx

from quantcons_ros import Faults, Result, build_topology
from quantcons_ros.sim.faults import Contact
from quantcons_ros.sim.network import Network
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.generate import generate


def generated(kind, size):
    return parse_topology(generate(kind, size) + "policy: mesh\nround_period: 1")


def line(names="abcd", edges=None, **settings):
    values = {name: 10**n for n, name in enumerate(names)}
    settings = {"policy": "mesh", "round_period": 1, "values": values} | settings
    return build_topology(edges or [" <-> ".join(names)], **settings)


class Fleet:
    """Holds every result over fixed values to their mean."""

    def __init__(self, topology, *outages, **faults):
        self.topology = topology
        self.sensors = {}  # by name: a function of the time, which gives a value or None
        self.network = Network(topology, Faults(outages=outages, **faults), 0)

    def __getitem__(self, name):
        return next(m for m in self.network.machines if m.index == self.topology.index(name))

    def play(self, until):
        """Each agent's results from now on, with their times."""
        results, self.said, self.reasons = defaultdict(list), [], defaultdict(list)
        for agent, output in self._run(until):
            if not isinstance(output, Result):
                self.said.append(output)
            elif not output.converged:
                self.reasons[self.topology.agents[agent.index]].append(output.reason)
            else:
                results[self.topology.agents[agent.index]].append((self.network.now, output))
                values = [self.topology.values[self.topology.index(m)] for m in output.members]
                if None not in values:
                    assert output.average[0] == Fraction(sum(y[0] for y in values), len(values))
        return results

    def _run(self, until):
        network = self.network
        while self.sensors and network.now < until:
            for agent in network.machines:
                sensor = self.sensors.get(self.topology.agents[agent.index])
                if sensor and (value := sensor(network.now)):
                    agent.input.offer(value, network.now)
            yield from network.run(min(until, network.now + 0.1))
        yield from network.run(until)

    def leave(self, name):
        self.network.drive(self[name], self[name].leave)

    def members(self, until):
        """Of each agent's last result."""
        return {name: "".join(own[-1][1].members) for name, own in self.play(until).items()}

    def cost(self, seconds):
        """Deliveries and bytes a second."""
        network = self.network
        before = network.deliveries, network.bytes
        self.play(network.now + seconds)
        return (network.deliveries - before[0]) / seconds, (network.bytes - before[1]) / seconds

    def problems(self, name):
        return self[name].problems(self.network.now)


def longest_gap(results):
    return max(b[0] - a[0] for a, b in pairwise(results))


def live(names="ab", edges=None, **settings):
    return line(names, edges, values=dict.fromkeys(names), **settings)


def open_fleet(names="abcd", **settings):
    """Each robot knows only its own name and value."""
    file = build_topology("any", "any", **{"policy": "mesh", "round_period": 1} | settings)
    agents = tuple(sorted(names))
    return replace(file, agents=agents, values=tuple((10**n % 997,) for n in range(len(agents))))


def all_in_range(start, end, names):
    return in_range(start, end, *combinations(names, 2))


def field(names, seed=1):
    """The contacts of robots that stand scattered, each with about nine in range."""
    radius = math.sqrt(11 / (math.pi * len(names)))
    while not nx.is_connected(graph := nx.random_geometric_graph(len(names), radius, seed=seed)):
        seed += 1
    return in_range(0, 1e6, *((names[a], names[b]) for a, b in graph.edges))


def in_range(start, end, *pairs):
    return tuple(Contact(start, end, *way) for pair in pairs for way in (pair, pair[::-1]))
