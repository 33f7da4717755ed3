"""A user's own rule, from the file to the audit."""

import json
import random
import sys
from dataclasses import replace
from fractions import Fraction
from itertools import cycle

import pytest
from helpers import fault_schedules, simulated_bags
from helpers.graphs import PAPER7, ROOT, random_topology
from helpers.processes import quantcons, until

from quantcons_ros import (
    Faults,
    InputError,
    Rule,
    build_topology,
    load_topology,
    simulate,
    simulate_rounds,
)
from quantcons_ros.clocked.users_rule import OrderedPair
from quantcons_ros.topology import parse_topology
from quantcons_ros.topology.settings import first_difference, values_of

FLEET = "agents: {a: 9, b: 2, c: 4}\nedges: [a -> b -> c -> a, b -> a]\n"
MODULE = """
from quantcons_ros import Rule

class Lazy(Rule):
    def choose(self, step, mass, state, has_arrival):
        if step % self.options["every"] == 0:
            return self.random.choice(self.out_neighbours)

class Faulty(Rule):
    def choose(self, step, mass, state, has_arrival):
        if (self.agent, step) == ("b", 1):
            return 1 / 0
        return self.out_neighbours[0]

class Stray(Rule):
    def choose(self, step, mass, state, has_arrival):
        return "c" if self.agent == "a" else None

class Unborn(Lazy):
    def __init__(self):
        self.options["missing"]

class Mute(Rule):
    pass

class Plain:
    pass
"""
LAZY = FLEET + "policy: my_lab:Lazy\npolicy_options: {every: 3}\n"


@pytest.fixture
def lab(file, tmp_path, monkeypatch):
    """Puts the module `my_lab` on the path, also of child processes."""
    module = file(MODULE, "my_lab.py")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    yield module
    sys.modules.pop("my_lab", None)


class Algorithm2(Rule):
    def __init__(self):
        self.turns = cycle(self.out_neighbours)

    def choose(self, step, mass, state, has_arrival):
        return next(self.turns) if has_arrival and mass >= state else None


class Wild(Rule):
    """Each agent has habits of its own, and spoils what it can."""

    def __init__(self):
        self.neighbours = self.out_neighbours
        self.laziness = self.random.choice([0.1, 0.5, 0.8])

    def choose(self, step, mass, state, has_arrival):
        self.out_neighbours, self.agent, self.options = (), "nobody", None
        if self.random.random() < self.laziness:
            return None
        return self.random.choice(self.neighbours)


def with_rule(topology, rule):
    return replace(topology, policy=f"tests:{rule.__name__}", rule=rule)


def traced(topology, faults):
    traces = []
    [result] = simulate_rounds(topology, faults=faults, on_trace=lambda _, t: traces.append(t))
    frames = [(f.step, dict(f.masses), dict(f.states), f.moves) for f in traces[0].frames()]
    return result.average, result.steps, result.messages, frames


@pytest.mark.parametrize("faults", [None, Faults(loss=0.2)], ids=["in memory", "with loss"])
def test_algorithm_2_as_a_rule_gives_our_trace(faults):
    fleets = [random_topology(random.Random(seed), "event_triggered", 7) for seed in range(12)]
    for ours in (load_topology(PAPER7), *fleets):
        assert traced(with_rule(ours, Algorithm2), faults) == traced(ours, faults)


def test_no_wild_rule_gives_a_wrong_average():
    for seed in range(100):
        topology = with_rule(random_topology(random.Random(seed), "randomized", 8), Wild)
        values = [value for value in topology.values if value]
        sums = (sum(column) * topology.resolution for column in zip(*values, strict=True))
        assert simulate(topology).average == tuple(total / len(values) for total in sums)


def test_nor_does_one_under_faults():
    averages = 0
    for seed in range(8):
        fleet = fault_schedules.Fleet(seed, Wild)
        fleet.storm()
        fleet.heal()
        averages += fleet.checker.tally["full"]
    assert averages


def test_a_rule_is_told_what_the_manual_says():
    calls = []

    class Spy(Rule):
        def choose(self, step, mass, state, has_arrival):
            calls.append((self.agent, self.out_neighbours, step, mass, state, has_arrival))
            return self.out_neighbours[0] if self.agent == "a" or step > 1 else None

    fleet = build_topology(["a -> b -> c -> a", "b -> a"], {"a": 9, "b": 2, "c": 4}, policy=Spy)
    simulate(fleet, max_steps=3)
    assert [call for call in calls if call[0] == "b"][:3] == [
        ("b", ("c", "a"), 0, ((2,), 1), ((2,), 1), True),
        ("b", ("c", "a"), 1, ((11,), 2), ((11,), 2), True),
        ("b", ("c", "a"), 2, ((11,), 2), ((11,), 2), False),
    ]
    assert [call[2] for call in calls if call[0] == "a"] == [0]


def test_pairs_compare_by_z_and_then_by_y():
    ordered = [OrderedPair((9,), 1), OrderedPair((-5,), 2), OrderedPair((3,), 2)]
    for i, a in enumerate(ordered):
        for j, b in enumerate(ordered):
            assert (a < b, a <= b, a == b, a >= b, a > b) == (i < j, i <= j, i == j, i >= j, i > j)


def test_a_rule_that_never_sends_meets_the_step_limit():
    class Miser(Rule):
        def choose(self, step, mass, state, has_arrival):
            return None

    for faults in (None, Faults(loss=0.1)):
        assert simulate(
            load_topology(PAPER7, policy=Miser), faults=faults, max_steps=50
        ).hit_step_limit


def test_options_keep_their_types_through_the_canonical_file():
    text = "{n: 3, x: 0.25, third: 1/3, tiny: 1e-80, on: true, word: no, quoted: '7'}"
    topology = parse_topology(f"{FLEET}policy: a.b:C\npolicy_options: {text}")
    wanted = {"n": 3, "x": 0.25, "third": 1 / 3, "tiny": 1e-80, "on": True}
    wanted |= {"word": "no", "quoted": "7"}
    for each in (topology, parse_topology(topology.to_yaml())):
        assert repr(dict(each.policy_options)) == repr(dict(sorted(wanted.items())))
    assert build_topology([(1, 2), (2, 1)], policy=Wild, policy_options=wanted).policy_options == (
        topology.policy_options
    )


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("every: 3", "every: 4", "`policy_options` has 'every: 4'"),
        ("Lazy", "Stray", "`policy` has"),
    ],
)
def test_another_rule_or_option_is_another_file(old, new, told):
    ours, theirs = parse_topology(LAZY), parse_topology(LAZY.replace(old, new))
    assert ours.fingerprint != theirs.fingerprint
    assert told in first_difference(values_of(ours), values_of(theirs))


@pytest.mark.parametrize("command", ["check", "simulate", "run"])
@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ("policy: no_lab.rules:Lazy", "3: policy: Python finds no module no_lab.rules"),
        ("policy: my_lab:Lasy", "3: policy: the module my_lab has no class Lasy"),
        ("policy: my_lab:Plain", "3: policy my_lab:Plain is no subclass of quantcons_ros.Rule"),
        ("policy: my_lab:Mute", "3: policy my_lab:Mute needs a method choose"),
        ("policy: my_lab.Lazy", "a rule of your own is written as in"),
        ("policy_options: {every: 3}", "3: `policy_options` is for a rule of your own"),
        ("policy: mesh\npolicy_options: {every: 3}", "and mesh takes none"),
        ("policy: my_lab:Lazy\npolicy_options: {every: [3]}", "4: the option every must be"),
    ],
)
def test_a_bad_rule_is_refused_before_anything_starts(command, keys, told, cli, file, lab):
    code, out, err = cli(command, file(FLEET + keys))
    assert (code, out) == (2, "")
    assert told in err and "Traceback" not in err and "starting" not in err


def test_a_module_that_fails_shows_its_own_line(cli, file, lab):
    lab.write_text("import no_such_library\n")
    code, _, err = cli("check", file(LAZY))
    assert code == 2
    assert 'my_lab.py", line 1' in err and "no_such_library" in err and "importlib" not in err


@pytest.mark.parametrize("more", [[], ["--loss", "0.1"], ["--runs", "3"]])
@pytest.mark.parametrize(
    ("rule", "told"),
    [
        ("Faulty", ["at b, in step 1", "return 1 / 0", "ZeroDivisionError"]),
        ("Stray", ["at a, in step 0", "chose 'c', and not None or one of b"]),
        ("Unborn", ["at a, in step 0", "KeyError: 'missing'"]),
    ],
)
def test_a_rule_that_fails_ends_the_run(rule, told, more, cli, file, lab):
    code, _, err = cli("simulate", file(FLEET), "--policy", f"my_lab:{rule}", *more)
    assert code == 2
    assert all(text in err for text in told) and "quantcons_ros" not in err


def test_a_rule_stands_beside_the_policies(cli, file, lab, tmp_path):
    path, plot = file(LAZY), tmp_path / "policies.png"
    for words in (["check", path], ["simulate", path, "--runs", 5, "--plot", plot]):
        code, out, _ = cli(*words)
        assert code == 0
        assert all(f"{name} " in out for name in ("event_triggered", "mesh", "my_lab:Lazy"))
    assert plot.stat().st_size
    assert cli("simulate", path, "--policy", "routed")[0] == 0
    assert "test_rules:Wild " in cli("check", path, "--policy", f"{__name__}:Wild")[1]
    for runs in ([], ["--runs", 1]):
        code, _, err = cli("simulate", path, "--max-steps", 1, *runs)
        assert (code, "a rule never ends if" in err) == (1, True)


def test_a_bag_and_its_file_are_audited_with_no_import(cli, file, lab, tmp_path):
    path = file(LAZY)
    bag = simulated_bags.write(tmp_path / "bag", simulated_bags.rounds(load_topology(path), 2))
    del sys.modules["my_lab"]
    lab.write_text("raise SystemExit('imported')")
    for more in ([], ["--topology", path]):
        code, out, _ = cli("analyze", bag, "--json", *more)
        rounds = [json.loads(line) for line in out.splitlines()]
        assert code == 0
        assert [(each["policy"], each["verdict"]) for each in rounds] == 2 * [
            ("my_lab:Lazy", "verified")
        ]
    with pytest.raises(InputError, match="runs only from a file that you give"):
        simulate(parse_topology(LAZY))


def test_the_example_rule_beats_algorithm_2_on_the_return_chain(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    edges = [(i, to) for i in range(10) for to in (i + 1, 0) if to not in (i, 10)]

    def mean_steps(policy):
        fleets = (
            build_topology(edges, {i: i for i in range(10)}, policy=policy, seed=s)
            for s in range(40)
        )
        results = list(map(simulate, fleets))
        assert {result.average for result in results} == {(Fraction(9, 2),)}
        return sum(result.steps for result in results) / len(results)

    assert mean_steps("rules:Wander") < mean_steps("event_triggered")


@pytest.mark.ros
def test_real_nodes_take_the_steps_of_the_simulator(run, start, file, lab):
    path = file(LAZY + "round_period: 0.2")
    fleet = run(path, "--rounds", 0)
    first, simulated = until(lambda: fleet.results, fleet.__str__)[0], simulate(load_topology(path))
    assert (first["average"], first["steps"]) == (["5"], simulated.steps)
    status = start(quantcons("status", path), env={"PYTHONPATH": str(ROOT)})
    assert status.wait() == 0, str(status)


@pytest.mark.ros
def test_a_rule_that_fails_on_a_real_node_ends_the_run(run, file, lab):
    fleet = run(file(FLEET), "--policy", "my_lab:Faulty")
    fleet.says("ZeroDivisionError")
    assert until(fleet.process.poll) == 2
    assert "at b, in step 1:\nTraceback" in fleet.stderr and "return 1 / 0" in fleet.stderr
