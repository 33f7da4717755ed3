"""Run the same protocol without ROS, with faults if you like."""

import contextlib
import json
import math
from argparse import ArgumentParser, Namespace
from collections import defaultdict

from quantcons_ros.analysis import plots
from quantcons_ros.analysis.tidy import TraceCsv
from quantcons_ros.cli import fault_options, options
from quantcons_ros.cli.files import check_outputs, replacing
from quantcons_ros.cli.output import give_up, note, print_agents, print_result, progress_bar, table
from quantcons_ros.errors import InputError
from quantcons_ros.phrases import counted
from quantcons_ros.policies import TABLE
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.sim.estimate import with_random_values
from quantcons_ros.sim.faults import Faults
from quantcons_ros.sim.simulate import DEFAULT_MAX_STEPS, simulate, simulate_rounds
from quantcons_ros.sim.sweep import percentiles, sweep
from quantcons_ros.topology import POLICIES, Topology


def add_arguments(parser: ArgumentParser) -> None:
    options.add_topology(parser, DEFAULT_MAX_STEPS)
    add = parser.add_argument
    add("--rounds", type=options.at_least(1), default=1, metavar="N", help="rounds to settle")
    add("--runs", type=options.at_least(1), metavar="N", help="run N seeds on all cores")
    add("--compare", action="store_true", help="with --runs: every policy (--plot implies it)")
    add("--random-values", action="store_true", help="make up values for the live inputs")
    add("--trace", metavar="CSV", help="write every agent's mass and state at every step")
    add("--plot", metavar="PNG", help="plot the last round; with --runs, compare the policies")
    fault_options.add_arguments(parser)


def main(arguments: Namespace) -> int:
    topology = options.topology_of(arguments)
    faults = fault_options.faults_of(arguments)
    check_outputs(arguments.file, arguments.trace, arguments.plot)
    plots.check_format(arguments.plot)
    if arguments.random_values:
        topology = with_random_values(topology)
    if arguments.runs or arguments.compare:
        return _many(topology, faults, arguments)
    return _one(topology, faults, arguments)


def _one(topology: Topology, faults: Faults, arguments: Namespace) -> int:
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(progress_bar("simulating", " steps"))
        csv = None
        if arguments.trace:
            csv = stack.enter_context(TraceCsv(stack.enter_context(replacing(arguments.trace))))
        traces: list[Trace] = []

        def keep(result: Result, trace: Trace) -> None:
            traces[:] = [trace]
            if csv:
                csv.write(topology, result, trace)

        for result in simulate_rounds(
            topology,
            arguments.rounds,
            faults=faults,
            max_steps=arguments.max_steps,
            on_trace=keep if csv or arguments.plot else None,
            progress=lambda step: bar.update(step - bar.n),
        ):
            print_result(result, arguments.json)
    if arguments.plot and traces:
        with replacing(arguments.plot) as path:
            plots.round_figure(topology, result, traces[0]).savefig(path)
    if result.hit_step_limit:
        return give_up(topology, result.reason)
    if not result.converged:
        note(f"no consensus: {result.reason}")
        return 1
    if not arguments.json:
        print_agents(topology, result)
        if faults != Faults() and not faults.outages:
            # A delay too small to matter gives the same network, and its time, without faults.
            calm = simulate(
                topology, faults=Faults(delay=math.ulp(0)), max_steps=arguments.max_steps
            )
            print(f"Without faults, a round takes {calm.seconds:.3g} s. Both are simulated time.")
    return 0


def _many(topology: Topology, faults: Faults, arguments: Namespace) -> int:
    if arguments.trace or arguments.rounds > 1:
        raise InputError("--trace and --rounds follow a single run, so they do not go with --runs")
    policies = POLICIES if arguments.compare or arguments.plot else (topology.policy,)
    runs = arguments.runs or 1
    measures = ["steps", "messages"] + ["seconds"] * (faults != Faults())
    samples: dict[str, dict[str, list[float]]] = {name: defaultdict(list) for name in measures}
    failed: dict[str, list[Result]] = defaultdict(list)
    partial = 0
    with progress_bar("simulating", " runs", runs * len(policies)) as bar:
        for seed, result in sweep(topology, policies, runs, faults, arguments.max_steps):
            bar.update()
            if arguments.json:
                print(json.dumps(result.to_dict() | {"seed": seed}))
            if not result.converged:
                failed[result.policy].append(result)
                continue
            partial += not result.complete
            for name in measures:
                samples[name][result.policy].append(getattr(result, name))
    spreads = {
        name: {policy: percentiles(numbers) for policy, numbers in by_policy.items()}
        for name, by_policy in samples.items()
    }
    if not arguments.json:
        rows = [
            (name, policy, len(samples[name][policy]), *(f"{round(x, 3):,}" for x in at.values()))
            for name, by_policy in spreads.items()
            for policy, at in by_policy.items()
        ]
        print(table(("", "policy", "runs", "min", "p10", "median", "p90", "p99", "max"), rows))
    if arguments.plot and samples["steps"]:
        with replacing(arguments.plot) as path:
            title = f"{counted(len(topology.agents), 'agent')}, {counted(runs, 'run')}"
            plots.comparison_figure(spreads, title).savefig(path)
    if faults.outages:
        note("the figures are of each run's last round, when the outages had played out")
    if partial:
        note(f"{counted(partial, 'run')} ended with an average over fewer than all agents")
    for policy, results in failed.items():
        hint = "; try --policy routed" * bool(results[0].hit_step_limit and TABLE[policy].lockstep)
        note(f"no consensus in {len(results)} of {runs} {policy} runs: {results[0].reason}{hint}")
    return int(bool(failed))
