"""Figures. matplotlib loads only when one is drawn."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from quantcons_ros.errors import InputError
from quantcons_ros.protocol.mass import total
from quantcons_ros.protocol.result import Result, average_text
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.topology import POLICIES, Topology

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

Estimates = dict[int, list[tuple[int, list[float]]]]  # by agent, each with the step that brought it
Spread = Mapping[int, float]  # the percentiles 0, 10, 50, 90 and 100

_FORMATS = (".png", ".svg", ".pdf")
_MOST_PANELS = 3
_MOST_NAMED = 10  # as many as there are colours


def check_format(path: str | None) -> None:
    if path and Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"cannot plot to {path}: the name must end in {', '.join(_FORMATS)}")


def round_figure(topology: Topology, result: Result, trace: Trace) -> "Figure":
    """Each agent's estimate against the step, over the masses left or the values it holds."""
    estimates = _estimates(topology, trace)
    masses_left = _masses_left(trace)
    last_step = max(1, result.steps, *(step for step, _ in masses_left))
    if trace.is_copied and trace.rows:
        last_step = max(last_step, trace.rows[-1].step)
    truth = _true_average(topology, result, trace)
    width = min((len(row.state) for row in trace.rows), default=2) - 1  # a bag may be faulty
    dimension = max(1, topology.quantity.dimension(width))
    count = min(dimension, _MOST_PANELS)

    figure = new_figure(8, 2.2 + 2.6 * count**0.7)
    heights = [3] * count + [2.2 if trace.is_copied else 1.2]
    *panels, below = figure.subplots(count + 1, sharex=True, gridspec_kw={"height_ratios": heights})
    is_named = len(estimates) <= _MOST_NAMED
    for component, panel in enumerate(panels):
        lines = [
            _stairs(panel, [(step, q[component]) for step, q in points], last_step, is_named)
            for points in estimates.values()
        ]
        labels = [topology.agents[agent] for agent in estimates]
        if not is_named:
            lines, labels = lines[:1], [f"{len(estimates)} agents"]
        if component < len(truth):
            lines.append(panel.axhline(float(truth[component]), color="black", ls="--", lw=1))
            labels.append("true average")
        panel.set_ylabel("estimate" if dimension == 1 else f"estimate [{component}]")
        if component == 0:
            _legend(panel, lines, labels)
    if trace.is_copied:
        for agent in estimates:
            held = [(row.step, row.state[0]) for row in trace.rows if row.agent == agent]
            _stairs(below, held, last_step, is_named)
        below.set(xlabel="step (hops)", ylabel="values held", ylim=(0, None))
    else:
        _stairs(below, masses_left, last_step, is_bold=True).set_color("black")
        below.set(xlabel="step", ylabel="masses left", ylim=(0, None))
    below.locator_params(integer=True)
    figure.suptitle(_title(result), fontsize=11, wrap=True)
    return figure


def comparison_figure(spreads: Mapping[str, Mapping[str, Spread]], title: str) -> "Figure":
    """A panel for each measure in `spreads`, with a bar for each policy."""
    figure = new_figure(8, 0.6 + 0.4 * sum(max(4, len(bars)) for bars in spreads.values()))
    panels = figure.subplots(len(spreads))
    for panel, (measure, by_policy) in zip(panels, spreads.items(), strict=True):
        for row, (policy, spread) in enumerate(by_policy.items()):
            number = POLICIES.index(policy) if policy in POLICIES else len(POLICIES)
            _bar(panel, row, spread, colour=f"C{number}")
        panel.set_yticks(range(len(by_policy)), list(by_policy))
        panel.set(xlabel=measure, ylim=(len(by_policy) - 0.5, -0.8))
        least = min(spread[0] for spread in by_policy.values())
        most = max(spread[100] for spread in by_policy.values())
        if least > 0 and most > 10 * least:
            _use_log_scale(panel, most / least)
    figure.suptitle(f"{title}: median, 10th to 90th percentile, and range", fontsize=11)
    return figure


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, constrained_layout=True)


def _title(result: Result) -> str:
    outcome = "no result"
    if result.average:
        outcome = f"{average_text(result.average[:_MOST_PANELS])} over {result.coverage()}"
    return f"Round {result.round}, {result.policy}: {outcome}"


def _true_average(topology: Topology, result: Result, trace: Trace) -> tuple[Fraction, ...]:
    """The mean of the trace's inputs if they are those of the members, or else the result's."""
    inputs = [row.mass for row in trace.rows if row.step == 0 and row.mass[0]]
    # On a mesh, as many inputs as members may still be those of other agents.
    if result.average is not None and (trace.is_copied or len(inputs) != len(result.members)):
        return result.average
    return topology.quantity.mean(total(inputs)) if inputs else ()


def _estimates(topology: Topology, trace: Trace) -> Estimates:
    """Each agent's estimate, at the steps where it changes."""
    estimates = defaultdict(list)
    states: dict[int, tuple[int, ...]] = {}
    for step, agent, _, state in sorted(trace.rows, key=lambda row: row.step):
        if state[0] > 0 and state != states.get(agent):
            states[agent] = state
            if estimate := [float(q) for q in topology.quantity.mean(state)]:
                estimates[agent].append((step, estimate))
    return dict(sorted(estimates.items()))


def _masses_left(trace: Trace) -> list[tuple[int, int]]:
    """The number of masses, at the steps where it changes."""
    changes = []
    count = None
    for frame in trace.frames():
        if len(frame.masses) != count:
            count = len(frame.masses)
            changes.append((frame.step, count))
    return changes


def _stairs(
    panel: "Axes", points: Sequence[tuple[int, float]], last_step: int, is_bold: bool
) -> "Line2D":
    steps = [float(step) for step, _ in points]
    values = [value for _, value in points]
    if points:  # go a little past the last step, so that the final agreement shows as a line
        steps.append(last_step * 1.06)
        values.append(values[-1])
    if is_bold:
        [line] = panel.step(steps, values, where="post", lw=1.5)
    else:
        [line] = panel.step(steps, values, where="post", lw=0.8, alpha=0.45, color="C0")
    return line


def as_label(text: str) -> str:
    """matplotlib takes $ for mathematics, and hides a label that starts with _."""
    return " " + text[:30].replace("$", r"\$")


def _legend(panel: "Axes", lines: list["Line2D"], names: list[str]) -> None:
    labels = [as_label(name) for name in names]
    panel.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _bar(panel: "Axes", row: int, spread: Spread, colour: str) -> None:
    median = spread[50]
    panel.hlines(row, spread[0], spread[100], colour, lw=1)
    panel.hlines(row, spread[10], spread[90], colour, lw=7, alpha=0.45)
    panel.plot(median, row, "o", color=colour)
    text = f"{round(median, 3):,}"
    panel.annotate(text, (median, row), (0, 6), textcoords="offset points", ha="center")


def _use_log_scale(panel: "Axes", ratio: float) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    panel.set(xscale="log", xlabel=f"{panel.get_xlabel()} (log scale)")
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 3) if ratio < 1e4 else (1,)))
    panel.xaxis.set_major_formatter("{x:,.10g}")
    panel.xaxis.set_minor_formatter(NullFormatter())
