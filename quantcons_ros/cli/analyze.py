"""Audit a recording: did the fleet agree, on what, at what cost, and if not, why. Needs no ROS."""

import contextlib
import gc
import json
from argparse import ArgumentParser, Namespace
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

from quantcons_ros.analysis import plots
from quantcons_ros.analysis.recording import Recording
from quantcons_ros.analysis.report import HtmlReport
from quantcons_ros.analysis.site import ClosedRound
from quantcons_ros.analysis.summary import by_fleet, digest, interest, overall
from quantcons_ros.analysis.timeline import timeline_of
from quantcons_ros.analysis.timeline_plot import timeline_figure
from quantcons_ros.analysis.verdict import Audit
from quantcons_ros.bags.merge import Bags
from quantcons_ros.cli import options
from quantcons_ros.cli.files import check_outputs, replacing, trace_csv
from quantcons_ros.cli.output import note, progress_bar, table
from quantcons_ros.clocked.messages import NOBODY
from quantcons_ros.errors import InputError, TopologyError
from quantcons_ros.phrases import counted, listed
from quantcons_ros.topology import POLICIES, Topology
from quantcons_ros.topology.load import read_topology

_MOST_LINES = 40
_HEADING = "round", "verdict", "members", "steps", "messages", "bytes", "seconds", "age", "average"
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
    add("--plot", metavar="PNG", help="plot a mesh over time; with a clock or --round, one round")
    add("--html", metavar="HTML", help="write one offline page with rounds, plots and a replay")
    add("--topology", metavar="FILE", help="for a bag that lacks the /<name>/topology topic")
    options.add_json(parser)


def main(arguments: Namespace) -> int:
    for source in filter(None, (*arguments.bags, arguments.topology)):
        check_outputs(source, arguments.csv, arguments.plot, arguments.html)
    plots.check_format(arguments.plot)
    gc.set_threshold(100_000)  # the open rounds are many objects, and none is garbage
    given = _under_each_policy(arguments.topology) if arguments.topology else []
    recording = Recording(Bags(arguments.bags), given)
    report = HtmlReport()
    audits, to_plot = _audit_all(recording, report, arguments)

    verdict, sentence = overall(audits)
    warnings = _warnings(recording, audits, verdict)
    for warning in warnings:
        note(f"warning: {warning}")
    if arguments.plot:
        _plot(to_plot, audits, arguments.plot)
    if arguments.html:
        with replacing(arguments.html) as path:
            title = listed(Path(bag.path).absolute().name for bag in recording.bags.each)
            path.write_text(report.html(title, audits, warnings), encoding="utf-8")
    if arguments.json:
        for audit in audits:
            print(json.dumps(audit.to_dict()))
        note(sentence)
    else:
        for topology, of_fleet in by_fleet(audits).items():
            _print_fleet(topology, of_fleet)
        _print_bytes(recording)
        print(sentence)
    return 1 if verdict in ("wrong", "abandoned") else 0


def _under_each_policy(path: str) -> list[Topology]:
    """Load a file under each policy that suits it, since the fleet may have run with --policy."""
    topologies = []
    for policy in (*POLICIES, None):  # the file's own may be a rule
        with contextlib.suppress(TopologyError):
            topologies.append(read_topology(path, policy))
    return list(dict.fromkeys(topologies)) or [read_topology(path)]


def _audit_all(
    recording: Recording, report: HtmlReport, arguments: Namespace
) -> tuple[list[Audit], tuple[Audit, ClosedRound] | None]:
    """The audits in order of time, and the round to plot."""
    audits: list[Audit] = []
    to_plot = None
    with progress_bar("analysing", "", 1, bar_format=_BAR) as bar, trace_csv(arguments.csv) as csv:
        rounds = recording.rounds(lambda share: bar.update(min(share, 0.999) - bar.n))
        for recorded, of_round in _audit_chosen(rounds, arguments.name, arguments.round):
            audits += of_round
            largest = of_round[0]
            if to_plot is None or interest(largest) > interest(to_plot[0]):
                to_plot = largest, recorded
            if not csv and not arguments.html:
                continue
            trace = recorded.trace()
            if csv:
                csv.write(largest.topology, largest.result, trace, largest.nanoseconds / 1e9)
            if arguments.html:
                for audit in of_round:
                    report.add(audit, trace)
    return sorted(audits, key=lambda audit: audit.nanoseconds), to_plot


def _audit_chosen(
    rounds: Iterator[ClosedRound], name: str | None, number: int | None
) -> Iterator[tuple[ClosedRound, list[Audit]]]:
    """Audit the rounds that --name and --round leave. Raises InputError if they leave none."""
    passed_over: dict[str, list[int]] = defaultdict(list)
    has_match = False
    for recorded in rounds:
        if name not in (None, recorded.name) or number not in (None, recorded.number):
            passed_over[recorded.name].append(recorded.number)
        elif audits := recorded.audits():
            has_match = True
            yield recorded, audits
    if passed_over and not has_match:
        held = listed(f"{key} {min(n)} to {max(n)}" for key, n in sorted(passed_over.items()))
        raise InputError(f"no round matches --name and --round; the bag has {held}")


def _warnings(recording: Recording, audits: list[Audit], verdict: str) -> list[str]:
    warnings = recording.warnings()
    if verdict == "abandoned" and not any(audit.verdict == "verified" for audit in audits):
        warnings += [f"the clock last said: {problem}" for problem in recording.last_holds]
    if missing := list(dict.fromkeys(name for audit in audits for name in audit.unrecorded)):
        warnings.append(
            f"samples of {listed(missing)} are in no bag, so not all could be checked; "
            "give each robot's bag"
        )
    return warnings


def _plot(to_plot: tuple[Audit, ClosedRound] | None, audits: list[Audit], destination: str) -> None:
    if to_plot is None:
        note("warning: there is no round to plot")
        return
    audit, recorded = to_plot
    of_fleet = by_fleet(audits)[audit.topology]
    if audit.has_clock or len({each.result.round for each in of_fleet}) == 1:
        figure = plots.round_figure(audit.topology, audit.result, recorded.trace())
    else:
        figure = timeline_figure(audit.topology, timeline_of(of_fleet))
    with replacing(destination) as path:
        figure.savefig(path)


def _print_fleet(topology: Topology, audits: list[Audit]) -> None:
    print(f"{topology.name}: {counted(len(topology.agents), 'agent')}, {topology.policy}\n")
    print(table(_HEADING, map(_row, audits), _MOST_LINES), end="\n\n")
    print("`messages` are all that the bags hold of a round, also those that brought nothing new.")
    print(digest(audits), end="\n\n")
    if edges := _edge_rows(topology, audits):
        print(table(("edge", "messages", "resent", "bytes"), edges, _MOST_LINES), end="\n\n")
    if remarks := list(_remarks(audits)):
        print(*remarks[:_MOST_LINES], sep="\n")
        if len(remarks) > _MOST_LINES:
            print(f"... and {len(remarks) - _MOST_LINES:,} more")
        print()


def _print_bytes(recording: Recording) -> None:
    holds = "The bag holds" if len(recording.bags.each) == 1 else "The bags hold"
    clocked, mesh = recording.clocked_bytes, recording.mesh_bytes
    if clocked or not mesh:
        mass, control = clocked["mass"], clocked["control"]
        print(f"{holds} {mass:,} bytes of mass, and {control:,} of clock and state messages.")
    if mesh:
        sums, values = mesh["blocks"], mesh["samples"]
        print(f"{holds} {sums:,} bytes of sums as they were sent, and {values:,} of own values.")


def _row(audit: Audit) -> tuple[object, ...]:
    result = audit.result
    return (
        result.round,
        audit.verdict,
        f"{len(result.members)}/{len(result.roster)}" if result.members else "-",
        f"{result.steps:,}",
        f"{result.messages:,}",
        f"{audit.bytes:,}",
        f"{result.seconds:.3g}",
        "-" if result.age is None else f"{result.age:.3g}",
        audit.outcome or "none",
    )


def _edge_rows(topology: Topology, audits: list[Audit]) -> list[tuple[str, ...]]:
    """Each edge's traffic over all the rounds, the busiest first."""
    messages: Counter[str] = Counter()
    resent: Counter[str] = Counter()
    size: Counter[str] = Counter()
    for audit in audits:
        if audit.is_further:
            continue
        for traffic in audit.traffic:
            edge = f"{topology.agents[traffic.sender]} -> {topology.agents[traffic.receiver]}"
            messages[edge] += traffic.messages
            resent[edge] += traffic.resent
            size[edge] += traffic.bytes
    return [
        (edge, f"{messages[edge]:,}", f"{resent[edge]:,}", f"{size[edge]:,}")
        for edge, _ in size.most_common()
    ]


def _remarks(audits: list[Audit]) -> Iterator[str]:
    """The lines below a fleet's tables, faults first."""
    rounds = [audit for audit in audits if not audit.is_further]
    for audit in sorted(rounds, key=lambda audit: audit.verdict != "wrong"):
        findings = audit.findings
        if audit.unrecorded:  # that is told below, once for a stretch of rounds
            findings = [finding for finding in findings if finding.agent != NOBODY]
        yield from map(audit.explain, findings[:3])
        if audit.verdict in ("abandoned", "verified") and not audit.result.converged:
            yield str(audit.result)
    yield from _stretches("no bag has a sample from ", rounds, lambda a: listed(a.unrecorded))
    yield from _stretches("more than one process spoke as ", rounds, lambda a: listed(a.restarted))
    yield from _stretches("", [a for a in rounds if a.result.converged], lambda a: a.result.gaps())
    further = [audit for audit in audits if audit.is_further and not audit.result.complete]
    yield from _stretches("another result on ", further, _publishers_and_gaps)


def _publishers_and_gaps(audit: Audit) -> str:
    names = (name for name in audit.topology.agents if name in audit.result.agents)
    return f"{listed(names)}; {audit.result.gaps()}"


def _stretches(lead: str, audits: list[Audit], remark: Callable[[Audit], str]) -> Iterator[str]:
    """One line for each stretch of rounds that have the same remark."""
    for text, stretch in groupby(audits, remark):
        first, *rest = (audit.result.round for audit in stretch)
        if text:
            rounds = f"rounds {first} to {rest[-1]}" if rest else f"round {first}"
            yield f"{rounds}: {lead}{text}"
