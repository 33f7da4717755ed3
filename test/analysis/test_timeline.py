"""A fleet over a whole recording: its numbers, its bands, and the summary."""

import csv
import re
from dataclasses import replace

import pytest
from helpers.mesh_fleet import line
from helpers.simulated_bags import Bench, mesh_bags, write

from quantcons_ros import Faults, Outage
from quantcons_ros.analysis.recording import Recording
from quantcons_ros.analysis.summary import digest
from quantcons_ros.analysis.timeline import timeline_of
from quantcons_ros.bags.merge import Bags
from quantcons_ros.sim.network import Network


@pytest.fixture
def bags(tmp_path):
    """d has no value, and a and b are parted from the others for a while."""
    values = {"a": 1, "b": 3, "c": 8, "d": None, "e": 20, "f": 8}
    topology = line("abcdef", "any", values=values, startup_timeout=0)
    network = Network(topology, Faults(outages=(Outage("partition", ("a", "b"), 9.5, 30),)), 0)
    return [write(tmp_path / str(n), bag) for n, bag in enumerate(mesh_bags(network, 50).values())]


def test_the_bands_and_the_numbers(bags):
    rounds = Recording(Bags([str(bag) for bag in bags])).rounds(lambda _: None)
    audits = sorted((a for each in rounds for a in each.audits()), key=lambda a: a.nanoseconds)
    timeline = timeline_of(audits)
    a, _, c, d, *_ = ([stretch.state for stretch in band] for band in timeline.bands)
    assert (a[0], "in another group" in a, a[-1]) == ("member", True, "member")
    assert (c[-1], d[-1]) == ("member", "relay, with no value")
    [value] = timeline.components
    assert (value.least[-1], value.average[-1], value.greatest[-1]) == (1, 8, 20)
    assert [series[-1] for series in value.by_robot] == [1, 3, 8, None, 20, 8]


def test_an_outage_shows_also_at_the_end(tmp_path):
    topology = line("abc", "any", min_members=3, startup_timeout=0)
    network = Network(topology, Faults(outages=(Outage("freeze", ("c",), 9.5),)), 0)
    bags = [write(tmp_path / str(n), bag) for n, bag in enumerate(mesh_bags(network, 40).values())]
    rounds = Recording(Bags([str(bag) for bag in bags])).rounds(lambda _: None)
    audits = sorted((a for each in rounds for a in each.audits()), key=lambda a: a.nanoseconds)
    a, _, c = (band[-1] for band in timeline_of(audits).bands)
    assert (a.state, c.state, round(c.end - c.start)) == ("no result", "absent", 30)
    assert float(re.search(r"longest gap was (\S+) s", digest(audits))[1]) > 29


def test_a_round_that_waited_until_all_were_stopped_says_for_what(cli, tmp_path):
    bench = Bench(line("ab"))
    bench.wait(1.5)
    bench.leave("b")
    bench.wait(5)
    bench.leave("a")
    bags = [write(tmp_path / str(n), bag) for n, bag in enumerate(bench.bags)]
    assert "abandoned: fewer values than min_members (2)" in cli("analyze", *bags)[1]


def test_the_text_says_what_each_component_of_the_average_did(bags):
    rounds = Recording(Bags([str(bag) for bag in bags])).rounds(lambda _: None)
    audit = next(a for each in rounds for a in each.audits() if a.result.converged)
    audits = [replace(audit, result=replace(audit.result, average=(10, y))) for y in (5, 7)]
    assert "component [0] stayed at 10, [1] ranged from 5 to 7." in digest(audits)


def test_the_text_sums_up_all_rounds_and_the_csv_and_the_plot_have_the_time(bags, cli, tmp_path):
    code, out, _ = cli("analyze", *bags, "--csv", tmp_path / "a.csv", "--plot", tmp_path / "a.svg")
    assert (code, "The average ranged from 8 to 12." in out) == (0, True), out
    with open(tmp_path / "a.csv") as rows:
        times = [float(row["time"]) for row in csv.DictReader(rows)]
    assert max(times) - min(times) > 45
    assert "time of day" in (tmp_path / "a.svg").read_text()
