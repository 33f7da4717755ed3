"""Run the same protocol without ROS, with faults if you like."""

import json
from argparse import ArgumentParser, Namespace
from collections import defaultdict

from quantcons_ros.analysis import plots
from quantcons_ros.analysis.tidy import TraceCsv
from quantcons_ros.cli import fault_options, options
from quantcons_ros.cli.files import check_outputs, replacing, trace_csv
from quantcons_ros.cli.output import (
    advice_on_long_rounds,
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
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.sim.faults import Faults
from quantcons_ros.sim.plan import Plan
from quantcons_ros.sim.simulate import (
    DEFAULT_MAX_STEPS,
    is_timed,
    lack_of_values,
    outcome,
    rounds_on_network,
    simulate_rounds,
)
from quantcons_ros.sim.sweep import percentiles, sweep
from quantcons_ros.sim.values import with_random_values
from quantcons_ros.topology import Topology

_Samples = dict[str, dict[str, list[float]]]  # by measure, then by policy: a number for each run


def add_arguments(parser: ArgumentParser) -> None:
    options.add_topology(parser, DEFAULT_MAX_STEPS)
    add = parser.add_argument
    add("--rounds", type=options.at_least(1), metavar="N", help="rounds to settle (default: 1)")
    add("--duration", type=options.seconds, metavar="S", help="run for this much simulated time")
    add("--runs", type=options.at_least(1), metavar="N", help="run N seeds on all cores")
    add("--compare", action="store_true", help="with --runs: every policy (--plot implies it)")
    add("--agents", metavar="N|A,B", help="the robots of an open fleet; or else the contacts'")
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
    if topologies[0].any_agents:
        topologies = [_open_fleet(topologies[0], arguments.agents, faults)]
    elif arguments.agents is not None:
        raise InputError("--agents is for a file with `agents: any`, and this one lists its agents")
    for source in filter(None, (arguments.file, arguments.contacts)):
        check_outputs(source, arguments.trace, arguments.plot)
    plots.check_format(arguments.plot)
    arguments.random_values |= topologies[0].any_agents
    if arguments.duration and not topologies[0].round_period:
        note("the file has no round_period, so rounds open a third of failure_timeout apart")
    if arguments.runs or arguments.compare:
        return _many_runs(topologies, faults, arguments)
    topology = with_random_values(topologies[0]) if arguments.random_values else topologies[0]
    return _single_run(topology, faults, arguments)


def _open_fleet(file: Topology, agents: str | None, faults: Faults) -> Topology:
    """The fleet of the given robots. No file has their values, so those are made up."""
    if agents is None:
        ends = (name for contact in faults.contacts or () for name in contact[2:])
        names = list(dict.fromkeys(ends))
    elif agents.strip().isdecimal():
        count = int(agents[:18])
        if count > file.max_agents:
            raise InputError(f"--agents {count} is more than max_agents ({file.max_agents})")
        names = [f"robot{number}" for number in range(1, count + 1)]
    else:
        names = [name.strip() for name in agents.split(",") if name.strip()]
    if not names:
        raise InputError(
            "the file says `agents: any`, so say who takes part: --agents 20, --agents a,b,c, "
            "or --contacts"
        )
    if len(names) < file.min_members:
        raise InputError(f"{listed(names)}: fewer robots than min_members ({file.min_members})")
    note("the values are made up from the seed")
    return file.with_agents(names)


def _single_run(topology: Topology, faults: Faults, arguments: Namespace) -> int:
    ends_by_time = is_timed(faults, arguments.duration)
    served: set[str] = set()  # the agents that got an average
    counts_steps = policy_of(topology).clock and not ends_by_time
    unit = " steps" if counts_steps else " simulated seconds"
    with progress_bar("simulating", unit) as bar, trace_csv(arguments.trace) as csv:
        traces = _Traces(topology, csv, ends_by_time)

        def advance(count: int) -> None:
            if count != bar.n:
                bar.update(count - bar.n)

        def show(result: Result) -> Result:
            if ends_by_time and not arguments.json:
                _print_with_time(result)
            else:
                print_result(result, arguments.json)
            if result.converged:
                served.update(result.agents)
            return result

        results = simulate_rounds(
            topology,
            arguments.rounds,
            faults=faults,
            duration=arguments.duration,
            max_steps=arguments.max_steps,
            on_trace=traces.add if csv or arguments.plot else None,
            progress=advance,
        )
        result = outcome(map(show, results), ends_by_time)
    if arguments.plot:
        traces.plot(arguments.plot)
    if result.hit_step_limit:
        return give_up(topology, result.reason)
    if not result.converged:
        note(f"no consensus: {result.reason}")
        return 1
    if ends_by_time and (unserved := [name for name in topology.agents if name not in served]):
        note(f"no result reached {listed(unserved)}")
    if not arguments.json:
        print_agents(topology, result)
        print_traffic(result)
        if faults != Faults() and not faults.outages and not ends_by_time:
            _print_cost_of_faults(topology, result, arguments)
    return 0


class _Traces:
    """Writes each round's trace to the CSV, and keeps that of the run's outcome for the plot."""

    def __init__(self, topology: Topology, csv: TraceCsv | None, ends_by_time: bool) -> None:
        self._topology = topology
        self._csv = csv
        self._ends_by_time = ends_by_time
        self._kept: tuple[Result, Trace] | None = None

    def add(self, result: Result, trace: Trace) -> None:
        if self._kept is None or outcome([self._kept[0], result], self._ends_by_time) is result:
            self._kept = result, trace
        if self._csv:
            self._csv.write(self._topology, result, trace, result.time)

    def plot(self, path: str) -> None:
        if self._kept is None:
            note("warning: there is no round to plot")
            return
        with replacing(path) as draft:
            plots.round_figure(self._topology, *self._kept).savefig(draft)


def _print_with_time(result: Result) -> None:
    when = f"at {result.time:.3f} s"
    if result.converged:
        when += f", on {counted(len(result.agents), 'agent')}"
    print(f"{result} ({when})", flush=True)


def _print_cost_of_faults(topology: Topology, result: Result, arguments: Namespace) -> None:
    plan = Plan(topology, Faults(), arguments.rounds, duration=None)
    *_, calm = rounds_on_network(plan, arguments.max_steps)
    print(f"Without faults, a round takes {calm.seconds:.3g} s. Both are simulated time.")
    if result.deliveries and calm.deliveries:
        print(
            f"Without faults, the same rounds take {calm.deliveries:,} deliveries; with them, "
            f"{result.deliveries / calm.deliveries:.1f} times as many."
        )


def _many_runs(topologies: list[Topology], faults: Faults, arguments: Namespace) -> int:
    if arguments.trace or (arguments.rounds or 1) > 1:
        raise InputError("--trace and --rounds follow a single run, so they do not go with --runs")
    if not arguments.random_values:
        topologies = _with_enough_values(topologies)
    runs = arguments.runs or 1
    duration = arguments.duration
    samples: _Samples = {name: defaultdict(list) for name in _measures(faults, duration)}
    failed: dict[str, list[Result]] = defaultdict(list)
    partial_runs = 0
    with progress_bar("simulating", " runs", runs * len(topologies)) as bar:
        for seed, result in sweep(
            topologies, runs, faults, duration, arguments.max_steps, arguments.random_values
        ):
            bar.update()
            if arguments.json:
                print(json.dumps(result.to_dict() | {"seed": seed}))
            if not result.converged:
                failed[result.policy].append(result)
                continue
            if not result.complete:
                partial_runs += 1
            for name, by_policy in samples.items():
                by_policy[result.policy].append(getattr(result, name))
    title = f"{counted(len(topologies[0].agents), 'agent')}, {counted(runs, 'run')}"
    _show_percentiles(samples, title, arguments)
    if len(topologies) > 1 and faults != Faults():
        note("only `mesh` counts resends in `messages`; `bytes` has all the traffic of each policy")
    if faults.outages and not is_timed(faults, duration):
        note("the figures are of each run's last round, when the outages had played out")
    if partial_runs:
        note(f"{counted(partial_runs, 'run')} ended with an average over fewer than all agents")
    if partial_runs and faults.contacts is not None:
        note("where an agent never gets one, `time` and `bytes` run to the last of the others'")
    for policy, results in failed.items():
        why = results[0].reason
        if results[0].hit_step_limit:
            why += advice_on_long_rounds(policy)
        note(f"no consensus in {len(results)} of {runs} {policy} runs: {why}")
    return 1 if failed else 0


def _with_enough_values(topologies: list[Topology]) -> list[Topology]:
    """Leave out the policies whose `min_members` the file's values do not reach."""
    usable = [topology for topology in topologies if not lack_of_values(topology)]
    if not usable:
        return topologies  # the simulator refuses them, with the reason
    for topology in topologies:
        if lack := lack_of_values(topology):
            note(f"leaving out {topology.policy}: {lack}")
    return usable


def _measures(faults: Faults, duration: float | None) -> list[str]:
    """The fields of a result to compare. Some need every policy to run on the network."""
    if faults.contacts is not None:
        return ["steps", "messages", "seconds", "time", "bytes"]
    if faults != Faults() or duration:
        return ["steps", "messages", "seconds", "bytes"]
    return ["steps", "messages"]


def _show_percentiles(samples: _Samples, title: str, arguments: Namespace) -> None:
    spreads = {
        name: {policy: percentiles(numbers) for policy, numbers in by_policy.items()}
        for name, by_policy in samples.items()
    }
    if not arguments.json:
        rows = []
        for name, by_policy in spreads.items():
            for policy, spread in by_policy.items():
                figures = [f"{round(number, 3):,}" for number in spread.values()]
                rows.append((name, policy, len(samples[name][policy]), *figures))
        print(table(("", "policy", "runs", "min", "p10", "median", "p90", "p99", "max"), rows))
    if arguments.plot and samples["steps"]:
        with replacing(arguments.plot) as path:
            plots.comparison_figure(spreads, title).savefig(path)
