"""One offline HTML page for a recording. The script in page/ draws it from the data put in here."""

import heapq
import json
from collections.abc import Sequence
from importlib import resources
from typing import Any

from quantcons_ros.analysis.layout import places
from quantcons_ros.analysis.summary import interest, overall
from quantcons_ros.analysis.verdict import Audit
from quantcons_ros.protocol.mass import Mass
from quantcons_ros.protocol.result import average_text
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.topology import Topology

_BUDGET = 400_000  # rows and moves in all the replays of a page, which makes about 6 MB


class Report:
    """Keeps the replays that fit: rounds with a problem before the others, and the latest first."""

    def __init__(self) -> None:
        self._replays: list[tuple[tuple[bool, bool, int], int, int, dict[str, Any]]] = []
        self._size = 0

    def add(self, audit: Audit, trace: Trace) -> None:
        rows, moves = trace.rows[: _BUDGET // 2], trace.moves[: _BUDGET // 2]
        replay = _replay(audit.topology, Trace(rows, moves))
        replay["isWhole"] = len(rows) == len(trace.rows)
        replay["isCopied"] = trace.is_copied
        rank = audit.verdict == "wrong", audit.verdict != "verified", audit.nanoseconds
        heapq.heappush(self._replays, (rank, id(audit), len(rows) + len(moves), replay))
        self._size += len(rows) + len(moves)
        while self._size > _BUDGET:
            self._size -= heapq.heappop(self._replays)[2]

    def html(self, title: str, audits: Sequence[Audit], warnings: Sequence[str]) -> str:
        replays = {key: replay for _, key, _, replay in self._replays}
        fleets: dict[Topology, list[Audit]] = {}
        for audit in audits:
            fleets.setdefault(audit.topology, []).append(audit)
        start = min((audit.nanoseconds for audit in audits), default=0)
        verdict, sentence = overall(audits)
        data = {
            "title": title,
            "verdict": verdict,
            "sentence": sentence,
            "warnings": warnings,
            "fleets": [
                _fleet(topology, own, [_round(a, start, replays.get(id(a))) for a in own])
                for topology, own in sorted(fleets.items(), key=lambda f: _rank(f[1]), reverse=True)
            ],
        }
        parts = resources.files("quantcons_ros.analysis") / "page"
        page = (parts / "page.html").read_text("utf-8")
        for name in ("page.css", "draw.js", "graph.js", "replay.js", "page.js"):
            page = page.replace(f"/* {name} */", (parts / name).read_text("utf-8"))
        # Last, and with no `<`, so that no name can end the script or pass for a placeholder.
        text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        return page.replace("/* data */", text)


def _rank(audits: list[Audit]) -> tuple[bool, bool, bool, int]:
    return max(map(interest, audits))


def _fleet(topology: Topology, audits: list[Audit], rounds: list[Any]) -> dict[str, Any]:
    return {
        "name": topology.name,
        "policy": topology.policy,
        "agents": topology.agents,
        "places": places(topology),
        "edges": [edge[:2] for edge in topology.edges],
        "anyEdges": topology.any_edges,
        "rounds": rounds,
        "first": max(range(len(audits)), key=lambda i: interest(audits[i])),
    }


def _round(audit: Audit, start: int, replay: dict[str, Any] | None) -> dict[str, Any]:
    result = audit.result
    average = average_text(result.average) if result.average else ""
    return {
        "number": result.round,
        "time": round((audit.nanoseconds - start) / 1e9, 3),
        "verdict": audit.verdict,
        "average": result.average and [float(number) for number in result.average],
        "outcome": "; ".join(filter(None, (average, result.statistics_text()))) or result.reason,
        "members": len(result.members),
        "relays": result.relays,
        "absent": result.absent,
        "restarted": audit.restarted,
        "publishers": [] if audit.has_clock or result.complete else sorted(result.agents),
        "steps": result.steps,
        "messages": result.messages,
        "bytes": audit.bytes,
        "seconds": result.seconds,
        "findings": [(f.is_wrong, f.step, f.agent, audit.explain(f)) for f in audit.findings],
        "traffic": audit.traffic if replay else [],
        "replay": replay,
    }


def _replay(topology: Topology, trace: Trace) -> dict[str, Any]:
    """Rows and moves are flat lists of numbers, which point into `masses`."""
    known: dict[Mass, int] = {}

    def place(mass: Mass) -> int:
        return known.setdefault(mass, len(known))

    rows = [n for k, agent, m, s in trace.rows for n in (k, agent, place(m), place(s))]
    moves = [n for k, a, b, m, is_copy in trace.moves for n in (k, a, b, place(m), int(is_copy))]
    masses = [
        (
            mass[0],
            ", ".join(map(str, mass[1:])),  # as text, since a JavaScript number has 53 bits
            [float(f"{float(q):.9g}") for q in topology.quantity.mean(mass)] if mass[0] else [],
        )
        for mass in known
    ]
    return {"masses": masses, "rows": rows, "moves": moves}
