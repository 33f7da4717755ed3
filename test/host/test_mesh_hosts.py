"""`mesh` on hosts that cannot all reach each other: real network namespaces, and real DDS."""

import re
from itertools import pairwise

import pytest
from helpers import hosts
from helpers.processes import assert_all_exact, over, quantcons, until

from quantcons_ros.network.ports import Ports

pytestmark = [pytest.mark.ros, pytest.mark.usefixtures("namespaces")]

VALUES = {"a": 1, "b": 20, "c": 300, "d": 4000, "e": 50000, "f": 600001}


@pytest.fixture
def switch_on(start):
    def switch_on(lan, path, name):
        words = quantcons("run", path, "--agents", name, "--rounds", 0, "--json")
        return start(lan.hosts[list(VALUES).index(name)].command(words), env=lan.environment)

    return switch_on


def all_get(names, *robots):
    for robot in robots:
        robot.next_result(over(names))


def test_six_in_a_line_through_a_kill_a_restart_a_partition_and_packet_loss(switch_on, file):
    path = file(
        f"policy: mesh\nagents: {VALUES}\nedges: [{' <-> '.join(VALUES)}]\n"
        "round_period: 0.1\nfailure_timeout: 1.5"
    )
    with hosts.Lan(6) as lan:
        lan.link(pairwise(lan.hosts))
        a, b, c, d, e, f = (switch_on(lan, path, name) for name in VALUES)
        all_get("abcdef", a, b, c, d, e, f)

        c.child("agents").kill()  # which also cuts the line in two
        all_get("ab", a, b)
        all_get("def", d, e, f)
        killed, c = c, switch_on(lan, path, "c")
        all_get("abcdef", a, b, c, d, e, f)

        lan.isolate(*lan.hosts[:3])
        all_get("abc", a, b, c)
        all_get("def", d, e, f)
        lan.heal()
        all_get("abcdef", a, b, c, d, e, f)

        lan.lose(20)
        for end, seen in [(end, len(end.results)) for end in (a, f)]:
            until(
                lambda r=end, n=seen: sum(x["complete"] for x in r.results[n:]) >= 20, end.__str__
            )
        for host in lan.hosts:
            assert re.search("packets [1-9]", host.shell("nft list ruleset"))
    assert_all_exact(VALUES, a, b, c, d, e, f, killed)


def test_four_that_only_ever_meet_in_pairs_all_get_the_average_of_all(switch_on, file, domain):
    values = {name: VALUES[name] for name in "abcd"}
    path = file(f"policy: mesh\nagents: {values}\nedges: any\nmin_members: 4")
    with hosts.Lan(4) as lan:

        def meet(*pairs):
            lan.link([lan.hosts["abcd".index(name)] for name in pair] for pair in pairs)

        meet("ab", "cd")
        a, b, c, d = robots = [switch_on(lan, path, name) for name in values]
        for robot, lacking in ((a, "c, d"), (b, "c, d"), (c, "a, b"), (d, "a, b")):
            robot.says(f"waiting for {lacking}\n")
        assert not any(robot.results for robot in robots)
        for host in lan.hosts:  # our default settings are in force, and it answers knocks
            assert f":{Ports(domain).door} " in host.shell("ss -uln")

        meet("bc")
        until(lambda: b.results and c.results, lambda: f"{b}{c}")
        assert not a.results and not d.results

        meet("ab", "cd")  # a never meets c or d, and d never meets a or b
        until(lambda: a.results and d.results, lambda: f"{a}{d}")
    for robot in robots:
        assert (robot.results[0]["round"], robot.results[0]["members"]) == (1, list(values))
    assert_all_exact(values, *robots)
