"""A recording is played into a simulated `mesh`, again and again, and then stops."""

from collections import defaultdict

import pytest

from quantcons_ros import Faults, Result, build_topology
from quantcons_ros.mesh.messages import Kind
from quantcons_ros.sim.network import Network

THEN, NOW, TURN = 7, 2, 0.05
SHAPES = {"triangle": ["a <-> b <-> c <-> a"], "ring": ["a -> b -> c -> a"], "any": "any"}


class Player:
    """Each turn, it sends the next message of each topic."""

    def __init__(self, tape, turn, now):
        self.wake_at, self.is_on, self._tape, self._turn = now, True, tape, turn

    def tick(self, now):
        self.wake_at, self._turn = now + TURN, self._turn + 1
        return [each[self._turn % len(each)] for each in self._tape.values() if self.is_on]


def play(network, seconds, value):
    """Yields all that the agents put out, while their sensors give `value`."""
    end = network.now + seconds
    while network.now < end:
        for agent in network.machines[:3]:
            agent.input.offer(value, network.now)
        yield from (output for _, output in network.run(network.now + TURN))


def averages(outputs):
    return {o.average for o in outputs if isinstance(o, Result) and o.converged}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("lead", range(-3, 4))
def test_nothing_of_a_recording_comes_out_once_it_is_named(shape, lead):
    """`lead` is how far its rounds are from the fleet's. Those that match are the danger."""
    topology = build_topology(
        SHAPES[shape], dict.fromkeys("abc"), policy="mesh", round_period=TURN, failure_timeout=0.3
    )
    for seed, delay in enumerate([0.001, 0.001, 0.005, 0.01, 0.02, 0.02]):
        tape, faults = defaultdict(list), Faults(delay=delay)
        for said in play(Network(topology, faults, seed), 1, [THEN]):
            if not isinstance(said, Result) and said.kind != Kind.SAMPLE:
                for to in said.to or [None]:
                    tape[said.sender, to].append(said._replace(to=(to,) * bool(said.to)))

        network = Network(topology, faults, seed, first_process=10**9)
        assert averages(play(network, 0.3, [NOW])) == {(NOW,)}
        agents = network.machines
        player = Player(tape, agents[0].round.number + lead, network.now + seed * TURN / 6)
        network.add(0, lambda *_, player=player: player, [])
        list(play(network, 0.4, [NOW]))
        assert all("two processes" in "".join(a.problems(network.now)) for a in agents)

        during = averages(play(network, 0.3, [NOW]))
        player.is_on = False
        assert during | averages(play(network, 1.2, [NOW])) == {(NOW,)}, seed
