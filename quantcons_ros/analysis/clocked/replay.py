"""Replay a round's edge messages, with none of the policies' code, and find where mass changed.

Each agent counts the transfers it has sent and taken. Where the bag holds just that many, the
agent's books are whole and a difference is a fault. Where it holds fewer, that is a gap.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from quantcons_ros.analysis.verdict import Finding, gap, shown, wrong
from quantcons_ros.clocked.log import ReportedState, RoundLog
from quantcons_ros.clocked.messages import NOBODY
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.mass import Mass, wrap, zero
from quantcons_ros.protocol.trace import Move
from quantcons_ros.topology import Topology

_NO_MASS = (-1, 0)  # equal to none that a sound message holds


@dataclass
class _Books:
    """One agent's part of the recording. Its moves are in the order of the steps."""

    sent: list[Move] = field(default_factory=list)
    taken: list[Move] = field(default_factory=list)
    reports: dict[int, ReportedState] = field(default_factory=dict)  # by step


class _Turn(IntEnum):
    """What an agent does within one step, in order."""

    TAKE = 0
    REPORT = 1
    SEND = 2


def replay(topology: Topology, log: RoundLog) -> Iterator[Finding]:
    for step, agent in log.contradictions:
        yield wrong(step, agent, "two copies of one of its messages differ")
    yield from _running_totals(topology, log)
    books: dict[int, _Books] = defaultdict(_Books)
    for move in log.moves():
        books[move.sender].sent.append(move)
        books[move.receiver].taken.append(move)
    for (step, agent), report in log.reports.items():
        books[agent].reports[step] = report
    for agent, own in books.items():
        if policy_of(topology).lockstep:
            yield from _reports_match_edges(topology, agent, own)
        yield from _balance(topology, log, agent, own)


def _running_totals(topology: Topology, log: RoundLog) -> Iterator[Finding]:
    """Each transfer must lie on an edge, and add its mass to that edge's total."""
    edges = {(edge.sender, edge.receiver) for edge in topology.edges}
    for (sender, receiver, number), (step, mass, total) in log.transfers.items():
        to = topology.agents[receiver]
        before = log.transfers.get((sender, receiver, number - 1))
        if (sender, receiver) not in edges:
            yield wrong(step, sender, f"sent to {to}, and there is no such edge")
        elif before is None and number > 1:
            yield gap(step, sender, f"its transfer to {to} before this one is not in the bag")
        elif total != (wrap(_sum(before.total, mass)) if before else mass):
            yield wrong(step, sender, f"sent {shown(mass)} to {to}, against the edge's own total")


def _reports_match_edges(topology: Topology, agent: int, books: _Books) -> Iterator[Finding]:
    """Hold each report to the transfer of its step. That works even in a bag with gaps."""
    sent = {move.step: move for move in books.sent}
    active_steps = sent.keys() | {move.step + 1 for move in books.taken}
    for step in sorted(active_steps - books.reports.keys()):
        yield gap(step, agent, "its report is not in the bag")
    for step, report in books.reports.items():
        move = sent.get(step)
        if move is None and report.to != NOBODY:
            to = topology.agents[report.to]
            yield gap(step, agent, f"its transfer to {to} is not in the bag")
        elif move and (move.mass, move.receiver) != (report.mass, report.to):
            to = topology.agents[move.receiver]
            yield wrong(step, agent, f"sent {shown(move.mass)} to {to}, unlike what it reported")


def _balance(topology: Topology, log: RoundLog, agent: int, books: _Books) -> Iterator[Finding]:
    """If an agent's books are whole, find the first step at which they do not add up."""
    reports = sorted(books.reports.items())
    if agent in log.finals:
        steps = [*books.reports, *(move.step + 1 for move in books.sent + books.taken)]
        reports.append((max(steps, default=0), log.finals[agent]))
    if not reports:
        return
    last, report = reports[-1]
    sent = [move for move in books.sent if move.step <= last]
    taken = [move for move in books.taken if move.step < last]
    for verb, moves, count in (("sent", sent, report.sent), ("took", taken, report.taken)):
        if len(moves) != count:
            text = f"of the transfers it {verb}, it counts {count} and the bag holds {len(moves)}"
            yield Finding(is_wrong=len(moves) > count, step=last, agent=agent, text=text)
            return
    if policy_of(topology).lockstep:
        faults = _lockstep_faults(log.inputs[agent], sent, taken, reports)
    elif log.announcement:
        faults = _routed_faults(
            log.inputs[agent], sent, taken, reports, agent == log.announcement.root
        )
    else:
        return
    if first := next(faults, None):  # all that follows is off too
        step, text = first
        yield wrong(step, agent, text)


def _lockstep_faults(
    held: Mass, sent: list[Move], taken: list[Move], reports: list[tuple[int, ReportedState]]
) -> Iterator[tuple[int, str]]:
    """Follow the mass that an agent holds. Yields the step and the text of each fault."""
    events: list[tuple[int, _Turn, Move | ReportedState]] = []
    events += [(move.step + 1, _Turn.TAKE, move) for move in taken]
    events += [(step, _Turn.REPORT, report) for step, report in reports]
    events += [(move.step, _Turn.SEND, move) for move in sent]
    ever_held = {held}
    for step, turn, event in sorted(events, key=lambda event: event[:2]):
        if turn == _Turn.TAKE:
            held = _sum(held, event.mass)
            ever_held.add(held)
        elif event.mass != held:
            verb = "sent" if isinstance(event, Move) else "reported"
            yield step, f"{verb} {shown(event.mass)}, but the edges had left it {shown(held)}"
        elif isinstance(event, Move):
            held = zero(len(held) - 1)
        elif event.state not in ever_held:
            yield step, f"its state {shown(event.state)} is no mass that it ever held"


def _routed_faults(
    held: Mass,
    sent: list[Move],
    taken: list[Move],
    reports: list[tuple[int, ReportedState]],
    is_root: bool,
) -> Iterator[tuple[int, str]]:
    """Work out what an agent had to send up and down, and yield each fault with its step."""
    arrived = [move.mass for move in taken]
    if is_root:
        total = first_sent = kept = _sum(held, *arrived)
    else:  # the last mass in is the total, and those before it go up as one
        first_sent = _sum(held, *arrived[:-1])
        total = arrived[-1] if arrived else held
        kept = zero(len(held) - 1)
    claims = []
    for place, move in enumerate(sent):
        claims.append((move.step, "sent", move.mass, first_sent if place == 0 else total))
    for step, report in reports:
        claims.append((step, "reported", report.state, total))
        claims.append((step, "kept", report.mass, kept))
    for step, verb, mass, due in claims:
        if mass != due:
            yield step, f"{verb} {shown(mass)}, but the edges had left it {shown(due)}"


def _sum(*masses: Mass) -> Mass:
    """Add masses. The protocol's own sum would hide unequal lengths, by cutting them short."""
    if len({len(mass) for mass in masses}) > 1:
        return _NO_MASS
    return tuple(map(sum, zip(*masses, strict=True)))
