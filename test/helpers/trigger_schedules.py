"""Seeded schedules of `trigger: input`, in which agents leave.

Those who stay must all get every result, each over exactly the agents that entered its round.
"""

import random
from dataclasses import replace
from fractions import Fraction
from functools import partial

import networkx as nx
from helpers.checker import Hang, WrongResult
from helpers.graphs import random_edges
from helpers.mesh_checker import MeshChecker

from quantcons_ros import Faults, Outage, Result, build_topology
from quantcons_ros.mesh.messages import Kind
from quantcons_ros.sim.network import Network

ROUNDS = 8
PATIENCE = 200


def leavers(rng, graph):
    """In an order that keeps the rest strongly connected."""
    graph, order = graph.copy(), []
    for _ in range(rng.randint(0, len(graph) - 2)):
        can_go = [n for n in graph if nx.is_strongly_connected(graph.subgraph(set(graph) - {n}))]
        if can_go:
            order.append(rng.choice(can_go))
            graph.remove_node(order[-1])
    return order


def links(rng, names):
    chain = nx.path_graph(rng.sample(names, len(names))).to_directed()
    return rng.choice([chain, nx.DiGraph(random_edges(rng, len(names)))])


class Fleet:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.names = [f"a{agent}" for agent in range(rng.randint(2, 6))]
        graph = links(rng, self.names)
        self.leavers = leavers(rng, graph)
        # On a bad network, a goodbye is only sure to arrive while its sender is there to repeat it.
        self.is_lossy = rng.random() < 0.5
        faults = self._bad_network() if self.is_lossy else Faults()
        edges = list(graph.edges)
        if rng.random() < 0.3:
            contacts = tuple((0, 2 * PATIENCE, *edge) for edge in edges)
            edges, faults = "any", replace(faults, contacts=contacts)
        topology = build_topology(
            edges, dict.fromkeys(self.names), policy="mesh", trigger="input", failure_timeout=0.5
        )
        self.network = Network(topology, faults, seed)
        self.checker = MeshChecker(self.network)
        self.agents = dict(zip(self.names, self.network.machines, strict=True))
        length = rng.choice([1, 1, 70, 140])
        self.values = {
            name: [(rng.randint(-999, 999),) * length for _ in range(ROUNDS)] for name in self.names
        }
        self.entered = dict.fromkeys(self.names, 0)
        self.results = {name: [] for name in self.names}

    def _bad_network(self):
        rng, outages = self.rng, []
        for kinds in (["freeze"], ["partition"], ["freeze", "partition"]):  # the last is a suspend
            struck, start = (rng.choice(self.names),), rng.uniform(0, 2)
            end = start + rng.uniform(0.1, 5)
            outages += [Outage(kind, struck, start, end) for kind in kinds]
        return Faults(rng.choice([0, 0.3]), 0.1, rng.choice([0, 0.2]), tuple(outages))

    def run(self):
        rng, network = self.rng, self.network
        speeds = {name: rng.choice([0.2, 0.5, 1]) for name in self.names}
        stayers = [name for name in self.names if name not in self.leavers]
        first_leaves_after = rng.randint(0, ROUNDS - 1)
        left = []
        while any(len(self.results[name]) < ROUNDS for name in stayers):
            if network.now > PATIENCE:
                raise Hang(f"{self.entered}, after {left} left")
            for name, agent in self.agents.items():
                has_more = not agent.done and agent.input.offered < ROUNDS
                if has_more and not self._is_frozen(name) and rng.random() < speeds[name]:
                    value = self.values[name][agent.input.offered]
                    self._drive(agent, partial(agent.offer, value))
            while self.leavers and self._may_leave(self.leavers[0], left, first_leaves_after):
                left.append(self.leavers.pop(0))
                self._drive(self.agents[left[-1]], self.agents[left[-1]].leave)
                self._play(rng.choice([0, 0.01]))
            self._play(0.1)
            if not self.is_lossy:
                for agent in network.machines:
                    if agent.done:
                        network.stop(agent)
        self._check_results()
        return self.checker.tally

    def _may_leave(self, name, left, first_leaves_after):
        if self._is_frozen(name):
            return False
        if not left:
            return self.entered[name] >= first_leaves_after
        if not self.is_lossy:
            return self.rng.random() < 0.7
        return all(self._has_gone_on_without(left[-1], other) for other in self._running())

    def _running(self):
        return [name for name, agent in self.agents.items() if not agent.done]

    def _has_gone_on_without(self, gone, name):
        return bool(self.results[name]) and gone in self.results[name][-1].absent

    def _is_frozen(self, name):
        outages = self.network.faults.outages
        freezes = (o for o in outages if o.kind == "freeze" and name in o.agents)
        return any(o.start <= self.network.now <= o.end for o in freezes)

    def _drive(self, agent, event):
        for output in self.network.drive(agent, event):
            self._note(agent, output)

    def _play(self, seconds):
        for agent, output in self.network.run(self.network.now + seconds):
            self._note(agent, output)

    def _note(self, agent, output):
        name = self.names[agent.index]
        if isinstance(output, Result):
            self.checker.published(agent, output)
            self.results[name].append(output)
        elif output.kind == Kind.SAMPLE:
            self.entered[name] += 1
            due = self.values[name][output.round - 1]
            self.checker.expect(agent, due, self.network.now)
            self.checker.entered(agent, (0, output.round), output.blocks[0][1], self.network.now)

    def _check_results(self):
        for name, results in self.results.items():
            for number, result in enumerate(results, 1):
                members = tuple(each for each in self.names if self.entered[each] >= number)
                total = sum(self.values[each][number - 1][0] for each in members)
                due = number, members, (Fraction(total, len(members)),)
                if (result.round, result.members, (result.average or ())[:1]) != due:
                    raise WrongResult(f"{name} has {result}, not {due}")


def run(seed):
    return Fleet(seed).run()
