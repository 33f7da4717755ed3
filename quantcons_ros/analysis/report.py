"""One offline HTML page for a recording. The script in page/ draws it from the data put in here."""

import heapq
import json
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources
from itertools import takewhile
from typing import NamedTuple

from quantcons_ros.analysis.layout import positions
from quantcons_ros.analysis.summary import by_fleet, interest, overall
from quantcons_ros.analysis.timeline import STATES, timeline_of
from quantcons_ros.analysis.verdict import Audit
from quantcons_ros.protocol.mass import Mass
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.topology import Topology

_BUDGET = 400_000  # rows and moves in all the replays of a page, which makes about 6 MB


Json = dict[str, object]


class _Kept(NamedTuple):
    """A replay. The least of them is the first to go."""

    is_wrong: bool
    has_problem: bool
    nanoseconds: int
    audit_id: int
    size: int
    replay: Json


class HtmlReport:
    """Keeps the replays that fit: rounds with a problem before the others, and the latest first."""

    def __init__(self) -> None:
        self._kept: list[_Kept] = []  # a heap
        self._size = 0
        self._samples: dict[int, dict[str, tuple[float, ...]]] = {}  # by audit

    def add(self, audit: Audit, trace: Trace) -> None:
        if audit.has_clock:  # whose audit has no samples
            firsts = takewhile(lambda row: row.step == 0, trace.rows)
            means = {
                row.agent: audit.topology.quantity.mean(row.mass) for row in firsts if row.mass[0]
            }
            names = audit.topology.agents
            self._samples[id(audit)] = {names[a]: tuple(map(float, means[a])) for a in means}
        start = Trace(trace.rows[: _BUDGET // 2], trace.moves[: _BUDGET // 2])
        replay = _replay(audit.topology, start)
        replay["isWhole"] = len(start.rows) == len(trace.rows)
        replay["isCopied"] = trace.is_copied
        kept = _Kept(
            is_wrong=audit.verdict == "wrong",
            has_problem=audit.verdict != "verified",
            nanoseconds=audit.nanoseconds,
            audit_id=id(audit),
            size=len(start.rows) + len(start.moves),
            replay=replay,
        )
        heapq.heappush(self._kept, kept)
        self._size += kept.size
        while self._size > _BUDGET:
            self._size -= heapq.heappop(self._kept).size

    def html(self, title: str, audits: Sequence[Audit], warnings: Sequence[str]) -> str:
        replays = {kept.audit_id: kept.replay for kept in self._kept}
        fleets = list(by_fleet(audits).values())
        fleets.sort(key=lambda of_fleet: max(map(interest, of_fleet)), reverse=True)
        verdict, sentence = overall(audits)
        return _page(
            {
                "title": title,
                "verdict": verdict,
                "sentence": sentence,
                "warnings": warnings,
                "fleets": [_fleet(each, replays) | self._timeline(each) for each in fleets],
                "states": STATES,
            }
        )

    def _timeline(self, audits: list[Audit]) -> Json:
        sampled = [
            replace(each, samples=self._samples.get(id(each), each.samples)) for each in audits
        ]
        timeline = timeline_of(sampled)
        components = [component._asdict() for component in timeline.components]
        return {"timeline": timeline._asdict() | {"components": components}}


def _page(data: Json) -> str:
    parts = resources.files("quantcons_ros.analysis") / "page"
    page = (parts / "page.html").read_text("utf-8")
    for name in ("page.css", "draw.js", "graph.js", "replay.js", "timeline.js", "page.js"):
        page = page.replace(f"/* {name} */", (parts / name).read_text("utf-8"))
    # Last, and with no `<`, so that no name can end the script or pass for a placeholder.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return page.replace("/* data */", text)


def _fleet(audits: list[Audit], replays: dict[int, Json]) -> Json:
    topology = audits[0].topology
    return {
        "name": topology.name,
        "policy": topology.policy,
        "agents": topology.agents,
        "places": positions(topology),
        "edges": [(edge.sender, edge.receiver) for edge in topology.edges],
        "anyEdges": topology.any_edges,
        "rounds": [_round(audit, replays.get(id(audit))) for audit in audits],
        "first": max(range(len(audits)), key=lambda i: interest(audits[i])),
    }


def _round(audit: Audit, replay: Json | None) -> Json:
    result = audit.result
    return {
        "number": result.round,
        "time": audit.nanoseconds / 1e9,
        "verdict": audit.verdict,
        "average": [float(number) for number in result.average] if result.average else None,
        "outcome": audit.outcome or result.reason,
        "members": len(result.members),
        "roster": len(result.roster),
        "notOnRoster": sorted(set(audit.topology.agents) - set(result.roster)),
        "relays": result.relays,
        "absent": result.absent,
        "restarted": audit.restarted,
        "publishers": [] if audit.has_clock or result.complete else sorted(result.agents),
        "steps": result.steps,
        "messages": result.messages,
        "bytes": audit.bytes,
        "seconds": result.seconds,
        "age": result.age,
        "findings": [(f.is_wrong, f.step, f.agent, audit.explain(f)) for f in audit.findings],
        "traffic": audit.traffic if replay else [],
        "replay": replay,
    }


def _replay(topology: Topology, trace: Trace) -> Json:
    """A trace for the page. Rows and moves are flat lists of numbers that point into `masses`."""
    known: dict[Mass, int] = {}

    def index(mass: Mass) -> int:
        return known.setdefault(mass, len(known))

    rows: list[int] = []
    for step, agent, mass, state in trace.rows:
        rows += [step, agent, index(mass), index(state)]
    moves: list[int] = []
    for step, sender, receiver, mass, is_copy in trace.moves:
        moves += [step, sender, receiver, index(mass), int(is_copy)]
    return {"masses": [_mass(topology, mass) for mass in known], "rows": rows, "moves": moves}


def _mass(topology: Topology, mass: Mass) -> tuple[int, str, list[float]]:
    """Its z, its y as text, since a JavaScript number has only 53 bits, and its mean."""
    z, *y = mass
    mean = topology.quantity.mean(mass) if z else ()
    return z, ", ".join(map(str, y)), [float(f"{float(number):.9g}") for number in mean]
