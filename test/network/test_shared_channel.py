"""The test hosts' shared channel, on which the figures for a slow radio rest."""

import re
import sys

import pytest
from helpers import hosts
from helpers.processes import until

pytestmark = pytest.mark.usefixtures("namespaces")

SEND = """
import socket, sys
for _ in range(int(sys.argv[2])):  # a socket each, since one would block on what is queued
    with socket.socket(type=socket.SOCK_DGRAM) as out:
        out.sendto(bytes(1000), (sys.argv[1], 9))
"""


def send(sender, receiver, packets):
    sender.shell(f"{sys.executable} -c '{SEND}' {receiver.address} {packets}")


def arrived(host):
    return int(re.search(r"packets (\d+)", host.shell("nft list ruleset"))[1])


@pytest.mark.parametrize(("rate", "is_enough"), [("10gbit", True), ("200bit", False)])
def test_one_pair_of_hosts_can_use_up_the_channel_of_another(rate, is_enough):
    with hosts.Lan(4) as lan:
        a, b, c, d = lan.hosts
        for sender, receiver in ((a, b), (c, d)):  # so that ARP is over before the channel is slow
            receiver.filter("udp dport 9 counter drop")
            send(sender, receiver, 1)
            until(lambda host=receiver: arrived(host))
        lan.share(rate)

        send(a, b, 200)  # twice what the queue holds
        send(c, d, 50)  # which a queue of their own would hold
        if is_enough:
            until(lambda: (arrived(b), arrived(d)) == (201, 51))
            assert lan.overflow() == 0
        else:
            until(lambda: lan.overflow() > 140)
            assert arrived(b) < 20
            assert arrived(d) == 1
