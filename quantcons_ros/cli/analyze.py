"""Audit a recording: did the fleet agree, on what, at what cost, and if not, why. Needs no ROS."""

import contextlib
import gc
import json
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

from quantcons_ros.analysis import plots
from quantcons_ros.analysis.recording import Recording, Round
from quantcons_ros.analysis.report import Report
from quantcons_ros.analysis.summary import interest, overall
from quantcons_ros.analysis.tidy import TraceCsv
from quantcons_ros.analysis.verdict import Audit, Traffic
from quantcons_ros.bags.merge import Bags
from quantcons_ros.cli import options
from quantcons_ros.cli.files import check_outputs, replacing
from quantcons_ros.cli.output import note, progress_bar, table
from quantcons_ros.clocked.messages import NOBODY
from quantcons_ros.errors import InputError, TopologyError
from quantcons_ros.phrases import counted, listed
from quantcons_ros.protocol.result import average_text
from quantcons_ros.topology import POLICIES, Topology, load_topology

_MOST_LINES = 40
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "bags",
        metavar="BAG",
        nargs="+",
        help="a rosbag2 folder, or a .mcap or .db3 file; one from each robot, if several",
    )
    add("--name", help="only this average, of several in the bag")
    add("--round", type=options.at_least(1), metavar="N", help="only this round")
    add("--csv", metavar="CSV", help="write every agent's mass and state at every step")
    add("--plot", metavar="PNG", help="plot the first wrong round, or else the last good one")
    add("--html", metavar="HTML", help="write one offline page with rounds, plots and a replay")
    add("--topology", metavar="FILE", help="for a bag that lacks the /<name>/topology topic")
    options.add_json(parser)


def main(arguments: Namespace) -> int:
    for source in filter(None, (*arguments.bags, arguments.topology)):
        check_outputs(source, arguments.csv, arguments.plot, arguments.html)
    plots.check_format(arguments.plot)
    gc.set_threshold(100_000)  # the open rounds are many objects, and none is garbage
    given = _under_each_policy(arguments.topology) if arguments.topology else []
    recording, report = Recording(Bags(arguments.bags), given), Report()
    audits, shown = _audit_all(recording, report, arguments)

    verdict, sentence = overall(audits)
    warnings = recording.warnings()
    if verdict == "abandoned" and not any(each.verdict == "verified" for each in audits):
        warnings += [f"the clock last said: {problem}" for problem in recording.clocked.last_hold]
    if missing := list(dict.fromkeys(name for each in audits for name in each.unrecorded)):
        warnings.append(
            f"samples of {listed(missing)} are in no bag, so not all could be checked; "
            "give each robot's bag"
        )
    for warning in warnings:
        note(f"warning: {warning}")
    if arguments.plot and shown:
        best, recorded = shown
        with replacing(arguments.plot) as path:
            plots.round_figure(best.topology, best.result, recorded.trace()).savefig(path)
    elif arguments.plot:
        note("warning: there is no round to plot")
    if arguments.html:
        with replacing(arguments.html) as path:
            title = listed(Path(bag.path).absolute().name for bag in recording.bags.each)
            path.write_text(report.html(title, audits, warnings), encoding="utf-8")
    if arguments.json:
        for each in audits:
            print(json.dumps(each.to_dict()))
        note(sentence)
    else:
        _print(audits, recording)
        print(sentence)
    return int(verdict in ("wrong", "abandoned"))


def _under_each_policy(path: str) -> list[Topology]:
    """The fleet may have run with --policy. Not every file suits every policy."""
    topologies = []
    for policy in POLICIES:
        with contextlib.suppress(TopologyError):
            topologies.append(load_topology(path, policy=policy))
    return topologies or [load_topology(path)]


def _audit_all(
    recording: Recording, report: Report, arguments: Namespace
) -> tuple[list[Audit], tuple[Audit, Round] | None]:
    """The audits in order of time, and the round to plot."""
    audits: list[Audit] = []
    numbers: dict[str, list[int]] = defaultdict(list)
    shown = None
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(progress_bar("analysing", "", 1, bar_format=_BAR))
        csv = None
        if arguments.csv:
            csv = stack.enter_context(TraceCsv(stack.enter_context(replacing(arguments.csv))))
        for recorded in recording.rounds(lambda share: bar.update(min(share, 0.999) - bar.n)):
            name = recorded.name
            numbers[name].append(recorded.number)
            if arguments.name not in (None, name) or arguments.round not in (None, recorded.number):
                continue
            if not (own := recorded.audits()):
                numbers[name].pop()
                continue
            audits += own
            each = own[0]
            if shown is None or interest(each) > interest(shown[0]):
                shown = each, recorded
            if csv or arguments.html:
                trace = recorded.trace()
                if csv:
                    csv.write(each.topology, each.result, trace)
                if arguments.html:
                    for each in own:
                        report.add(each, trace)
        if any(numbers.values()) and not audits:
            held = listed(f"{k} {min(n)} to {max(n)}" for k, n in sorted(numbers.items()) if n)
            raise InputError(f"no round matches --name and --round; the bag has {held}")
    return sorted(audits, key=lambda each: each.nanoseconds), shown


def _print(audits: list[Audit], recording: Recording) -> None:
    fleets: dict[Topology, list[Audit]] = defaultdict(list)
    for each in audits:
        fleets[each.topology].append(each)
    for topology, own in fleets.items():
        print(f"{topology.name}: {counted(len(topology.agents), 'agent')}, {topology.policy}\n")
        heading = "round", "verdict", "members", "steps", "messages", "bytes", "seconds", "average"
        print(table(heading, map(_row, own), _MOST_LINES), end="\n\n")
        if edges := _edge_rows(topology, own):
            print(table(("edge", "messages", "resent", "bytes"), edges, _MOST_LINES), end="\n\n")
        if remarks := list(_remarks(own)):
            more = [f"... and {len(remarks) - _MOST_LINES:,} more"] * (len(remarks) > _MOST_LINES)
            print(*remarks[:_MOST_LINES], *more, sep="\n", end="\n\n")
    holds = "The bag holds" if len(recording.bags.each) == 1 else "The bags hold"
    clocked, mesh = recording.clocked.bytes, recording.mesh.bytes
    if clocked or not mesh:
        mass, control = clocked["mass"], clocked["control"]
        print(f"{holds} {mass:,} bytes of mass, and {control:,} of clock and state messages.")
    if mesh:
        print(f"{holds} {mesh['blocks']:,} bytes of blocks, and {mesh['samples']:,} of samples.")


def _row(each: Audit) -> tuple[object, ...]:
    result = each.result
    members = f"{len(result.members)}/{len(each.topology.agents)}" if result.members else "-"
    counts = (f"{number:,}" for number in (result.steps, result.messages, each.bytes))
    average = average_text(result.average) if result.average else "none"
    average = "; ".join(filter(None, (average, result.statistics_text())))
    return result.round, each.verdict, members, *counts, f"{result.seconds:.3g}", average


def _edge_rows(topology: Topology, audits: list[Audit]) -> list[tuple[str, ...]]:
    """Over all the rounds, the busiest first."""
    edges: dict[str, list[Traffic]] = defaultdict(list)
    for traffic in (traffic for each in audits if not each.is_further for traffic in each.traffic):
        edges[" -> ".join(topology.agents[end] for end in traffic[:2])].append(traffic)
    sums = {name: [sum(t[i] for t in own) for i in (2, 3, 4)] for name, own in edges.items()}
    busiest = sorted(sums, key=lambda name: -sums[name][-1])
    return [(name, *(f"{number:,}" for number in sums[name])) for name in busiest]


def _remarks(audits: list[Audit]) -> Iterator[str]:
    """Faults first. A stretch of rounds without the same agents gets one line."""
    rounds = [each for each in audits if not each.is_further]
    for each in sorted(rounds, key=lambda each: each.verdict != "wrong"):
        # Missing samples are told by the stretch.
        findings = [f for f in each.findings if not each.unrecorded or f.agent != NOBODY]
        yield from map(each.explain, findings[:3])
        if each.verdict in ("abandoned", "verified") and not each.result.converged:
            yield str(each.result)
    yield from _stretches("no bag has a sample from ", rounds, lambda a: listed(a.unrecorded))
    yield from _stretches("more than one process spoke as ", rounds, lambda a: listed(a.restarted))
    yield from _stretches("", [a for a in rounds if a.result.converged], lambda a: a.result.gaps())
    further = [each for each in audits if each.is_further and not each.result.complete]
    yield from _stretches("another result on ", further, _holders)


def _holders(each: Audit) -> str:
    names = (name for name in each.topology.agents if name in each.result.agents)
    return f"{listed(names)}; {each.result.gaps()}"


def _stretches(lead: str, audits: list[Audit], remark: Callable[[Audit], str]) -> Iterator[str]:
    for text, stretch in groupby(audits, remark):
        first, *rest = (each.result.round for each in stretch)
        if text:
            rounds = f"rounds {first} to {rest[-1]}" if rest else f"round {first}"
            yield f"{rounds}: {lead}{text}"
