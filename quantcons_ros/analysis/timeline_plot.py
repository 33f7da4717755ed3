"""The timeline as a figure."""

import math
from datetime import datetime
from typing import TYPE_CHECKING

from quantcons_ros.analysis.plots import as_label, new_figure
from quantcons_ros.analysis.timeline import STATES, Component, Series, Timeline
from quantcons_ros.phrases import counted
from quantcons_ros.topology import Topology

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_COMPONENTS = 2
_MOST_NAMED = 20  # as many as there are colours
_MOST_BANDS_NAMED = 40
_DAY = 86_400


def timeline_figure(topology: Topology, timeline: Timeline) -> "Figure":
    from matplotlib import dates

    components = timeline.components[:_MOST_COMPONENTS]
    rows = min(len(topology.agents), _MOST_BANDS_NAMED)
    heights = [2.0, 2.4] * len(components) + [0.9 + 0.17 * rows]
    figure = new_figure(10, sum(heights) + 0.6)
    *panels, bands = figure.subplots(
        len(heights), sharex=True, gridspec_kw={"height_ratios": heights}
    )
    start = datetime.fromtimestamp(timeline.times[0]).astimezone()
    days = _Days(timeline, zero=dates.date2num(start) - timeline.times[0] / _DAY)
    for at, component in enumerate(components):
        _draw_average(panels[2 * at], days, component)
        _draw_robots(panels[2 * at + 1], days, component, topology, has_legend=at == 0)
    _draw_bands(bands, days, timeline, topology)
    ticks = dates.AutoDateLocator(tz=start.tzinfo)
    bands.xaxis.set_major_locator(ticks)
    bands.xaxis.set_major_formatter(dates.DateFormatter("%H:%M:%S", tz=start.tzinfo))
    bands.set_xlabel(f"time of day, from {start:%Y-%m-%d} ({start:%Z})")
    rounds = counted(len(timeline.times), "round")
    figure.suptitle(f"{topology.name}: {counted(len(topology.agents), 'robot')}, {rounds}")
    return figure


class _Days:
    """Times as matplotlib counts them, with a break in each line where the recording has a gap."""

    def __init__(self, timeline: Timeline, zero: float) -> None:
        self._zero = zero
        times = timeline.times
        self._rounds: list[int | None] = []
        self.x: list[float] = []
        for at, time in enumerate(times):
            if at and time > times[at - 1] + timeline.longest_step:
                self._rounds.append(None)
                self.x.append(self.of(time))
            self._rounds.append(at)
            self.x.append(self.of(time))
        self.marker = "." if len(times) < 100 else ""

    def of(self, seconds: float) -> float:
        return self._zero + seconds / _DAY

    def y(self, series: Series) -> list[float]:
        numbers = (None if at is None else series[at] for at in self._rounds)
        return [math.nan if number is None else number for number in numbers]


def _draw_average(panel: "Axes", days: _Days, component: Component) -> None:
    panel.plot(
        days.x, days.y(component.average), color="black", marker=days.marker, label="average"
    )
    least, greatest = days.y(component.least), days.y(component.greatest)
    panel.fill_between(days.x, least, greatest, color="#c9dbf5", label="least to greatest")
    panel.set_ylabel(as_label(component.label))
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_robots(
    panel: "Axes", days: _Days, component: Component, topology: Topology, has_legend: bool
) -> None:
    from matplotlib import cm

    lines = []
    for robot, series in enumerate(component.by_robot):
        colour = cm.tab20((2 * robot + robot // 10) % 20)  # the ten dark ones first
        lines += panel.plot(days.x, days.y(series), color=colour, lw=1, marker=days.marker, ms=3)
    panel.set_ylabel(f"each robot's\n{as_label(component.label)}")
    if has_legend and len(lines) <= _MOST_NAMED:
        labels = [as_label(name) for name in topology.agents]
        style = {"frameon": False, "fontsize": 8, "ncol": math.ceil(len(lines) / 10)}
        panel.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), **style)


def _draw_bands(panel: "Axes", days: _Days, timeline: Timeline, topology: Topology) -> None:
    from matplotlib.patches import Patch

    for row, band in enumerate(timeline.bands):
        spans = [(days.of(start), (end - start) / _DAY) for start, end, _ in band]
        panel.broken_barh(spans, (row - 0.4, 0.8), facecolors=[STATES[each.state] for each in band])
    names = [as_label(name) for name in topology.agents]
    if len(names) <= _MOST_BANDS_NAMED:
        panel.set_yticks(range(len(names)), names, fontsize=8)
    panel.set_ylim(len(names) - 0.4, -0.6)
    seen = {each.state for band in timeline.bands for each in band}
    patches = [
        Patch(color=colour, label=state) for state, colour in STATES.items() if state in seen
    ]
    panel.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
