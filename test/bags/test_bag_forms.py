"""Bags as people bring them."""

import json
import shutil
import sqlite3
from dataclasses import replace

import pytest
import zstandard
from helpers.graphs import DATA, PAPER7
from helpers.simulated_bags import Entry, mcap_file, rounds, serialized, shifted, write
from mcap.writer import CompressionType

from quantcons_ros import Faults, load_topology

TOPOLOGY = load_topology(PAPER7)
ENTRIES = rounds(TOPOLOGY, 6)
RECORDS = list(map(serialized, ENTRIES))
WHOLE = [(number, "verified", ["34/7"]) for number in range(1, 7)]
CAMERA = "/camera/image_raw", "sensor_msgs/msg/Image", 0, bytes(200_000)


@pytest.fixture
def analyze(cli):
    def analyze(path, *words):
        _, out, error = cli("analyze", path, *words, "--json")
        reports = map(json.loads, out.splitlines())
        return [(r["round"], r["verdict"], r["average"]) for r in reports], error

    return analyze


def mcap(path, records, compression=CompressionType.ZSTD):
    return mcap_file(path, records, chunk_size=20_000, compression=compression)


def humble(path, records, journal="delete"):
    """Humble's tables, which hold no message definitions. Returns the open database."""
    database = sqlite3.connect(path)
    database.executescript(
        f"PRAGMA journal_mode = {journal};"
        "CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format, qos);"
        "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data);"
    )
    keys = {}
    for topic, kind, time, data in records:
        key = keys.setdefault(topic, len(keys) + 1)
        database.execute("REPLACE INTO topics VALUES(?, ?, ?, 'cdr', '')", (key, topic, kind))
        database.execute("INSERT INTO messages VALUES(NULL, ?, ?, ?)", (key, time, data))
    database.commit()
    return database


def db3(path, records):
    humble(path, records).close()
    return path


STORAGES = pytest.mark.parametrize(("store", "end"), [(mcap, "mcap"), (db3, "db3")])


@pytest.mark.parametrize(("storage", "end"), [("mcap", "mcap"), ("sqlite3", "db3")])
def test_a_folder_a_bare_file_and_no_metadata(storage, end, analyze, tmp_path):
    bag = write(tmp_path / "bag", ENTRIES, storage)
    for path in (bag, bag / "metadata.yaml", bag / f"bag.{end}"):
        assert analyze(path)[0] == WHOLE
    (bag / "metadata.yaml").unlink()
    assert analyze(bag.rename(tmp_path / "odd ?#% name"))[0] == WHOLE


@STORAGES
def test_split_among_camera_images(store, end, analyze, tmp_path):
    size = len(RECORDS) // 12 + 1
    for part in range(12):
        store(tmp_path / f"x_{part}.{end}", [CAMERA, *RECORDS[part * size : (part + 1) * size]])
    assert analyze(tmp_path)[0] == WHOLE

    (tmp_path / "metadata.yaml").write_text(f"  relative_file_paths:\n    - x_5.{end}\n")
    (tmp_path / f"x_5.{end}").unlink()
    reports, error = analyze(tmp_path)
    assert {verdict for _, verdict, _ in reports} == {"verified", "incomplete"}
    assert f"x_5.{end} is missing" in error


@STORAGES
def test_zstd_on_the_file_or_on_each_message(store, end, analyze, tmp_path):
    plain = store(tmp_path / f"plain.{end}", RECORDS)
    packed = tmp_path / f"packed.{end}.zstd"
    packed.write_bytes(zstandard.compress(plain.read_bytes()))
    assert analyze(packed)[0] == WHOLE
    records = [(*record[:3], zstandard.compress(record[3])) for record in RECORDS]
    assert analyze(store(tmp_path / f"each.{end}", records))[0] == WHOLE


@STORAGES
def test_cut_off_anywhere(store, end, analyze, tmp_path):
    path = store(tmp_path / f"cut.{end}", RECORDS)
    whole = path.read_bytes()
    for percent in range(1, 100, 7):
        path.write_bytes(whole[: len(whole) * percent // 100])
        reports, error = analyze(path)
        assert reports[:-1] == WHOLE[: len(reports)][:-1]
        assert "wrong" not in [verdict for _, verdict, _ in reports]
        assert "cut off" in error or "nothing that can be read" in error
        assert percent < 50 or len(reports) >= 2


def test_a_write_ahead_log_left_by_a_kill_is_read_and_left_alone(analyze, tmp_path):
    (tmp_path / "live").mkdir()
    database = humble(tmp_path / "live" / "x.db3", RECORDS, journal="wal")
    killed = shutil.copytree(tmp_path / "live", tmp_path / "killed")
    database.close()
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert analyze(killed)[0] == WHOLE
    assert {path: path.read_bytes() for path in killed.iterdir()} == before


@pytest.mark.parametrize("start", [0, len(RECORDS) // 2])
def test_a_chunk_that_fails_its_checksum_is_not_blamed_on_the_fleet(start, analyze, tmp_path):
    path = mcap(tmp_path / "x.mcap", [*RECORDS, RECORDS[0]], CompressionType.NONE)
    victim = next(record[3] for record in RECORDS[start:] if "/to/" in record[0])
    path.write_bytes(path.read_bytes().replace(victim, victim[:-1] + b"\x01"))
    reports, error = analyze(path)
    assert "wrong" not in [verdict for _, verdict, _ in reports]
    assert reports[-1] == WHOLE[-1]
    assert "damaged parts" in error


def test_malformed_messages_are_counted(analyze, tmp_path):
    topic, kind, time, data = RECORDS[1]
    junk = [(topic, kind, time, data[:20]), serialized(ENTRIES[0]._replace(content="[nonsense"))]
    reports, error = analyze(mcap(tmp_path / "x.mcap", junk + RECORDS))
    assert reports == WHOLE
    assert "ignored 1 message: malformed" in error
    assert "ignored 1 message: not a topology" in error


def test_several_named_averages(analyze, cli, tmp_path):
    other = replace(TOPOLOGY, name="load", policy="routed", values=((2,),) * 7)
    both = sorted(ENTRIES + rounds(other, 1, first_process=10**6), key=lambda e: e.seconds)
    bag = write(tmp_path / "bag", both)
    assert sorted(analyze(bag)[0]) == sorted([*WHOLE, (1, "verified", ["2"])])
    assert analyze(bag, "--name", "load")[0] == [(1, "verified", ["2"])]
    assert analyze(bag, "--round", 4)[0] == WHOLE[3:4]
    assert "the bag has load 1 to 1, quantcons 1 to 6" in analyze(bag, "--name", "lode")[1]
    assert "load: 7 agents, routed" in cli("analyze", bag)[1]


def test_bags_of_a_clocked_fleet_count_each_message_once(cli, tmp_path):
    description, *entries = rounds(TOPOLOGY, 2, faults=Faults(loss=0.1))
    whole = write(tmp_path / "whole", [description, *entries])
    first, second = (
        write(tmp_path / name, shifted([e for e in [description, *entries] if keeps(e)], seconds))
        for name, seconds, keeps in (
            ("first", 0, lambda entry: not entry.topic.startswith("/v1/")),
            ("second", 7200, lambda entry: not entry.topic.startswith("/v2/")),
        )
    )
    alone = cli("analyze", whole, "--json")
    assert (alone[1].count('"verified"'), '"resent": 1' in alone[1]) == (2, True)
    for paths in ((first, second), (whole, whole), (whole, whole / "whole.mcap")):
        assert cli("analyze", *paths, "--json") == alone


def test_among_several_bags_the_one_at_fault_is_named(cli, tmp_path):
    good, other = write(tmp_path / "good", ENTRIES), mcap(tmp_path / "camera.mcap", [CAMERA])
    for path in (other, tmp_path / "absent"):
        code, out, error = cli("analyze", good, path)
        assert (code, out, str(path) in error) == (2, "", True)
    assert "will not write over" in cli("analyze", good, other, "--csv", other)[2]


@pytest.mark.parametrize("name", ["x.mcap", "x.db3", "bag/x.mcap", "bag/record_limit.json"])
@pytest.mark.parametrize("size", [0, 200])
def test_what_a_full_disk_leaves_among_good_bags_is_left_out(name, size, analyze, cli, tmp_path):
    good = write(tmp_path / "good", ENTRIES)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes((good / "good.mcap").read_bytes()[:size])
    empty = tmp_path / name.partition("/")[0]
    reports, error = analyze(empty, good)
    assert (reports, f"warning: {empty} " in error, "left out" in error) == (WHOLE, True, True)
    assert cli("analyze", empty)[0] == 2


def test_no_output_replaces_the_topology_that_is_given(cli, file, tmp_path):
    bag, path = write(tmp_path / "bag", ENTRIES), file(ENTRIES[0].content, "fleet.txt")
    assert "will not write over" in cli("analyze", bag, "--topology", path, "--csv", path)[2]
    assert path.read_text() == ENTRIES[0].content


def test_a_bag_without_its_topology_asks_for_the_file(analyze, tmp_path):
    bag = write(tmp_path / "bag", ENTRIES[1:])
    assert "give the fleet's file with --topology" in analyze(bag)[1]
    assert analyze(bag, "--topology", PAPER7)[0] == WHOLE


@STORAGES
def test_a_bag_of_other_topics_gives_exit_2_and_lists_them(store, end, cli, tmp_path):
    chatter = serialized(Entry("/chatter", 0, "hello", None))
    store(tmp_path / f"x.{end}", [CAMERA, *[chatter] * 20])
    code, _, error = cli("analyze", tmp_path)
    assert (code, "no consensus topics" in error) == (2, True)
    assert "/chatter (std_msgs/msg/String, 20 messages)" in error
    assert "/camera/image_raw (sensor_msgs/msg/Image, 1 message)" in error


@pytest.mark.parametrize("name", ["x.mcap", "x.db3", "x.mcap.zstd", "x.txt", "absent", "."])
def test_what_is_no_bag_gives_exit_2(name, cli, file, tmp_path):
    if name.startswith("x"):
        file("no bag" * 1000, name)
    code, out, error = cli("analyze", tmp_path / name)
    assert (code, out, str(tmp_path) in error) == (2, "", True)


def test_a_recording_of_wire_version_1_stays_readable(analyze):
    """Made by `quantcons run config/paper7.yaml --record`, and never to be made anew."""
    assert analyze(DATA / "paper7_v1.mcap.zstd")[0] == WHOLE[:1]


@pytest.mark.parametrize("name", ["mesh_edges_v1", "mesh_any_v1"])
def test_a_mesh_recording_from_before_results_had_an_age_stays_readable(name, cli):
    """Made by `quantcons run --rounds 2 --record` at commit 35c5697, and never to be made anew."""
    code, out, error = cli("analyze", DATA / f"{name}.mcap.zstd", "--json")
    reports = [json.loads(line) for line in out.splitlines()]
    assert (code, "warning" in error) == (0, False)
    assert [(r["round"], r["verdict"]) for r in reports] == [(1, "verified"), (2, "verified")]
    due = {
        "average": ["16/3"],  # of 5, 3 and 8
        "min": ["3"],
        "min_agent": ["b"],
        "max": ["8"],
        "max_agent": ["c"],
        "sum": ["16"],
        "variance": ["38/9"],
        "agents": {agent: {"y": [16], "z": 3} for agent in "abc"},
        "age": None,
    }
    for report in reports:
        assert {key: report[key] for key in due} == due
