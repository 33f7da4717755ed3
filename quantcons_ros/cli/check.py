"""Validate a topology file, and estimate what each policy costs on it."""

import math
from argparse import ArgumentParser, Namespace
from dataclasses import replace

from quantcons_ros.cli import options
from quantcons_ros.cli.output import labelled, note, table
from quantcons_ros.fields import advice, places
from quantcons_ros.fields.outlets import Outlet
from quantcons_ros.fields.sensors import Sensor
from quantcons_ros.phrases import counted, listed
from quantcons_ros.policies import policy_named, policy_of
from quantcons_ros.sim.estimate import Estimate, estimate, policies_for
from quantcons_ros.topology import InputSpec, Topology, graph
from quantcons_ros.topology.numbers import exact_text

_ANY_ROBOT = "NAME"  # stands for those that have no line under `per_agent`


def add_arguments(parser: ArgumentParser) -> None:
    options.add_files(parser)
    options.add_policy(parser)


def main(arguments: Namespace) -> int:
    files = options.load_files(arguments.files, arguments.policy)
    for number, (path, topology) in enumerate(files.items()):
        if number:
            print()
        with options.naming(path, files), labelled(topology.name if len(files) > 1 else ""):
            (_check_open_fleet if topology.any_agents else _check_listed_fleet)(path, topology)
    return 0


def _check_listed_fleet(path: str, topology: Topology) -> None:
    live = [agent for agent, value in enumerate(topology.values) if value is None]
    _check_inputs(topology, live)
    _describe(path, topology, live)
    _print_costs(topology)


def _check_open_fleet(path: str, file: Topology) -> None:
    names = {*dict(file.inputs_by_name), _ANY_ROBOT}
    _check_inputs(replace(file, max_agents=len(names)).with_agents(names), list(range(len(names))))
    print(
        f"{path}: an open fleet of up to {counted(file.max_agents, 'agent')}, which forgets a "
        f"robot after {file.forget_after:g} s away"
    )
    print(f"{_settings(file)}, live inputs")
    _advise_on_frames([file.input, *dict(file.inputs_by_name).values()])
    print(
        "\nWhile nobody moves, n robots take about 2n - 2 deliveries a result, and under 2n hellos "
        "a second.\nTo try a size: quantcons simulate FILE --agents N"
    )


def _check_inputs(topology: Topology, live: list[int]) -> None:
    """Refuse fields that a message type lacks, and warn of what is probably wrong."""
    one_agent_by_spec = {topology.input.of(agent): agent for agent in live}
    warnings: list[str] = [text for agent in live for text in advice.on_file(topology, agent)]
    for spec, agent in one_agent_by_spec.items():
        reads_floats = "Float" in spec.type
        if places.is_installed(spec.type):  # `check` has to work without ROS
            reads_floats = Sensor(topology, agent).reads_floats
        if reads_floats and not topology.is_resolution_given and not warnings:
            warnings.append(
                "with no `resolution`, live values are rounded to whole numbers, so 0.8 and 0.4 "
                "average to 0.5; add `resolution: 0.001`, or `resolution: 1` if that is meant"
            )
    for output in topology.output:
        if places.is_installed(output.type):
            Outlet(topology, output)
    for text in dict.fromkeys(warnings):
        note(f"warning: {text}")
    if not live and topology.lack_of_mean:
        note(f"warning: {topology.lack_of_mean}")


def _describe(path: str, topology: Topology, live: list[int]) -> None:
    print(f"{path}: {counted(len(topology.agents), 'agent')}, {_shape(topology)}")
    print(f"{_settings(topology)}, {counted(len(live), 'live input')}")
    names = zip(topology.agents, topology.namespaces, strict=True)
    if mapped := [f"{name} is /{namespace}" for name, namespace in names if name != namespace]:
        print(f"namespaces: {listed(mapped, most=60)}")
    _advise_on_frames([topology.input.of(agent) for agent in live])


def _settings(topology: Topology) -> str:
    settings = [f"policy {topology.policy}", f"resolution {exact_text(topology.resolution)}"]
    if topology.max_age < math.inf:
        settings.append(f"max_age {topology.max_age:g} s")
    return ", ".join(settings)


def _advise_on_frames(specs: list[InputSpec]) -> None:
    if any(map(advice.lacks_frame, specs)):
        print(
            "odometry is often in a frame that is the robot's own; to count only poses in a shared "
            "one, add `frame: map` under `input`"
        )


def _print_costs(topology: Topology) -> None:
    estimates = [estimate(topology, policy) for policy in policies_for(topology)]
    rows = [_row(each, topology) for each in estimates]
    print("below, `messages` are those that carry the values of one round, if none is lost")
    print(f"\n{table(('policy', 'steps', 'messages', 'basis'), rows)}", flush=True)
    slow = [each.policy for each in estimates if each.is_slow]
    if slow and policy_of(topology).clock:
        fast = min((each for each in estimates if not each.is_slow), key=lambda each: each.steps)
        note(
            f"warning: {' and '.join(slow)} will be slow on this graph, and can take exponentially "
            f"long; `policy: {fast.policy}` takes {counted(fast.steps, 'step')}"
        )


def _shape(topology: Topology) -> str:
    if topology.any_edges:
        return "edges: any (whoever hears an agent is its neighbour)"
    diameter, is_exact = graph.diameter(topology)
    return (
        f"{counted(len(topology.edges), 'edge')}, strongly connected, "
        f"diameter {'' if is_exact else 'at least '}{diameter}"
    )


def _row(each: Estimate, topology: Topology) -> tuple[str, ...]:
    if not each.trials:
        return each.policy, f"{each.steps} or more", f"{each.messages:,} or more", "too big to try"
    if each.is_lower_bound:
        return each.policy, f"over {each.steps:,}", f"over {each.messages:,}", "trial stopped"
    policy = policy_named(each.policy)
    if policy.is_random:
        basis = f"median of {counted(each.trials, 'trial')}"
    elif topology.any_edges:
        basis = "a trial of the first round, where all hear all; later ones use a tree"
    elif policy.lockstep and None in topology.values:
        basis = "a trial with random values"
    else:
        basis = "exact"
    return each.policy, f"{each.steps:,}", f"{each.messages:,}", basis
