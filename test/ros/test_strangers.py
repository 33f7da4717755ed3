"""Messages from where they should not come: a bag that is played, or another agent's topic."""

import pytest
from helpers.processes import over, until

from quantcons_ros import load_topology
from quantcons_ros.clocked.messages import State, Transfer
from quantcons_ros.mesh.messages import Kind, News
from quantcons_ros.policies import policy_of, topics_of

FLEET = "edges: [a <-> b <-> c <-> a]\nresolution: 0.1\nround_period: 0.05\nfailure_timeout: 1\n"
FROM_C = {
    "mesh": News(Kind.REPAIR, 2, 7, 10**6),
    "routed": Transfer(7, 1, 2, 1, 0, 1, (1, 99), (1, 99)),
}


@pytest.mark.parametrize(
    ("policy", "message", "own"),
    [
        ("mesh", FROM_C["mesh"], {"/c/quantcons/to/a", "/c/quantcons/to/b"}),
        ("mesh", News(Kind.SAMPLE, 2, 7, 1), {"/c/quantcons/sample"}),
        ("routed", FROM_C["routed"], {"/c/quantcons/to/b"}),
        ("routed", State(2, 7, 1, 0, 0, 1, ()), {"/c/quantcons/state"}),
    ],
)
def test_a_message_belongs_on_its_senders_topics_alone(policy, message, own, file):
    topics = topics_of(load_topology(file(FLEET), policy=policy))
    assert {topic for topic in topics.protocol() if topics.carries(topic, message)} == own


@pytest.mark.ros
@pytest.mark.parametrize("policy", ["mesh", "routed"])
def test_a_played_recording_and_a_message_on_anothers_edge(policy, run, onlooker, file):
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from std_msgs.msg import Float64MultiArray, Int64MultiArray

    path, value = file(FLEET + f"policy: {policy}"), [0.7]
    topology = load_topology(path)
    kinds = dict.fromkeys(topics_of(topology).protocol(), Int64MultiArray)
    for name in "abc":
        kinds[f"/{name}/quantcons/value"] = Float64MultiArray
        onlooker.repeat(
            Float64MultiArray, f"/{name}/quantcons/value", lambda: Float64MultiArray(data=value)
        )
    tape = {topic: onlooker.collect(kind, topic, 100) for topic, kind in kinds.items()}
    earlier = run(path, "--rounds", 0, "--processes", 1)
    until(lambda: sum(result["complete"] for result in earlier.results) > 20, earlier.__str__)
    earlier.close()
    tape, value[:] = {topic: list(messages) for topic, messages in tape.items()}, [0.2]

    fleet = run(path, "--rounds", 0, "--processes", 1)
    fleet.next_result(lambda result: result["average"] == ["1/5"])
    player = onlooker.add(rclpy.create_node("tape", context=onlooker.context))
    outlets = {topic: player.create_publisher(kind, topic, 10) for topic, kind in kinds.items()}
    turns = []

    def play():
        turns.append(None)
        for topic, messages in tape.items():
            if messages:
                outlets[topic].publish(messages[len(turns) % len(messages)])

    timer = player.create_timer(0.05, play)
    for name in "abc":
        fleet.says(f"/tape is a second publisher on /{name}/quantcons/")
        fleet.says(f"/{name}/quantcons/value is also played from a bag, by /tape")
    # What was under way when the bag was seen may come out, and `run` may hold a line for 2 s.
    seen_at = len(turns)
    until(lambda: len(turns) > seen_at + 60)
    seen = len(fleet.results)
    until(lambda: len(turns) > seen_at + 80)
    timer.cancel()
    stopped = []
    player.create_timer(
        0.2, lambda: stopped or stopped.extend(map(player.destroy_publisher, outlets.values()))
    )
    fleet.next_result(over("abc"))
    assert {r["average"][0] for r in fleet.results[seen:] if r["converged"]} == {"1/5"}

    forged = Int64MultiArray(data=policy_of(topology).wire.encode(FROM_C[policy], topology))
    reports = onlooker.collect(DiagnosticArray, "/diagnostics", 100)
    edge = player.create_publisher(Int64MultiArray, "/a/quantcons/to/b", 10)
    player.create_timer(0.05, lambda: edge.publish(forged))
    fleet.says("ignoring messages on /a/quantcons/to/b that belong on another topic")
    until(
        lambda: any(
            (pair.key, pair.value == "0") == ("ignored: wrong topic", False)
            for report in list(reports)
            for pair in report.status[0].values
        )
    )
    assert fleet.next_result(over("abc"))["round"] < 10**6
