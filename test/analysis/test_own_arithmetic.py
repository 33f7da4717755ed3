"""A fault in the arithmetic that the agents use is not verified by the audit."""

import json

import pytest
from helpers.simulated_bags import Bench, rounds, write

from quantcons_ros import build_topology
from quantcons_ros.topology.quantity import Quantity

POSE = {"topic": "pose", "type": "geometry_msgs/msg/Pose2D"}
INPUTS = {
    "plain": {},
    "weighted": {"input": POSE | {"fields": ["x"], "weight": 2}},
    "angle": {"input": POSE | {"fields": ["degrees(theta)"], "range": [0, 360]}},
}


def recorded(topology):
    if topology.policy != "mesh":
        return rounds(topology, 1)
    bench = Bench(topology)
    bench.wait(0.5)
    return [entry for bag in bench.bags for entry in bag]


@pytest.mark.parametrize("policy", ["routed", "mesh"])
@pytest.mark.parametrize("keys", INPUTS.values(), ids=INPUTS)
@pytest.mark.parametrize(("error", "verdict"), [(0, "verified"), (1, "wrong")])
def test_a_mean_that_is_off_is_wrong(policy, keys, error, verdict, cli, tmp_path, monkeypatch):
    mean = Quantity.mean
    monkeypatch.setattr(Quantity, "mean", lambda *words: tuple(x + error for x in mean(*words)))
    values = {"a": 350, "b": 290, "c": 12}
    topology = build_topology(["a -> b -> c -> a"], values, policy=policy, round_period=1, **keys)
    _, out, _ = cli("analyze", write(tmp_path / "bag", recorded(topology)), "--json")
    assert json.loads(out.splitlines()[0])["verdict"] == verdict
