"""Replay a round's edge messages, with none of the policies' code, and find where mass changed.

Each agent counts the transfers it has sent and taken. Where the bag holds just that many, the
agent's books are whole and a difference is a fault. Where it holds fewer, that is a gap.
"""

from collections import defaultdict
from collections.abc import Iterator

from quantcons_ros.analysis.verdict import Finding, gap, shown, wrong
from quantcons_ros.clocked.log import Report, RoundLog
from quantcons_ros.clocked.messages import NOBODY
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.mass import Mass, wrap, zero
from quantcons_ros.protocol.trace import Move
from quantcons_ros.topology import Topology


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


class _Books:
    """One agent's part of the recording, in the order of the steps."""

    def __init__(self) -> None:
        self.sent: list[Move] = []
        self.taken: list[Move] = []
        self.reports: dict[int, Report] = {}


def _running_totals(topology: Topology, log: RoundLog) -> Iterator[Finding]:
    edges = {edge[:2] for edge in topology.edges}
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
    """This needs only one step's messages, so it holds up among gaps."""
    sent = {move.step: move for move in books.sent}
    for step in sorted({*sent, *(move.step + 1 for move in books.taken)} - books.reports.keys()):
        yield gap(step, agent, "its report is not in the bag")
    for step, report in books.reports.items():
        move = sent.get(step)
        if move is None and report.to != NOBODY:
            yield gap(
                step, agent, f"its transfer to {topology.agents[report.to]} is not in the bag"
            )
        elif move and (move.mass, move.receiver) != (report.mass, report.to):
            to = topology.agents[move.receiver]
            yield wrong(step, agent, f"sent {shown(move.mass)} to {to}, unlike what it reported")


def _balance(topology: Topology, log: RoundLog, agent: int, books: _Books) -> Iterator[Finding]:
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
            yield Finding(len(moves) > count, last, agent, text)
            return
    if policy_of(topology).lockstep:
        faults = _lockstep(log.inputs[agent], sent, taken, reports)
    elif log.announcement:
        faults = _routed(log.inputs[agent], sent, taken, reports, agent == log.announcement.root)
    else:
        return
    for step, text in faults:
        yield wrong(step, agent, text)
        return  # all that follows is off too


def _lockstep(
    held: Mass, sent: list[Move], taken: list[Move], reports: list[tuple[int, Report]]
) -> Iterator[tuple[int, str]]:
    # At each step an agent takes in, then reports, then transmits.
    events: list[tuple[int, int, Move | Report]] = [(move.step + 1, 0, move) for move in taken]
    events += [(step, 1, report) for step, report in reports]
    events += [(move.step, 2, move) for move in sent]
    ever_held = {held}
    for step, order, event in sorted(events, key=lambda event: event[:2]):
        if order == 0:
            held = _sum(held, event.mass)
            ever_held.add(held)
        elif event.mass != held:
            verb = "sent" if isinstance(event, Move) else "reported"
            yield step, f"{verb} {shown(event.mass)}, but the edges had left it {shown(held)}"
        elif isinstance(event, Move):
            held = zero(len(held) - 1)
        elif event.state not in ever_held:
            yield step, f"its state {shown(event.state)} is no mass that it ever held"


def _routed(
    held: Mass,
    sent: list[Move],
    taken: list[Move],
    reports: list[tuple[int, Report]],
    is_root: bool,
) -> Iterator[tuple[int, str]]:
    """Below the root, the first transfer out is the sum going up, and the last in is the total."""
    gathered = _sum(held, *(move.mass for move in (taken if is_root else taken[:-1])))
    total = gathered if is_root or not taken else taken[-1].mass
    claims = [(move.step, "sent", move.mass, total) for move in sent]
    if claims and not is_root:
        claims[0] = *claims[0][:3], gathered
    for step, report in reports:
        claims.append((step, "reported", report.state, total))
        claims.append((step, "kept", report.mass, total if is_root else zero(len(held) - 1)))
    for step, verb, mass, due in claims:
        if mass != due:
            yield step, f"{verb} {shown(mass)}, but the edges had left it {shown(due)}"


def _sum(*masses: Mass) -> Mass:
    """Masses of unequal length give a sum that matches nothing, where the protocol's would not."""
    is_even = len(set(map(len, masses))) == 1
    return tuple(map(sum, zip(*masses, strict=True))) if is_even else (-1, 0)
