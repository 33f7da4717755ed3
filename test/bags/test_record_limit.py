"""A limit keeps the newest recording, and deletes nothing but its own."""

import json
import shutil
import tracemalloc
from collections import Counter
from functools import cache

import pytest
from helpers.graphs import PAPER7
from helpers.simulated_bags import mesh_bags, rounds, serialized
from rosbags.rosbag2 import Reader

from quantcons_ros import Faults, InputError, build_topology, load_topology
from quantcons_ros.bags.limit import LEDGER, Limit, read_size
from quantcons_ros.bags.writer import STORAGES, BagWriter
from quantcons_ros.host.plan import Options, plan, read_record
from quantcons_ros.sim.network import Network

SIZE = 10**6
TEXT = "std_msgs/msg/String"


def used(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def opened(root, name, storage="mcap", pattern="{time}", resumes=False):
    limit = Limit(SIZE, f"{root}/{pattern}")
    bag = BagWriter(limit.pattern.replace("{time}", name), storage, resumes, limit)
    for topic in ("/even", "/odd"):
        bag.add_topic(topic, TEXT)
    return bag


def fill(bag, numbers, check=lambda: None):
    """A kilobyte for each number, which is its time."""
    for number in numbers:
        bag.write("/odd" if number % 2 else "/even", number, bytes(1000))
        if number % 40 == 0:
            bag.flush()
            check()


def record(root, name, numbers, **options):
    with opened(root, name, **options) as bag:
        fill(bag, numbers)


def kept(folder):
    """The numbers in a bag, by a reader that trusts the metadata."""
    with Reader(folder) as reader:
        messages = [(connection.topic, time) for connection, time, _ in reader.messages()]
        assert Counter(topic for topic, _ in messages) == Counter(
            {connection.topic: connection.msgcount for connection in reader.connections}
        )
        assert (reader.message_count, reader.start_time) == (len(messages), messages[0][1])
    return [time for _, time in messages]


@pytest.mark.parametrize("storage", STORAGES)
def test_one_long_run_stays_within_the_limit_and_keeps_the_newest(storage, tmp_path):
    sizes = []
    with opened(tmp_path, "a", storage) as bag:
        fill(bag, range(1200), lambda: sizes.append(used(tmp_path)))
    assert max(*sizes, used(tmp_path)) <= SIZE
    numbers = kept(tmp_path / "a")
    assert numbers == list(range(numbers[0], 1200))
    assert used(tmp_path) > 0.7 * SIZE


def test_memory_stays_flat(tmp_path):
    def held_after(numbers):
        for number in numbers:
            bag.write("/even", number, bytes(100))
            bag.flush()  # each leaves an entry of the index in memory
        return tracemalloc.get_traced_memory()[0]

    with opened(tmp_path, "a") as bag:
        held_after(range(1000))
        tracemalloc.start()
        try:
            assert held_after(range(5000)) < 600_000  # with no limit, it is twice that
        finally:
            tracemalloc.stop()


@pytest.mark.parametrize("pattern", ["{time}", "[x] {time}/rover"])
def test_across_starts_the_oldest_goes_first_whatever_the_clock_says(pattern, tmp_path):
    names = "2026", "1970", "1970_2", "1969"
    for turn, name in enumerate(names):
        record(tmp_path, name, range(turn * 350, (turn + 1) * 350), pattern=pattern)
        assert used(tmp_path) <= SIZE
    assert len(list(tmp_path.iterdir())) == 3
    numbers = [n for name in names[1:] for n in kept(tmp_path / pattern.replace("{time}", name))]
    assert numbers == list(range(numbers[0], 1400))
    assert 350 < numbers[0] < 700


def test_a_restart_in_place_and_a_kill_count_too(tmp_path):
    record(tmp_path, "a", range(600))
    record(tmp_path, "a", range(600, 1200), resumes=True)
    numbers = kept(tmp_path / "a")
    assert (numbers, used(tmp_path) <= SIZE) == (list(range(numbers[0], 1200)), True)
    (tmp_path / "a" / "metadata.yaml").unlink()  # as a kill leaves it
    record(tmp_path, "b", range(300))
    assert ((tmp_path / "a" / "a.mcap").exists(), used(tmp_path) <= SIZE) == (True, True)
    record(tmp_path, "c", range(900))
    assert [path.name for path in tmp_path.iterdir()] == ["c"]


def test_it_deletes_nothing_else(tmp_path):
    root = tmp_path / "bags"
    for name in ("old", "renamed", "moved", "damaged", "forged"):
        record(root, name, range(100))
    record(root, "x", range(100), pattern="other_{time}")
    with BagWriter(str(root / "unlimited")) as bag:
        bag.add_topic("/even", TEXT)
    shutil.copytree(root / "old", root / "copy")
    (root / "renamed").rename(root / "precious")
    (root / "moved").symlink_to((root / "moved").rename(tmp_path / "moved"))
    (root / "damaged" / LEDGER).write_text("")
    (root / "mine.mcap").write_text("mine")
    ledger = json.loads((root / "forged" / LEDGER).read_text())
    (root / "forged" / LEDGER).write_text(json.dumps(ledger | {"files": {"../mine.mcap": []}}))
    ours = set((root / "old").iterdir())
    for name in ("notes.txt", "old-7.mcap"):
        (root / "old" / name).write_text("mine")
    before = {path: data for path, data in contents(tmp_path).items() if path not in ours}

    with opened(root, "new") as bag:
        before[root / "new" / "new-2.mcap"] = b"mine"
        (root / "new" / "new-2.mcap").write_text("mine")
        fill(bag, range(1500))
    assert before.items() <= contents(tmp_path).items()
    assert not any(path.exists() for path in ours)


def test_a_bag_that_another_recorder_is_writing_is_left_alone(tmp_path):
    with opened(tmp_path, "a") as other:
        fill(other, range(200))
        record(tmp_path, "b", range(1200))
    assert kept(tmp_path / "a") == list(range(200))


@cache
def recording(policy):
    if policy == "routed":
        entries = rounds(build_topology(["a <-> b"], {"a": 1, "b": 2}, policy=policy), 500)
    else:
        topology = build_topology("any", {"a": 1, "b": 2}, policy=policy, round_period=0.02)
        bags = mesh_bags(Network(topology, Faults(), 0, ()), 12).values()
        entries = sorted((entry for bag in bags for entry in bag), key=lambda e: e.seconds)
    return list(map(serialized, entries))


@pytest.mark.parametrize("policy", ["routed", "mesh"])
def test_what_is_kept_verifies(policy, cli, tmp_path):
    (topic, _, time, data), *records = recording(policy)
    with BagWriter(str(tmp_path / "a"), limit=Limit(SIZE, str(tmp_path / "a"))) as bag:
        for each, kind in dict(record[:2] for record in recording(policy)).items():
            bag.add_topic(each, kind)
        bag.describe(topic, time, data)
        for topic, _, time, data in records:
            bag.write(topic, time, data)
    code, out, _ = cli("analyze", tmp_path / "a", "--json")
    first, *rest, _ = map(json.loads, out.splitlines())
    assert (code, first["round"] > 1) == (0, True)
    assert {report["verdict"] for report in rest} == {"verified"}


@pytest.mark.parametrize(
    ("text", "size"),
    [("500M", 5e8), ("500 mb", 5e8), ("1.5G", 1.5e9), ("2MiB", 2**21), ("3000000", 3e6)],
)
def test_sizes(text, size):
    assert read_size(text, 1) == size


@pytest.mark.ros
@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        *((text, "is not a size, such as 500M") for text in ("500X", "M", "-5M", "1,5G", "inf")),
        ("500", "no unit is bytes) is too small"),
        ("0", "too small"),
        ("1M", "too small for this fleet; give at least 3M"),
    ],
)
def test_a_bad_limit_is_refused_before_anything_starts(limit, cause, cli, tmp_path):
    code, _, error = cli("run", PAPER7, "--record", tmp_path / "bag", f"--record-limit={limit}")
    assert (code, cause in error, "starting" in error) == (2, True, False), error
    assert not list(tmp_path.iterdir())


def test_a_limit_needs_a_folder():
    with pytest.raises(InputError, match="needs a folder"):
        plan(load_topology(PAPER7), "f", Options(record_limit="500M"))
    with pytest.raises(InputError, match="'5X' is not a size"):
        plan(load_topology(PAPER7), "f", Options(record_limit="5X"))


def test_launch_takes_true_for_a_parents_flag_unless_it_is_given_directly():
    assert read_record("bags", "5M", is_launched_directly=True) == ("bags", "5M")
    assert read_record("True", "5M", is_launched_directly=False) == ("", "")
    assert read_record("false", "", is_launched_directly=True) == ("", "")
    with pytest.raises(InputError, match="record:=true names no folder; give one"):
        read_record("true", "", is_launched_directly=True)
