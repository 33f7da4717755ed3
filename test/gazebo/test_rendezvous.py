"""The closed loop over real DDS, with a kinematic stand-in for the robots."""

import json
import shlex
import sys
import time
from dataclasses import replace

import pytest
from helpers.graphs import ROOT
from helpers.processes import until

from quantcons_ros import build_topology, load_topology, simulate
from quantcons_ros.gazebo.files import Files, companions, write_files
from quantcons_ros.gazebo.scene import ROBOT_RADIUS, make_scene

pytestmark = pytest.mark.ros
NODE = sys.executable, "-m", "quantcons_ros.host.node"


@pytest.fixture
def simulation(start, run, onlooker, tmp_path):
    from helpers.kinematics import Kinematics

    def simulation(scene, stamped):
        files = write_files(scene, tmp_path, fortress=False, stamped=stamped)
        others = [
            start([*NODE, *process.arguments]) for process in companions(scene, files, stamped)
        ]
        world = Kinematics(onlooker.node, files)
        topics = [f"/{robot.namespace}/steered_odom" for robot in scene.robots]
        until(lambda: all(map(onlooker.node.count_publishers, topics)))
        fleet = run(files.topology, "--rounds", 0, "--processes", 1, "--use-sim-time")
        until(lambda: all(body.speed for body in world.bodies), fleet.__str__)
        return world, fleet, others

    return simulation


@pytest.fixture
def as_printed(cli, start, onlooker, tmp_path):
    """Runs our nodes as `quantcons world` says to, in a world that is held."""
    from helpers.kinematics import Kinematics

    nodes = []

    def as_printed(path, *flags, running=None):
        folder = tmp_path / f"world{len(nodes)}"
        commands = map(shlex.split, cli("world", path, folder, *flags)[1].splitlines()[3:])
        nodes.extend(start([*NODE, *words[4:]]) for words in commands)
        files = Files(*folder.glob("*.sdf"), folder / "bridge.yaml", folder / "topology.yaml")
        if running:
            return running.spawn(files)
        world = Kinematics(onlooker.node, files)
        world.is_held = True
        until(lambda: all(body.speed for body in world.bodies), nodes[0].__str__)
        return world, nodes

    yield as_printed
    for node in nodes:  # one by one, their goodbyes would take seconds
        if node.process.poll() is None:
            node.process.terminate()


def latest(results, key):
    return results and json.loads(results[-1].data)[key]


def links(markers):
    """How many RViz would show."""
    shown = [m for array in markers[-1:] for m in array.markers if m.action == m.ADD]
    return sum(len(marker.points) // 2 for marker in shown if marker.ns == "links")


def centroid_shown(markers):
    spot = markers[-1].markers[-1].pose.position
    return complex(spot.x, spot.y)


@pytest.mark.end_to_end
def test_robots_hear_only_those_in_range_and_still_gather(as_printed, onlooker):
    from std_msgs.msg import Int64MultiArray, String
    from visualization_msgs.msg import MarkerArray

    from quantcons_ros.ros import qos

    path = ROOT / "config" / "rendezvous_mesh5.yaml"
    markers = onlooker.collect(MarkerArray, "/quantcons/markers")
    results = onlooker.collect(String, "/robot1/quantcons/result")
    heard = onlooker.collect(Int64MultiArray, "/robot1/quantcons/radio", qos.LISTEN)

    heard_alone = onlooker.collect(Int64MultiArray, "/robot1/quantcons/radio_inbox", qos.LISTEN)

    def voices():
        return {message.layout.dim[0].label for message in heard + heard_alone}

    world, nodes = as_printed(path, "--radio-range", 4)
    assert not any("clock" in node.process.args for node in nodes)
    until(lambda: links(markers) == 4 and latest(results, "complete") and len(voices()) > 1)
    assert voices() == {"robot1", "robot2"}

    last = world.bodies[-1]
    last.position += 10
    until(lambda: links(markers) == 3 and latest(results, "absent") == ["robot5"])
    last.position -= 10
    until(lambda: latest(results, "complete"))

    world.is_held = False
    robots = make_scene(load_topology(path), 4).robots
    until(lambda: max(errors(world, robots)) < 0.05 and world.is_still)
    assert world.closest > 2 * ROBOT_RADIUS
    until(lambda: links(markers) == 10 and heard_alone)
    assert abs(centroid_shown(markers) - (-0.4 + 0.2j)) < 0.5


def test_a_robot_is_added_to_the_running_world_and_joins_the_gathering(as_printed, onlooker):
    from std_msgs.msg import String
    from visualization_msgs.msg import MarkerArray

    path, flags = ROOT / "config" / "rendezvous_open.yaml", ("--robots", 2, "--radio-range", 9)
    markers = onlooker.collect(MarkerArray, "/quantcons/markers")
    results = onlooker.collect(String, "/robot1/quantcons/result")
    robots = make_scene(load_topology(path), robots=2).robots
    world, _ = as_printed(path, *flags)
    world.is_held = False
    until(lambda: max(errors(world, robots)) < 0.05 and world.is_still)

    as_printed(path, *flags, "--add", 3, running=world)
    robots += make_scene(load_topology(path), robots=2, add=3).robots
    until(lambda: latest(results, "members") == ["robot1", "robot2", "robot3"])
    until(lambda: max(errors(world, robots)) < 0.05 and world.is_still and links(markers) == 3)
    assert world.closest > 2 * ROBOT_RADIUS


def test_a_robot_whose_controller_is_killed_stops_and_is_not_chased(
    as_printed, file, start, onlooker
):
    from std_msgs.msg import String

    agents = "agents: {a: [-500, 0], b: [500, 0], c: [0, 500]}"
    results = onlooker.collect(String, "/b/quantcons/result")
    world, nodes = as_printed(file(f"policy: mesh\n{agents}\nedges: [a <-> b <-> c]"), "--stamped")
    world.is_held = False
    [controller] = (node for node in nodes if "--agents=a" in node.process.args)
    controller.process.kill()
    until(lambda: world.is_still and latest(results, "relays") == ["a"])
    start(controller.process.args)
    until(lambda: all(body.speed for body in world.bodies))


def errors(world, robots):
    pairs = zip(world.bodies, robots, strict=True)
    centres = [body.position - robot.place for body, robot in pairs]
    return [abs(centre - sum(centres) / len(robots)) for centre in centres]


@pytest.mark.end_to_end
def test_five_robots_gather_through_a_pause_and_a_rewind(simulation, onlooker):
    from visualization_msgs.msg import MarkerArray

    scene = make_scene(load_topology(ROOT / "config" / "rendezvous.yaml"))
    # The usual second is 0.4 real ones here. If busy cores hold up the clock's process for that
    # long, simulated time leaps for the agents, and the next round takes their poses for stale.
    scene = scene._replace(topology=replace(scene.topology, input_timeout=60.0))
    markers = onlooker.collect(MarkerArray, "/quantcons/markers")
    world, fleet, _ = simulation(scene, stamped=False)

    world.is_paused = True
    long_enough_to_fail = 2 * scene.topology.failure_timeout
    until(
        lambda: fleet.results and time.monotonic() > fleet.results[-1]["at"] + long_enough_to_fail,
        fleet.__str__,
    )
    world.is_paused = False
    fleet.next_result()
    assert [result for result in fleet.results if not result["complete"]] == []

    world.time = 1.0
    fleet.next_result(lambda result: result["complete"])

    until(lambda: max(errors(world, scene.robots)) < 0.05 and world.is_still)
    centroid = sum(body.position for body in world.bodies) / 5
    assert abs(centroid - (0.4 + 0.3j)) < 0.5
    assert world.closest > 2 * ROBOT_RADIUS

    until(lambda: markers and abs(centroid_shown(markers) - centroid) < 0.2)
    groups = [marker.ns for marker in markers[-1].markers]
    assert groups == ["graph"] * 6 + ["names"] * 5 + ["estimates", "centroid"]


def test_stamped_robots_stop_at_shutdown_and_when_results_go_stale(simulation):
    far_apart = build_topology(["a <-> b"], {"a": [-500, 0], "b": [500, 0]})
    world, fleet, (controller_a, *_) = simulation(make_scene(far_apart), stamped=True)
    a, b = world.bodies
    controller_a.process.terminate()
    assert controller_a.wait() == 0
    until(lambda: a.speed == 0 and b.speed != 0)
    fleet.close()
    until(lambda: world.is_still)


def test_a_result_that_is_old_when_it_comes_stops_the_robot(start, onlooker, tmp_path):
    from helpers.kinematics import Kinematics
    from std_msgs.msg import String

    far_apart = build_topology(["a <-> b"], {"a": [-500, 0], "b": [500, 0]})
    scene = make_scene(far_apart)
    files = write_files(scene, tmp_path, fortress=False, stamped=False)
    controller_a, *_ = companions(scene, files, stamped=False)
    start([*NODE, *controller_a.arguments])
    a, _ = Kinematics(onlooker.node, files).bodies

    result = replace(simulate(far_apart), age=0.5)
    onlooker.repeat(String, "/a/quantcons/result", lambda: String(data=result.to_json()))
    until(lambda: a.speed)
    result = replace(result, age=3.0)
    until(lambda: not a.speed)
    result = replace(result, age=None)  # as from an agent that gives none
    until(lambda: a.speed)
