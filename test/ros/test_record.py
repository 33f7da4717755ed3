"""Recordings of real runs."""

import csv
import json
import sys

import pytest
from helpers.graphs import PAPER7
from helpers.processes import until
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.rosbag2 import Reader

from quantcons_ros.bags.writer import BagWriter
from quantcons_ros.policies import CLOCKED

pytestmark = pytest.mark.ros

PAIR = "agents: {a: 1, b: 2}\nedges: [a <-> b]\nround_period: 0.02"


@pytest.mark.end_to_end
@pytest.mark.parametrize("policy", CLOCKED)
def test_the_analysis_equals_what_run_printed(policy, run, cli, tmp_path):
    bag, options = tmp_path / "bag", ("--policy", policy, "--rounds", 3)
    fleet = run(PAPER7, *options, "--record", bag, "--processes", 2)
    assert fleet.wait() == 0
    code, out, _ = cli("analyze", bag, "--json", "--csv", tmp_path / "real.csv")
    reports = [json.loads(line) for line in out.splitlines()]
    assert (code, [report["verdict"] for report in reports]) == (0, ["verified"] * 3)
    for printed, report in zip(fleet.results, reports, strict=True):
        for key in ("at", "stamp", "process"):
            del printed[key]
        # The report has the clock's age, and the agents published later.
        assert printed.pop("age") >= report["age"] > 0
        assert {key: report[key] for key in printed} == printed

    cli("simulate", PAPER7, *options, "--trace", tmp_path / "simulated.csv")
    real, simulated = (
        list(csv.reader((tmp_path / name).read_text().splitlines()))
        for name in ("real.csv", "simulated.csv")
    )
    # Only a recording has a time of day, in the last column.
    assert sorted(row[:-1] for row in real) == sorted(row[:-1] for row in simulated)

    with (bag / "bag.mcap").open("rb") as file:
        decoded = make_reader(file, decoder_factories=[DecoderFactory()]).iter_decoded_messages()
        averages = [list(m.data) for _, on, _, m in decoded if on.topic == "/v1/quantcons/average"]
    assert averages[-1] == [34 / 7]


@pytest.mark.end_to_end
def test_two_hosts_of_a_mesh_are_analysed_together(run, cli, file, tmp_path):
    path = file("policy: mesh\nagents: {a: 1, b: 2, c: 7}\nedges: [a <-> b <-> c]")
    bags = {agents: tmp_path / agents for agents in ("a,b", "c")}
    hosts = [
        run(path, "--agents", agents, "--record", bag, "--rounds", 3, "--processes", 1)
        for agents, bag in bags.items()
    ]
    assert [host.wait() for host in hosts] == [0, 0]

    def analyze(*given):
        code, out, _ = cli("analyze", *given, "--json")
        reports = map(json.loads, out.splitlines())
        return code, [(r["verdict"], r["average"], sorted(r["agents"])) for r in reports]

    assert analyze(*bags.values()) == (0, [("verified", ["10/3"], ["a", "b", "c"])] * 3)
    assert analyze(bags["c"]) == (0, [("incomplete", ["10/3"], ["c"])] * 3)


def test_sqlite3_on_request(run, cli, file, tmp_path):
    assert run(file(PAIR), "--record", tmp_path / "bag", "--storage", "sqlite3").wait() == 0
    with Reader(tmp_path / "bag") as reader:
        assert len(list(reader.messages())) == reader.message_count > 0
    assert "1 round: 1 verified" in cli("analyze", tmp_path / "bag")[1]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_killed_recorder_loses_only_its_last_moments(storage, run, cli, file, tmp_path):
    bag = tmp_path / "bag"
    fleet = run(file(PAIR), "--record", bag, "--storage", storage, "--rounds", 0, "--processes", 1)
    until(lambda: len(fleet.results) >= 100, fleet.__str__)
    fleet.child("recorder").kill()
    assert fleet.wait() == 1
    assert not (bag / "metadata.yaml").exists()
    code, out, _ = cli("analyze", bag, "--json")
    verdicts = [json.loads(line)["verdict"] for line in out.splitlines()]
    assert (code, verdicts[:25]) == (0, ["verified"] * 25)


def test_an_existing_bag_is_never_overwritten(cli, file, tmp_path):
    keep = file("precious", "bag.mcap")
    for path in (keep, tmp_path):
        code, _, error = cli("run", PAPER7, "--record", path)
        assert (code, "never overwritten" in error) == (2, True)
    assert keep.read_text() == "precious"


def test_a_run_past_its_limit_keeps_the_newest_rounds(run, cli, file, tmp_path):
    path = file("policy: mesh\nagents: {a: 1, b: 2}\nedges: [a <-> b]\nround_period: 0.005")
    bag = tmp_path / "bag"
    fleet = run(path, "--record", bag, "--record-limit", "2M", "--rounds", 0, "--processes", 1)
    until(lambda: (bag / "bag-1.mcap").exists(), fleet.__str__)
    until(lambda: not (bag / "bag-1.mcap").exists(), fleet.__str__)
    fleet.process.terminate()
    assert fleet.wait() == 143
    assert sum(each.stat().st_size for each in bag.iterdir()) <= 2 * 10**6
    code, out, _ = cli("analyze", bag, "--json")
    reports = [json.loads(line) for line in out.splitlines()]
    assert (code, reports[0]["round"] > 1) == (0, True)
    assert reports[-1]["round"] >= fleet.results[-1]["round"]
    # DDS keeps no order between topics, so the cut may go through a few rounds.
    assert {report["verdict"] for report in reports[len(reports) // 4 : -2]} == {"verified"}


def test_after_a_restart_it_goes_on_only_with_a_bag_that_it_opened(start, file, tmp_path):
    with BagWriter(str(tmp_path / "bag")) as bag:
        bag.add_topic("/precious", "std_msgs/msg/String")
    before = {path: path.read_bytes() for path in (tmp_path / "bag").iterdir()}
    words = [sys.executable, "-m", "quantcons_ros.host.node", "recorder", "--if-possible"]
    words += [f"--topology={file(PAIR)}", f"--bag={tmp_path / 'bag'}"]
    recorder = start(words, env={"QUANTCONS_RESULTS_BEFORE_RESTART": "0"})
    recorder.says("never overwritten; name a new folder; not recording")
    recorder.close()
    assert {path: path.read_bytes() for path in (tmp_path / "bag").iterdir()} == before
