"""Figures. matplotlib loads only when one is drawn."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from quantcons_ros.errors import InputError
from quantcons_ros.protocol.mass import total
from quantcons_ros.protocol.result import Result, average_text
from quantcons_ros.protocol.trace import Trace
from quantcons_ros.topology import POLICIES, Topology

_FORMATS = (".png", ".svg", ".pdf")
_MOST_PANELS = 3
_MOST_NAMED = 10  # as many as there are colours


def check_format(path: str | None) -> None:
    if path and Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"cannot plot to {path}: the name must end in {', '.join(_FORMATS)}")


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, constrained_layout=True)


def round_figure(topology: Topology, result: Result, trace: Trace) -> Any:
    """Each agent's estimate against the step, over the masses left or the values it holds."""
    estimates, counts = _changes(topology, trace)
    last = max(result.steps, counts[-1][0] if counts else 0, 1)
    if trace.is_copied and trace.rows:
        last = max(last, trace.rows[-1].step)
    inputs = [row.mass for row in trace.rows if row.step == 0 and row.mass[0]]
    is_known = inputs and (not result.converged or len(inputs) == len(result.members))
    is_known = is_known and not (trace.is_copied and result.converged)  # members may differ
    truth = topology.quantity.mean(total(inputs)) if is_known else result.average
    width = min((len(row.state) for row in trace.rows), default=2) - 1  # a bag may be faulty
    dimension = max(1, topology.quantity.dimension(width))
    panels = min(dimension, _MOST_PANELS)

    figure = new_figure(8, 2.2 + 2.6 * panels**0.7)
    *axes, below = figure.subplots(
        panels + 1,
        sharex=True,
        gridspec_kw={"height_ratios": [3] * panels + [1.2 + trace.is_copied]},
    )
    is_named = len(estimates) <= _MOST_NAMED
    for component, panel in enumerate(axes):
        lines = [
            _stairs(panel, [(k, q[component]) for k, q in points], last, is_named)
            for points in estimates.values()
        ]
        labels = [topology.agents[agent].replace("$", r"\$") for agent in estimates]
        if not is_named:
            lines, labels = lines[:1], [f"{len(estimates)} agents"]
        if truth and component < len(truth):
            lines.append(panel.axhline(float(truth[component]), color="black", ls="--", lw=1))
            labels.append("true average")
        panel.set_ylabel("estimate" if dimension == 1 else f"estimate [{component}]")
        if component == 0:  # the spaces keep matplotlib from hiding a name that starts with _
            labels = [f" {label[:30]}" for label in labels]
            panel.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    if trace.is_copied:
        for agent in estimates:
            held = [(row.step, row.state[0]) for row in trace.rows if row.agent == agent]
            _stairs(below, held, last, is_named)
        below.set(xlabel="step (hops)", ylabel="values held", ylim=(0, None))
    else:
        _stairs(below, counts, last, True).set_color("black")
        below.set(xlabel="step", ylabel="masses left", ylim=(0, None))
    for axis in (below.xaxis, below.yaxis):
        axis.get_major_locator().set_params(integer=True)
    outcome = (
        f"{average_text(result.average[:_MOST_PANELS])} over {result.coverage()}"
        if result.average
        else "no result"
    )
    figure.suptitle(f"Round {result.round}, {result.policy}: {outcome}", fontsize=11, wrap=True)
    return figure


def comparison_figure(spreads: Mapping[str, Mapping[str, Mapping[int, float]]], title: str) -> Any:
    """`spreads` holds, for each measure and policy, the percentiles 0, 10, 50, 90 and 100."""
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = new_figure(8, 0.6 + 1.6 * len(spreads))
    panels = figure.subplots(len(spreads))
    for panel, (measure, by_policy) in zip(panels, spreads.items(), strict=True):
        for place, (policy, at) in enumerate(by_policy.items()):
            colour = f"C{POLICIES.index(policy)}"
            panel.hlines(place, at[0], at[100], colour, lw=1)
            panel.hlines(place, at[10], at[90], colour, lw=7, alpha=0.45)
            panel.plot(at[50], place, "o", color=colour)
            text = f"{round(at[50], 3):,}"
            panel.annotate(text, (at[50], place), (0, 6), textcoords="offset points", ha="center")
        panel.set_yticks(range(len(by_policy)), list(by_policy))
        panel.set(xlabel=measure, ylim=(len(by_policy) - 0.5, -0.8))
        least, most = (f(at[p] for at in by_policy.values()) for f, p in ((min, 0), (max, 100)))
        if most > 10 * least > 0:
            panel.set_xscale("log")
            panel.xaxis.set_major_locator(LogLocator(subs=(1, 3) if most < 1e4 * least else (1,)))
            panel.xaxis.set_major_formatter("{x:,.10g}")
            panel.xaxis.set_minor_formatter(NullFormatter())
    figure.suptitle(f"{title}: median, 10th to 90th percentile, and range", fontsize=11)
    return figure


def _changes(
    topology: Topology, trace: Trace
) -> tuple[dict[int, list[tuple[int, list[float]]]], list[tuple[int, float]]]:
    """The steps at which each agent's estimate, and the number of masses, change."""
    estimates = defaultdict(list)
    states: dict[int, tuple[int, ...]] = {}
    counts: list[tuple[int, float]] = []
    for frame in trace.frames():
        for _, agent, _, state in frame.rows:
            if state[0] > 0 and state != states.get(agent):
                states[agent] = state
                if estimate := [float(q) for q in topology.quantity.mean(state)]:
                    estimates[agent].append((frame.step, estimate))
        if not counts or counts[-1][1] != len(frame.masses):
            counts.append((frame.step, len(frame.masses)))
    return dict(sorted(estimates.items())), counts


def _stairs(panel: Any, points: Sequence[tuple[int, float]], last: int, is_bold: bool) -> Any:
    # A little past the last step, so that the final agreement shows as a line.
    steps, values = [float(step) for step, _ in points], [value for _, value in points]
    steps, values = steps + [last * 1.06] * bool(points), values + values[-1:]
    style = {"lw": 1.5} if is_bold else {"lw": 0.8, "alpha": 0.45, "color": "C0"}
    return panel.step(steps, values, where="post", **style)[0]
