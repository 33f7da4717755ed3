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
from quantcons_ros.cli.output import (
    give_up,
    note,
    print_agents,
    print_result,
    print_traffic,
    progress_bar,
    table,
)
from quantcons_ros.errors import InputError
from quantcons_ros.phrases import counted, listed
from quantcons_ros.policies import TABLE, policy_of
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.sim.estimate import with_random_values
from quantcons_ros.sim.faults import Faults
from quantcons_ros.sim.simulate import (
    DEFAULT_MAX_STEPS,
    is_timed,
    lack_of_values,
    outcome,
    simulate,
    simulate_rounds,
)
from quantcons_ros.sim.sweep import percentiles, sweep
from quantcons_ros.topology import Topology


def add_arguments(parser: ArgumentParser) -> None:
    options.add_topology(parser, DEFAULT_MAX_STEPS)
    add = parser.add_argument
    add("--rounds", type=options.at_least(1), metavar="N", help="rounds to settle (default: 1)")
    add("--duration", type=options.seconds, metavar="S", help="run for this much simulated time")
    add("--runs", type=options.at_least(1), metavar="N", help="run N seeds on all cores")
    add("--compare", action="store_true", help="with --runs: every policy (--plot implies it)")
    add("--random-values", action="store_true", help="make up values for the live inputs")
    add("--trace", metavar="CSV", help="write every agent's mass and state at every step")
    add("--plot", metavar="PNG", help="plot the last round; with --runs, compare the policies")
    fault_options.add_arguments(parser)


def main(arguments: Namespace) -> int:
    is_comparison = arguments.compare or (arguments.runs and arguments.plot)
    topologies = (
        options.topologies_of(arguments) if is_comparison else [options.topology_of(arguments)]
    )
    faults = fault_options.faults_of(arguments, topologies[0])
    for source in filter(None, (arguments.file, arguments.contacts)):
        check_outputs(source, arguments.trace, arguments.plot)
    plots.check_format(arguments.plot)
    if arguments.random_values:
        topologies = [with_random_values(topology) for topology in topologies]
    if arguments.duration and not topologies[0].round_period:
        note("the file has no round_period, so rounds open a third of failure_timeout apart")
    if arguments.runs or arguments.compare:
        return _many(topologies, faults, arguments)
    return _one(topologies[0], faults, arguments)


def _one(topology: Topology, faults: Faults, arguments: Namespace) -> int:
    is_cut_off = is_timed(faults, arguments.duration)
    served: set[str] = set()
    plotted: list[tuple[Result, Trace]] = []
    with contextlib.ExitStack() as stack:
        unit = " steps" if policy_of(topology).clock and not is_cut_off else " simulated seconds"
        bar = stack.enter_context(progress_bar("simulating", unit))
        csv = None
        if arguments.trace:
            csv = stack.enter_context(TraceCsv(stack.enter_context(replacing(arguments.trace))))

        def keep(result: Result, trace: Trace) -> None:
            if outcome([*(known for known, _ in plotted), result], is_cut_off) is result:
                plotted[:] = [(result, trace)]
            if csv:
                csv.write(topology, result, trace)

        def show(result: Result) -> Result:
            if is_cut_off and not arguments.json:
                holders = f", on {counted(len(result.agents), 'agent')}" * result.converged
                print(f"{result} (at {result.time:.3f} s{holders})", flush=True)
            else:
                print_result(result, arguments.json)
            served.update(result.agents if result.converged else ())
            return result

        results = simulate_rounds(
            topology,
            arguments.rounds,
            faults=faults,
            duration=arguments.duration,
            max_steps=arguments.max_steps,
            on_trace=keep if csv or arguments.plot else None,
            progress=lambda count: count != bar.n and bar.update(count - bar.n),
        )
        result = outcome(map(show, results), is_cut_off)
    if arguments.plot and plotted:
        with replacing(arguments.plot) as path:
            plots.round_figure(topology, *plotted[0]).savefig(path)
    elif arguments.plot:
        note("warning: there is no round to plot")
    if result.hit_step_limit:
        return give_up(topology, result.reason)
    if not result.converged:
        note(f"no consensus: {result.reason}")
        return 1
    if is_cut_off and (unserved := [name for name in topology.agents if name not in served]):
        note(f"no result reached {listed(unserved)}")
    if not arguments.json:
        print_agents(topology, result)
        print_traffic(result)
        if faults != Faults() and not faults.outages and not is_cut_off:
            # A delay too small to matter gives the same network, and its time, without faults.
            calm = simulate(
                topology, faults=Faults(delay=math.ulp(0)), max_steps=arguments.max_steps
            )
            print(f"Without faults, a round takes {calm.seconds:.3g} s. Both are simulated time.")
    return 0


def _many(topologies: list[Topology], faults: Faults, arguments: Namespace) -> int:
    if arguments.trace or (arguments.rounds or 1) > 1:
        raise InputError("--trace and --rounds follow a single run, so they do not go with --runs")
    if usable := [topology for topology in topologies if not lack_of_values(topology)]:
        for topology in filter(lack_of_values, topologies):  # min_members differs by policy
            note(f"leaving out {topology.policy}: {lack_of_values(topology)}")
    topologies, runs, duration = usable or topologies, arguments.runs or 1, arguments.duration
    measures = ["steps", "messages"]
    if faults != Faults() or duration:  # then every policy runs on the network
        measures += ["seconds"] + ["time"] * (faults.contacts is not None) + ["bytes"]
    samples: dict[str, dict[str, list[float]]] = {name: defaultdict(list) for name in measures}
    failed: dict[str, list[Result]] = defaultdict(list)
    partial = 0
    with progress_bar("simulating", " runs", runs * len(topologies)) as bar:
        for seed, result in sweep(topologies, runs, faults, duration, arguments.max_steps):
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
            title = f"{counted(len(topologies[0].agents), 'agent')}, {counted(runs, 'run')}"
            plots.comparison_figure(spreads, title).savefig(path)
    if faults.outages and not is_timed(faults, duration):
        note("the figures are of each run's last round, when the outages had played out")
    if partial:
        note(f"{counted(partial, 'run')} ended with an average over fewer than all agents")
    if partial and faults.contacts is not None:
        note("where an agent never gets one, `time` and `bytes` run to the last of the others'")
    for policy, results in failed.items():
        hint = "; try --policy routed" * bool(results[0].hit_step_limit and TABLE[policy].lockstep)
        note(f"no consensus in {len(results)} of {runs} {policy} runs: {results[0].reason}{hint}")
    return int(bool(failed))
