"""The SROS2 policy: enough for real nodes, and nothing of another robot's."""

import json
import re
from collections import defaultdict
from importlib import metadata
from xml.etree import ElementTree

import pytest
from helpers.graphs import PAPER7, ROOT
from helpers.processes import until

from quantcons_ros import load_topology
from quantcons_ros.policies import CLOCKED, TABLE

COMMON = {"/diagnostics", "/parameter_events", "/rosout"}
CLOCKS = ["round", "topology", "recording"]
RING = "agents: {a: 1, b/c: null, d: 3}\nedges: [a -> b/c -> d -> a]\n"
ANY = "policy: mesh\nagents: {a: 1, b/c: null, d: 3}\nedges: any\n"
FLEETS = {policy: f"policy: {policy}\n{RING}" for policy in TABLE} | {"any": ANY}
ODD_NAMES = ["<a>&amp;", "x --> y ]]>", "*", '"é" 机', "007"]
ODD = f"policy: mesh\nedges: any\nagents: {json.dumps(ODD_NAMES, ensure_ascii=False)}"


@pytest.fixture
def rights(cli):
    """For each enclave and each right, the full names."""

    def rights(*words):
        code, out, err = cli("security", *words)
        assert (code, err) == (0, "")
        enclaves = {}
        for enclave in ElementTree.fromstring(out).iter("enclave"):
            allowed = enclaves[enclave.get("path")] = defaultdict(set)
            for profile in enclave.iter("profile"):
                node = f"{profile.get('ns')}/{profile.get('node')}"
                for rule in profile:
                    [(right, verdict)] = rule.items()
                    assert verdict == "ALLOW"
                    allowed[right] |= {name.text.replace("~", node) for name in rule}
        return enclaves

    return rights


@pytest.mark.parametrize(
    ("fleet", "own", "shared"),
    [
        ("mesh", ["to/b/c", "sample", "recording"], []),
        ("any", ["sample", "recording"], ["any"]),
        ("routed", ["to/b/c", "state"], CLOCKS),
        ("randomized", ["to/b/c", "state"], [*CLOCKS, "step/a", "step/b/c", "step/d"]),
    ],
)
def test_all_that_a_robot_may_publish(fleet, own, shared, rights, file):
    expected = {f"/a/quantcons/{leaf}" for leaf in (*own, "average", "result")}
    expected |= {f"/quantcons/{leaf}" for leaf in shared}
    if fleet == "any":
        expected |= {"/b/c/quantcons/inbox", "/d/quantcons/inbox"}
    assert rights(file(FLEETS[fleet]))["/a/quantcons"]["publish"] == expected | COMMON


@pytest.mark.parametrize("policy", TABLE)
def test_no_robot_may_publish_or_answer_for_another(policy, rights):
    enclaves = rights(PAPER7, "--policy", policy, *["--clocks", "v1"] * (policy in CLOCKED))
    assert list(enclaves) == [f"/{name}/quantcons" for name in load_topology(PAPER7).agents]
    common = (COMMON | {"/quantcons/recording"}) if policy in CLOCKED else COMMON
    for path, allowed in enclaves.items():
        assert set(allowed) == {"publish", "subscribe", "reply"}
        homes = (f"{path}/", "/quantcons/") if path == "/v1/quantcons" else f"{path}/"
        assert all(topic.startswith(homes) for topic in allowed["publish"] - common)
        for other in (enclaves[other] for other in enclaves if other != path):
            assert allowed["publish"] & other["publish"] == common
            assert not allowed["reply"] & other["reply"]
    assert ("/quantcons/round" in enclaves["/v1/quantcons"]["publish"]) == (policy in CLOCKED)


def test_a_robot_of_a_mesh_reads_only_what_is_meant_for_it(rights, file):
    own = {f"/b/c/quantcons/{leaf}" for leaf in ("to/d", "sample", "average", "result", "value")}
    others = {"/a/quantcons/to/b/c", "/quantcons/topology", "/b/c/quantcons/recording", "/clock"}
    assert rights(file(FLEETS["mesh"]))["/b/c/quantcons"]["subscribe"] == own | others


def test_a_namespace_goes_before_the_fleets_topics_alone(cli, file):
    text = (
        "policy: mesh\nedges: [a <-> b]\ninput: {per_agent: {b: {topic: /level}}}\nstatistics: min"
    )
    out = cli("security", file(text), "--namespace", "pier")[1]
    assert re.findall('enclave path="(.*)"', out) == ["/pier/a/quantcons", "/pier/b/quantcons"]
    names = set(re.findall("<topic>(.*)</topic>", out))
    assert {"/pier/a/quantcons/value", "/pier/b/quantcons/min_agent"} <= names
    assert {name for name in names if not name.startswith("/pier/")} == {
        "/clock",
        "/diagnostics",
        "/level",
        "/parameter_events",
        "/rosout",
    }


def test_names_stay_text_and_make_no_wildcard(cli, rights, file):
    _, out, _ = cli("security", file(ODD))
    assert out.isascii()
    assert [name.text for name in ElementTree.fromstring(out).iter("agent")] == ODD_NAMES
    granted = [names for allowed in rights(file(ODD)).values() for names in allowed.values()]
    assert not set("*?[") & set("".join(set().union(*granted)))


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        (FLEETS["mesh"], ["--clocks", "a"], "mesh has no clock"),
        (FLEETS["routed"], ["--clocks", ""], "routed needs a clock"),
        (FLEETS["routed"], ["--clocks", "a,e"], "unknown agent 'e'"),
        (ANY, ["--policy", "routed"], "needs `policy: mesh`"),
        (f"a <-> {'b' * 54}", [], "would have 65 characters"),
    ],
)
def test_bad_input_prints_no_policy(text, words, cause, cli, file):
    code, out, err = cli("security", file(text), *words)
    assert (code, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize("text", [*FLEETS.values(), ODD], ids=[*FLEETS, "odd names"])
def test_the_schema_of_sros2_takes_it(text, cli, file):
    sros2 = pytest.importorskip("sros2.policy", reason="the schema comes with sros2, not installed")
    policy = sros2.load_policy(file(cli("security", file(text))[1], "policy.xml"))
    assert len(policy.find("enclaves")) == len(load_topology(file(text)).agents)


def test_the_schema_of_sros2_takes_the_manuals_example(file):
    sros2 = pytest.importorskip("sros2.policy", reason="the schema comes with sros2, not installed")
    example = (ROOT / "docs" / "security.md").read_text().split("```xml\n")[1].split("```")[0]
    assert len(sros2.load_policy(file(example, "app.xml")).find("enclaves")) == 1


def endpoints(node):
    """What all the other nodes in the domain have made."""
    from rclpy.node import NodeNameNonExistentError

    found = defaultdict(set)
    for name, namespace in node.get_node_names_and_namespaces():
        if name != node.get_name():
            for right, look in (
                ("publish", node.get_publisher_names_and_types_by_node),
                ("subscribe", node.get_subscriber_names_and_types_by_node),
                ("reply", node.get_service_names_and_types_by_node),
                ("request", node.get_client_names_and_types_by_node),
            ):
                try:
                    found[right] |= {topic for topic, _ in look(name, namespace)}
                except NodeNameNonExistentError:
                    break
    return found


@pytest.mark.ros
@pytest.mark.parametrize("fleet", ["event_triggered", "routed", "mesh", "any"])
def test_it_covers_every_endpoint_of_a_real_robot(fleet, rights, file, run, onlooker, tmp_path):
    from std_msgs.msg import Int64MultiArray

    path = file(FLEETS[fleet])
    allowed = rights(path)["/b/c/quantcons"]
    robot = run(path, "--agents=b/c", "--rounds=0", "--use-sim-time", "--record", tmp_path / "bag")
    # As a twin would, which has the agent listen to its own edge.
    onlooker.node.create_publisher(Int64MultiArray, "/b/c/quantcons/to/d", 1)
    used = defaultdict(set)

    def is_all_there():
        """No right to publish is spare, either."""
        for right, names in endpoints(onlooker.node).items():
            used[right] |= names
        read = {"/clock", "/b/c/quantcons/value", "/quantcons/topology"}
        at_once = {topic for topic in allowed["publish"] if not topic.endswith("/inbox")}
        return at_once <= used["publish"] and read <= used["subscribe"]

    until(is_all_there, lambda: f"{allowed['publish'] - used['publish']}\n{robot}")
    if fleet == "mesh":  # the recorder reads that edge too
        until(lambda: onlooker.node.count_subscribers("/b/c/quantcons/to/d") == 2, robot.__str__)
    is_all_there()
    assert not [(right, name) for right in used for name in used[right] - allowed[right]]


@pytest.mark.ros
def test_a_robot_with_no_keys_is_told_what_to_check(run, tmp_path):
    secured = {
        "ROS_SECURITY_ENABLE": "true",
        "ROS_SECURITY_STRATEGY": "Enforce",
        "ROS_SECURITY_KEYSTORE": str(tmp_path),
        "ROS_SECURITY_ENCLAVE_OVERRIDE": "/v1/quantcons",
    }
    robot = run(PAPER7, "--agents=v1", "--no-clock", env=secured)
    assert robot.wait() == 2
    if any(metadata.distributions(name="ros-rclpy")):
        [line] = robot.stderr.splitlines()
        assert "wheels from PyPI have no DDS security" in line
    else:
        assert "(/v1/quantcons) is this robot's enclave" in robot.stderr
