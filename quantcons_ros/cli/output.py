"""Results go to stdout, and everything else to stderr."""

import contextlib
import inspect
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from quantcons_ros.phrases import listed
from quantcons_ros.policies import TABLE
from quantcons_ros.protocol.result import Result, average_text
from quantcons_ros.topology import Topology
from quantcons_ros.topology.numbers import exact_text


def lead(name: str = "") -> str:
    """The start of a note about this average. A file with no `name` has the program's."""
    return "quantcons: " if name in ("", "quantcons") else f"quantcons: {name}: "


def note(text: str, name: str = "") -> None:
    print(lead(name) + text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def labelled(name: str) -> Iterator[None]:
    """Put the name of an average, if one is given, on each line that is printed meanwhile."""
    if not name:
        yield
        return
    out, notes = io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(notes):
            yield
    finally:
        for line in out.getvalue().splitlines():
            print(line and f"{name}: {line}", flush=True)
        for line in notes.getvalue().splitlines():
            note(line.removeprefix(lead()), name)


def progress_bar(label: str, unit: str, total: int | None = None, **options: Any) -> Any:
    """A tqdm bar that shows only when the work takes a while, and sparingly in a log."""
    from tqdm import tqdm

    if "delay" in inspect.signature(tqdm.__init__).parameters:  # Ubuntu 22.04's has none
        options["delay"] = 1
    interval = 0.1 if sys.stderr.isatty() else 2
    return tqdm(desc=label, unit=unit, total=total, mininterval=interval, leave=False, **options)


def table(heading: Sequence[str], rows: Iterable[Sequence[object]], most: int = 60) -> str:
    """Aligned columns, with at most `most` rows under the heading."""
    body = [[str(cell) for cell in row] for row in rows]
    shown = [list(heading), *body[:most]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in shown]
    if len(body) > most:
        lines.append(f"... and {len(body) - most:,} more")
    return "\n".join(lines)


def print_result(result: Result, as_json: bool) -> None:
    print(result.to_json() if as_json else result, flush=True)


def print_agents(topology: Topology, result: Result) -> None:
    """The final states that were seen, and who was left out."""
    absent, relays = set(result.absent), set(result.relays)
    rows: list[tuple[object, ...]] = []
    values = dict(zip(topology.agents, topology.values, strict=True))
    for name in sorted(result.roster) if topology.any_agents else topology.agents:
        value = values.get(name)
        given = listed(exact_text(y * topology.resolution) for y in value) if value else "live"
        if pair := result.agents.get(name):
            average = average_text(topology.quantity.mean((pair.z, *pair.y)))
            y = listed(map(str, pair.y))
            rows.append((name, "none" if name in relays else given, y, pair.z, average))
        elif name in absent:
            rows.append((name, given, "", "", "absent"))
    print(f"\n{table(('agent', 'value', 'y', 'z', 'average'), rows)}\n")
    print(f"Round {result.round} ({result.policy}) took {result.seconds:.3g} s.")


def print_traffic(result: Result) -> None:
    if result.time is not None:
        traffic = f"{result.deliveries:,} deliveries of {result.bytes:,} bytes in all"
        print(f"By then, at {result.time:.6g} s, the network had made {traffic}.")


def advice_on_long_rounds(policy: str) -> str:
    """What to add to the reason for a round that did not end in time."""
    if policy not in TABLE:
        return "; a rule never ends if it keeps a mass for ever, or has two chase each other"
    if TABLE[policy].lockstep:
        return (
            "; if rounds are slow, try --policy routed, as the paper's policies can take very long"
        )
    return ""


def give_up(topology: Topology, why: str) -> int:
    """Say that there is no consensus, and return the exit code for it."""
    note(f"no consensus: {why}{advice_on_long_rounds(topology.policy)}")
    return 1
