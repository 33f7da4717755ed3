"""What the recorder notes of each topic: its real name, and its QoS."""

import contextlib
import json
import sqlite3

import pytest
import yaml
from helpers.processes import until
from mcap.reader import make_reader

from quantcons_ros import build_topology
from quantcons_ros.bags.writer import STORAGES, BagWriter

UNLIMITED = {"sec": 0, "nsec": 0}
# Humble's rosbag2 needs every key, and numbers for the policies. Jazzy's takes those too.
LATCHED = {"history": 1, "depth": 7, "reliability": 1, "durability": 1, "liveliness": 1}
LATCHED |= dict.fromkeys(("deadline", "lifespan", "liveliness_lease_duration"), UNLIMITED)
LATCHED |= {"avoid_ros_namespace_conventions": False}


@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_offers_its_topics_latched(storage, tmp_path):
    folder = tmp_path / "bag"
    with BagWriter(str(folder), storage) as bag:
        bag.add_topic("/a", "std_msgs/msg/String", 7)
        bag.write("/a", 1, b"")
    [metadata] = yaml.safe_load((folder / "metadata.yaml").read_text()).values()
    [topic] = metadata["topics_with_message_count"]
    if storage == "mcap":
        with (folder / "bag.mcap").open("rb") as file:
            [channel] = make_reader(file).get_summary().channels.values()
        stored = channel.metadata["offered_qos_profiles"]
    else:
        with contextlib.closing(sqlite3.connect(folder / "bag.db3")) as database:
            [[stored]] = database.execute("SELECT offered_qos_profiles FROM topics")
    for text in (topic["topic_metadata"]["offered_qos_profiles"], stored):
        assert yaml.safe_load(text) == [LATCHED]


@pytest.mark.ros
def test_a_fleet_is_recorded_under_its_prefix(domain, cli, tmp_path):
    from quantcons_ros.host.context import ros_context
    from quantcons_ros.ros.agent_node import AgentNode
    from quantcons_ros.ros.recorder_node import RecorderNode

    # No timeout lets the agents begin: only the recorder's word, on the prefixed topic.
    topology = build_topology(["a <-> b"], {"a": 1, "b": 2}, policy="mesh", startup_timeout=600)
    results = []
    options = {"prefix": "site_a", "await_recorder": True, "on_result": results.append}
    with ros_context([]) as executor, BagWriter(str(tmp_path / "bag")) as bag:
        recorder = RecorderNode(
            topology, bag, "recorder", [0, 1], False, pytest.fail, prefix="site_a"
        )
        for node in (recorder, *(AgentNode(topology, name, **options) for name in "ab")):
            executor.add_node(node)
        until(lambda: executor.spin_once() or any(result.round > 2 for result in results))
        assert recorder.get_namespace() == "/site_a/quantcons"
    code, out, _ = cli("analyze", tmp_path / "bag", "--json", "--round", 1)
    report = json.loads(out)
    assert (code, report["name"], report["verdict"]) == (0, "site_a/quantcons", "verified")


@pytest.mark.ros
def test_an_agent_of_a_mesh_waits_for_the_recorder_of_its_own_host(domain):
    from std_msgs.msg import Int64MultiArray

    from quantcons_ros.host.context import ros_context
    from quantcons_ros.ros.agent_node import AgentNode
    from quantcons_ros.ros.recorder_node import RecorderNode

    topology = build_topology(["a <-> b"], {"a": 1, "b": 2}, policy="mesh", startup_timeout=600)
    problems = []
    with ros_context([]) as executor:
        a, b = (AgentNode(topology, name, await_recorder=True) for name in "ab")
        a.on_problem = problems.append
        a.create_subscription(Int64MultiArray, "/b/quantcons/sample", lambda _: None, 1)
        for node in (a, b, RecorderNode(topology, None, "ra", [0], False, pytest.fail)):
            executor.add_node(node)
        until(lambda: executor.spin_once() or a.result or "waiting for b" in "".join(problems))
        assert a.result is None
        executor.add_node(RecorderNode(topology, None, "rb", [1], False, pytest.fail))
        assert until(lambda: executor.spin_once() or a.result).complete
