"""Validate a topology file, and estimate what each policy costs on it."""

from argparse import ArgumentParser, Namespace

from quantcons_ros.cli.output import note, table
from quantcons_ros.phrases import counted, listed
from quantcons_ros.policies import TABLE
from quantcons_ros.sim.estimate import Estimate, estimate
from quantcons_ros.topology import POLICIES, graph, load_topology, sensors
from quantcons_ros.topology.numbers import exact_text


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the topology file")


def main(arguments: Namespace) -> int:
    topology = load_topology(arguments.file)
    diameter, is_exact = graph.diameter(topology)
    live = topology.values.count(None)
    if live and sensors.is_installed(topology.input):  # `check` has to work without ROS
        sensors.Sensor(topology.input)
    print(
        f"{arguments.file}: {counted(len(topology.agents), 'agent')}, "
        f"{counted(len(topology.edges), 'edge')}, strongly connected, "
        f"diameter {'' if is_exact else 'at least '}{diameter}\n"
        f"policy {topology.policy}, resolution {exact_text(topology.resolution)}, "
        f"{counted(live, 'live input')}"
    )
    names = zip(topology.agents, topology.namespaces, strict=True)
    if mapped := [f"{name} is /{namespace}" for name, namespace in names if name != namespace]:
        print(f"namespaces: {listed(mapped, most=60)}")

    estimates = [estimate(topology, policy) for policy in POLICIES]
    rows = [_row(each, bool(live)) for each in estimates]
    print(f"\n{table(('policy', 'steps', 'messages', 'basis'), rows)}", flush=True)
    if slow := [each.policy for each in estimates if each.is_slow]:
        note(
            f"warning: {' and '.join(slow)} will be slow on this graph, and can take exponentially "
            f"long; `policy: routed` takes {counted(estimates[-1].steps, 'step')}"
        )
    return 0


def _row(each: Estimate, has_live: bool) -> tuple[str, ...]:
    if each.is_lower_bound:
        return each.policy, f"over {each.steps:,}", f"over {each.messages:,}", "trial stopped"
    policy, basis = TABLE[each.policy], "exact"
    if policy.is_random:
        basis = f"median of {counted(each.trials, 'trial')}"
    elif policy.lockstep and has_live:
        basis = "a trial with random values"
    return each.policy, f"{each.steps:,}", f"{each.messages:,}", basis
