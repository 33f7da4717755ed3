"""How a round of `mesh` is shown."""

import pytest
from helpers.graphs import PAPER7

from quantcons_ros import Faults, load_topology
from quantcons_ros.mesh.trace import mesh_trace
from quantcons_ros.sim.network import Network


@pytest.mark.parametrize("loss", [0, 0.4])
def test_each_agent_goes_from_its_own_value_to_the_total(loss):
    topology = load_topology(PAPER7, policy="mesh")
    network, heard = Network(topology, Faults(loss=loss), 1), []
    network.on_delivery = lambda machine, news: heard.append((machine.index, news))
    list(network.run(2))
    trace = mesh_trace(topology, dict(enumerate(topology.values)), heard)
    frames = [dict(frame.states) for frame in trace.frames()]
    assert frames[0] == {agent: (1, *y) for agent, y in enumerate(topology.values)}
    assert frames[-1] == dict.fromkeys(range(7), (7, 34))
    assert {move[1:3] for move in trace.moves} <= {edge[:2] for edge in topology.edges}
    gains = {(move.step + 1, move.receiver) for move in trace.moves}
    assert gains == {row[:2] for row in trace.rows if row.step}
    assert trace.is_copied
    assert all(move[-1] for move in trace.moves)
