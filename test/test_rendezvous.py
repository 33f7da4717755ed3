"""The closed loop over real DDS, with a kinematic stand-in for the robots."""

import sys
import time

import pytest
from graphs import ROOT
from processes import until

from quantcons_ros import build_topology, load_topology
from quantcons_ros.gazebo.files import companions, write_files
from quantcons_ros.gazebo.scene import ROBOT_RADIUS, make_scene

pytestmark = pytest.mark.ros


@pytest.fixture
def simulation(start, run, onlooker, tmp_path):
    from kinematics import Kinematics

    def simulation(scene, stamped):
        files = write_files(scene, tmp_path, fortress=False, stamped=stamped)
        others = [
            start([sys.executable, "-m", "quantcons_ros.cli.node", *process.arguments])
            for process in companions(scene, files, stamped)
        ]
        world = Kinematics(onlooker.node, files)
        topics = [f"/{robot.namespace}/cmd_vel" for robot in scene.robots]
        until(lambda: all(map(onlooker.node.count_publishers, topics)))
        fleet = run(files.topology, "--rounds", 0, "--processes", 1, "--use-sim-time")
        until(lambda: all(body.speed for body in world.bodies), fleet.__str__)
        return world, fleet, others

    return simulation


@pytest.mark.end_to_end
def test_five_robots_gather_through_a_pause_and_a_rewind(simulation, onlooker):
    from rosgraph_msgs.msg import Clock
    from visualization_msgs.msg import MarkerArray

    scene = make_scene(load_topology(ROOT / "config" / "rendezvous.yaml"))
    markers = onlooker.collect(MarkerArray, "/quantcons/markers")
    world, fleet, _ = simulation(scene, stamped=False)

    world.is_paused, rounds = True, len(fleet.results)
    ticks = onlooker.collect(Clock, "/clock", 10)
    resume_at = time.monotonic() + 2 * scene.topology.failure_timeout
    until(lambda: ticks and time.monotonic() > resume_at)
    assert len(fleet.results) <= rounds + 3  # those that were under way
    world.is_paused = False
    fleet.next_result()
    assert all(result["complete"] for result in fleet.results)

    world.time = 1.0
    fleet.next_result(lambda result: result["complete"])

    def errors():
        centroid = sum(body.position for body in world.bodies) / 5
        pairs = zip(world.bodies, scene.robots, strict=True)
        return [abs(body.position - centroid - robot.place) for body, robot in pairs]

    until(lambda: max(errors()) < 0.05 and world.is_still, errors)
    centroid = sum(body.position for body in world.bodies) / 5
    assert abs(centroid - (0.4 + 0.3j)) < 0.5
    assert world.closest > 2 * ROBOT_RADIUS

    shown = markers[-1].markers
    groups = [marker.ns for marker in shown]
    assert groups == ["graph"] * 6 + ["names"] * 5 + ["estimates", "centroid"]
    spot = shown[-1].pose.position
    assert abs(complex(spot.x, spot.y) - centroid) < 0.2


def test_stamped_robots_stop_at_shutdown_and_when_results_go_stale(simulation):
    far_apart = build_topology(["a <-> b"], {"a": [-500, 0], "b": [500, 0]})
    world, fleet, (controller_a, *_) = simulation(make_scene(far_apart), stamped=True)
    a, b = world.bodies
    controller_a.process.terminate()
    assert controller_a.wait() == 0
    until(lambda: a.speed == 0 and b.speed != 0)
    fleet.close()
    until(lambda: world.is_still)
