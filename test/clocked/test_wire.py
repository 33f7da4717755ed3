"""The wire format, and what a node does with messages that break it."""

import random

import pytest
from helpers.graphs import PAPER7

from quantcons_ros import Faults, Result, load_topology
from quantcons_ros.clocked import wire
from quantcons_ros.clocked.messages import Transfer
from quantcons_ros.clocked.parts import Outbox
from quantcons_ros.policies import CLOCKED
from quantcons_ros.protocol.wire import Rejection, WireError
from quantcons_ros.sim.network import Network

TOPOLOGY = load_topology(PAPER7)
FINGERPRINT = 8274735762344950697
TRANSFER = [1, 1, FINGERPRINT, 77, 3, 0, 1, 4, 2, 2, 3, -17, 2, 4, -12]


def test_version_1_stays_as_it_is():
    """Bags and other robots depend on this layout, and on the fingerprint of a file."""
    transfer = Transfer(
        77, 3, sender=0, receiver=1, step=4, number=2, mass=(3, -17), total=(4, -12)
    )
    assert list(wire.encode(transfer, TOPOLOGY)) == TRANSFER


def test_an_edges_transfers_count_from_1():
    outbox = Outbox(77, 3, agent=0)
    assert [outbox.send(1, step, (1, 5))[5:] for step in (0, 4)] == [
        (1, (1, 5), (1, 5)),
        (2, (1, 5), (2, 10)),
    ]


def test_every_message_of_a_run_survives_the_wire():
    kinds = set()
    for _, message in Network(TOPOLOGY, Faults(loss=0.1), seed=1).run(3):
        if not isinstance(message, Result):
            assert wire.decode(wire.encode(message, TOPOLOGY), TOPOLOGY) == message
            kinds.add(type(message))
    assert kinds == set(wire.KINDS.values())


@pytest.mark.parametrize(
    ("data", "why"),
    [
        ([], Rejection.MALFORMED),
        (TRANSFER[:-1], Rejection.MALFORMED),
        ([*TRANSFER, 0], Rejection.MALFORMED),
        ([1, 9, *TRANSFER[2:]], Rejection.MALFORMED),
        ([*TRANSFER[:5], 7, *TRANSFER[6:]], Rejection.MALFORMED),
        ([2, *TRANSFER[1:]], Rejection.OTHER_VERSION),
        ([1, 1, 5, *TRANSFER[3:]], Rejection.OTHER_TOPOLOGY),
    ],
)
def test_a_rejection_says_why(data, why):
    with pytest.raises(WireError) as error:
        wire.decode(data, TOPOLOGY)
    assert error.value.rejection == why


@pytest.mark.parametrize("policy", CLOCKED)
def test_no_damaged_message_crashes_a_machine(policy):
    topology = load_topology(PAPER7, policy=policy)
    taken = 0
    for seed in range(40):
        rng, network = random.Random(seed), Network(topology, Faults(), seed)
        for _, message in network.run(0.25):
            if isinstance(message, Result):
                continue
            data = wire.encode(message, topology)
            if rng.random() < 0.05:
                data[rng.randrange(len(data))] = rng.choice([-1, 0, 1, 2, 5, 2**63 - 1, -(2**63)])
                try:
                    damaged = wire.decode(data, topology)
                except WireError:
                    continue
                taken += 1
                for machine in network.machines:
                    machine.receive(damaged, network.now)
                    machine.problems(network.now)
    assert taken > 100
