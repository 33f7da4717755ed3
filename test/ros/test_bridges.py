"""Agents beside a bridge to other networks or domains."""

import os
import re
import sys
import time
from pathlib import Path

import pytest
from helpers import hosts
from helpers.graphs import ROOT
from helpers.processes import over, quantcons, until

from quantcons_ros import load_topology
from quantcons_ros.policies import topics_of

pytestmark = pytest.mark.ros

FLEET = "resolution: 0.1\nround_period: 0.1\nfailure_timeout: 1\nmin_members: 1\n"
PREFIXES = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
HAS_DOMAIN_BRIDGE = any(Path(prefix, "lib/domain_bridge").is_dir() for prefix in PREFIXES)


def silent_bridge(onlooker, topology):
    """As zenoh-bridge-ros2dds does, hold a writer on each topic that may be read."""
    import rclpy
    from rosgraph_msgs.msg import Clock
    from std_msgs.msg import Bool, Float64MultiArray, Int64MultiArray

    from quantcons_ros.ros import qos

    topics, agents = topics_of(topology), list(range(len(topology.agents)))
    kinds = dict.fromkeys(topics.protocol(), Int64MultiArray) | {"/clock": Clock}
    kinds |= dict.fromkeys([*topics.averages(), *map(topics.input, agents)], Float64MultiArray)
    kinds |= dict.fromkeys(topics.readiness(agents), Bool)
    node = onlooker.add(rclpy.create_node("bridge", context=onlooker.context))
    return {topic: node.create_publisher(kind, topic, qos.PUBLISH) for topic, kind in kinds.items()}


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    "rest", ["policy: mesh\nagents: [a, b]\nedges: any", "policy: routed\nedges: [a <-> b]"]
)
def test_a_writer_counts_only_while_it_speaks(rest, run, onlooker, file):
    from rosgraph_msgs.msg import Clock
    from std_msgs.msg import Float64MultiArray

    def now():
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(time.monotonic_ns(), 10**9)
        return message

    path = file(FLEET + rest)
    writers = silent_bridge(onlooker, load_topology(path))
    onlooker.repeat(Clock, "/clock", now, period=0.02)
    for name in "ab":
        message = Float64MultiArray(data=[0.5])
        onlooker.repeat(Float64MultiArray, f"/{name}/quantcons/value", lambda m=message: m)
    fleet = run(path, "--rounds", 0, "--processes", 1, "--use-sim-time")
    first = fleet.next_result(over("ab"))
    fleet.next_result(lambda result: over("ab")(result) and result["at"] > first["at"] + 3)
    assert not re.search("bag|bridge|second publisher|more than one", fleet.stderr)

    average = writers["/a/quantcons/average"]
    timer = onlooker.node.create_timer(0.05, lambda: average.publish(Float64MultiArray(data=[9.0])))
    fleet.says("/a/quantcons/value is also played from a bag, by /bridge")
    fleet.next_result(lambda result: "a" not in result["members"])
    timer.cancel()
    assert fleet.next_result(over("ab"))["average"] == ["1/2"]


def test_a_bridge_hides_no_missing_driver_and_keeps_no_recorder_running(
    start, onlooker, file, tmp_path
):
    path = file(FLEET + "policy: mesh\nagents: {a: 1, b: 2, c: }\nedges: any")
    silent_bridge(onlooker, load_topology(path))
    node = [sys.executable, "-m", "quantcons_ros.host.node"]
    common = [f"--topology={path}", "--rounds=1000000"]
    recorder = start([*node, "recorder", *common, f"--bag={tmp_path / 'bag'}"])
    agents = start([*node, "agents", *common, "--await-recorder"])
    agents.says("nothing publishes it")
    agents.says("average 3/2")
    agents.close()
    assert recorder.wait() == 0


BATTERY = """
import sys, rclpy
from sensor_msgs.msg import BatteryState
rclpy.init()
node = rclpy.create_node("driver")
publisher = node.create_publisher(BatteryState, "/battery_state", 1)
node.create_timer(0.2, lambda: publisher.publish(BatteryState(percentage=float(sys.argv[1]))))
show = lambda message: print(f"fleet {message.percentage:.3f}", flush=True)
node.create_subscription(BatteryState, "/fleet_battery", show, 1)
rclpy.spin(node)
"""


@pytest.mark.skipif(not HAS_DOMAIN_BRIDGE, reason="needs domain_bridge")
def test_the_manuals_domain_for_each_robot(namespaces, start, file, tmp_path):
    manual = (ROOT / "docs" / "network.md").read_text()
    [script] = re.findall(r"(?ms)^(cat >bridge.yaml.*?domain_bridge bridge.yaml)", manual)
    battery = (ROOT / "config" / "battery.yaml").read_text()
    path = file(battery.partition("edges:")[0] + "agents: any")
    drivers = []
    with hosts.Lan(3) as lan:
        for number, (host, charge) in enumerate(zip(lan.hosts, (0.9, 0.1, 0.2), strict=True), 1):
            own = lan.local | {"ROS_DOMAIN_ID": str(number), "ROBOT": f"robot{number}"}
            (folder := tmp_path / own["ROBOT"]).mkdir()
            drivers.append(start(host.command([sys.executable, "-c", BATTERY, charge]), env=own))
            start(host.command(["sh", "-ec", script]), env=own, cwd=folder)
            words = quantcons("run", path, "--agents", own["ROBOT"], "--rounds", 0)
            start(host.command(words), env=lan.environment | {"ROS_DOMAIN_ID": "50"})
            if number == 2:  # the third joins a running fleet
                drivers[0].says("fleet 0.500")
        until(lambda: all("fleet 0.400\n" in driver.lines for driver in drivers))
        in_fleet = lan.environment | {"ROS_DOMAIN_ID": "50"}
        status = start(lan.hosts[0].command(quantcons("status", "--json")), env=in_fleet)
        assert (status.wait(), len(status.results)) == (0, 3), str(status)
