"""Traces as CSV: a row for each round, step, agent and component."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import TextIO

from quantcons_ros.protocol.mass import zero
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.topology import Topology

COLUMNS = (
    "name",
    "round",
    "step",
    "agent",
    "component",
    "y",
    "z",
    "state_y",
    "state_z",
    "estimate",
    "sent_to",
    "time",
)


class TraceCsv:
    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file)
        self._writer.writerow(COLUMNS)

    def write(self, topology: Topology, result: Result, trace: Trace, time: float | None) -> None:
        self._writer.writerows(
            (topology.name, result.round, *row, time) for row in _rows(topology, trace)
        )


def _rows(topology: Topology, trace: Trace) -> Iterator[tuple[object, ...]]:
    names = [_as_text(name) for name in topology.agents]
    quantity = topology.quantity
    mean = lru_cache(4096)(quantity.mean)
    for frame in trace.frames():
        receivers = defaultdict(list)
        for move in frame.moves:
            receivers[move.sender].append(names[move.receiver])
        for agent, (state_z, *state_y) in sorted(frame.states.items()):
            z, *y = frame.masses.get(agent) or zero(len(state_y))
            sent_to = ";".join(receivers.get(agent, ()))
            estimate = mean((state_z, *state_y)) if state_z else ()
            for i in range(quantity.dimension(min(len(y), len(state_y)))):
                columns = quantity.columns(i)  # an angle has two
                held = " ".join(map(str, y[columns]))
                known = " ".join(map(str, state_y[columns]))
                number = float(estimate[i]) if estimate else ""
                yield frame.step, names[agent], i, held, z, known, state_z, number, sent_to


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
