"""Fleets under a prefix are audited each by itself."""

import csv
import json

import pytest
from helpers.simulated_bags import mesh_bags, rounds, shifted, write_bare

from quantcons_ros import Faults, build_topology
from quantcons_ros.sim.network import Network
from quantcons_ros.topology import POLICIES

VALUES = {"a": 1, "x/a": 2, "c": 6}  # under /x, the topics of `a` are named like those of `x/a`


def fleet(policy, values=VALUES, edges=("a <-> x/a <-> c",)):
    return build_topology(list(edges), values, policy=policy, round_period=1)


def robots(topology, prefix, first_process=1):
    """The bags of two rounds: one from each robot of a mesh, or else one."""
    if topology.policy == "mesh":
        network = Network(topology, Faults(), 0, first_process=first_process)
        bags = mesh_bags(network, 1.5).values()
    else:
        bags = [rounds(topology, 2, first_process=first_process)]
    return [[entry._replace(topic=prefix + entry.topic) for entry in bag] for bag in bags]


def together(*fleets):
    return sorted((e for bags in fleets for bag in bags for e in bag), key=lambda e: e.seconds)


def verified(*names, average="3"):
    return [(name, number, "verified", [average]) for name in names for number in (1, 2)]


@pytest.fixture
def analyze(cli):
    def analyze(*words):
        code, out, error = cli("analyze", *words, "--json")
        assert (code, "warning" in error) == (0, False), error
        reports = map(json.loads, out.splitlines())
        return sorted((r["name"], r["round"], r["verdict"], r["average"]) for r in reports)

    return analyze


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("is_described", [True, False])
@pytest.mark.parametrize("prefixes", [["/x"], ["", "/site/b"], ["/site", "/site/b"]], ids=str)
def test_fleets_of_one_file(policy, is_described, prefixes, analyze, file, tmp_path):
    topology = fleet(policy)
    entries = together(*(robots(topology, prefix) for prefix in prefixes))
    entries = [entry for entry in entries if is_described or "topology" not in entry.topic]
    given = [] if is_described else ["--topology", file(topology.to_yaml())]
    names = sorted(f"{prefix}/quantcons".lstrip("/") for prefix in prefixes)
    assert analyze(write_bare(tmp_path / "bag", entries), *given) == verified(*names)


@pytest.mark.parametrize("policy", ["routed", "mesh"])
def test_files_that_differ_may_share_a_name(policy, analyze, tmp_path):
    first, second = fleet(policy), fleet("mesh", VALUES | {"c": 9})
    bag = write_bare(tmp_path / "bag", together(robots(first, "/a"), robots(second, "/b")))
    assert analyze(bag) == verified("a/quantcons") + verified("b/quantcons", average="4")
    assert analyze(bag, "--name", "a/quantcons") == verified("a/quantcons")


def test_each_robot_brings_a_bag_of_both_fleets(analyze, tmp_path):
    pairs = zip(robots(fleet("mesh"), "/a"), robots(fleet("mesh"), "/b", 50), strict=True)
    bags = [
        write_bare(tmp_path / f"{n}", shifted(together(p), 100 * n)) for n, p in enumerate(pairs)
    ]
    assert analyze(*bags) == verified("a/quantcons", "b/quantcons")


def test_the_table_the_csv_and_the_page_keep_them_apart(cli, tmp_path):
    bag = write_bare(
        tmp_path / "bag", together(*(robots(fleet("routed"), p) for p in ("/a", "/b")))
    )
    table, page = tmp_path / "steps.csv", tmp_path / "page.html"
    code, out, _ = cli("analyze", bag, "--csv", table, "--html", page)
    names = {row["name"] for row in csv.DictReader(table.read_text().splitlines())}
    assert (code, names) == (0, {"a/quantcons", "b/quantcons"})
    assert all(f"{name}: 3 agents" in out and f'"{name}"' in page.read_text() for name in names)


def test_a_prefixed_bag_without_its_topology_asks_for_the_file(cli, tmp_path):
    [entries] = robots(fleet("routed"), "/a")
    code, _, error = cli("analyze", write_bare(tmp_path / "bag", entries[1:]))
    assert (code, "--topology" in error) == (2, True)
