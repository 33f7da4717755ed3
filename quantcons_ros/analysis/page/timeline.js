// The whole recording against the time of day: the average, each robot's value, and who was in.

const MOST_NAMED = 40;

// The rounds that have a number, in runs with no gap between them.
function runsOf({ times, longest_step }, series) {
  const runs = [];
  series.forEach((number, at) => {
    if (number === null) return;
    const goesOn = at && series[at - 1] !== null && times[at] - times[at - 1] <= longest_step;
    if (goesOn) runs.at(-1).push(at);
    else runs.push([at]);
  });
  return runs;
}

function drawLine(axes, timeline, series, title, attributes) {
  const point = (at) => `${axes.x(timeline.times[at])} ${axes.y(series[at])}`;
  const d = runsOf(timeline, series).map((run) => `M${run.map(point).join("L")}h0.5`);
  axes.add(svg("path", { ...attributes, d: d.join("") }, svg("title", {}, title)));
}

function drawSpread(axes, timeline, { least, greatest }) {
  const edge = (run, series) => run.map((at) => `${axes.x(timeline.times[at])} ${axes.y(series[at])}`);
  const outline = (run) => [...edge(run, least), ...edge(run, greatest).reverse()];
  const d = runsOf(timeline, least).map((run) => `M${outline(run).join("L")}Z`);
  axes.add(svg("path", { class: "spread", d: d.join("") }));
}

function drawBands(fleet, states, axis) {
  const size = fleet.agents.length;
  const shortened = (name) => (name.length > 15 ? `${name.slice(0, 14)}…` : name);
  const axes = chart($("bands"), {
    ...axis,
    xLabel: `time of day, from ${new Date(axis.xs[0] * 1000).toLocaleDateString("en-CA")}`,
    ys: [size, 0],
    rows: size > MOST_NAMED ? [] : fleet.agents.map(shortened),
    height: 64 + 16 * Math.min(size, MOST_NAMED),
    yLabel: "who was in the average",
  });
  const stretches = fleet.timeline.bands.flatMap((band, row) =>
    band.map(([start, end, state]) => ({ start, end, state, row, name: fleet.agents[row] })),
  );
  for (const { start, end, state, row, name } of stretches) {
    const [x, y] = [axes.x(start), axes.y(row + 0.1)];
    const box = { x, y, width: Math.max(1, axes.x(end) - x), height: axes.y(row + 0.9) - y };
    const title = `${name}: ${state}, from ${timeOfDay(start)} to ${timeOfDay(end)}`;
    axes.add(svg("rect", { ...box, fill: states[state] }, svg("title", {}, title)));
  }
  const seen = new Set(stretches.map(({ state }) => state));
  legend($("bands-legend"), Object.entries(states).filter(([state]) => seen.has(state)));
  showOutages(stretches.filter(({ state }) => state !== "member" && state !== "no result"));
  return axes;
}

function showOutages(outages) {
  outages.sort((a, b) => a.start - b.start);
  const box = $("outages");
  box.hidden = !outages.length;
  box.open = outages.length <= 8;
  box.querySelector("summary").textContent = `When robots dropped out (${grouped(outages.length)})`;
  const row = ({ name, state, start, end }) => [name, state, timeOfDay(start), timeOfDay(end)];
  table(box.querySelector("table"), ["robot", "was", "from", "until"], outages.slice(0, 1000).map(row));
}

// Returns the charts. `onPick` is given the time of a click.
function showTimeline(fleet, states, componentAt, onPick) {
  const { timeline } = fleet;
  const component = timeline.components[componentAt];
  const end = timeline.bands.reduce((last, band) => Math.max(last, band.at(-1)?.[1] ?? 0), 0);
  const first = timeline.times[0];
  const axis = { xs: [first, Math.max(end, first + 0.001)], xLabel: "", isOfTime: true, onPick };
  const over = (...series) => extent(series.flat().filter((number) => number !== null));

  const ys = over(component.average, component.least, component.greatest);
  const averages = chart($("averages"), { ...axis, ys, height: 210, yLabel: component.label });
  drawSpread(averages, timeline, component);
  drawLine(averages, timeline, component.average, "average", { class: "series average" });
  legend($("averages-legend"), [["average", "#1d2430"], ["least to greatest", "#c9dbf5"]]);

  const yLabel = `each robot's ${component.label}`;
  const values = chart($("values"), { ...axis, ys: over(...component.by_robot), height: 230, yLabel });
  component.by_robot.forEach((series, robot) => {
    const style = `stroke: ${colourOf(robot)}`;
    drawLine(values, timeline, series, fleet.agents[robot], { class: "series", style });
  });
  const named = fleet.agents.length > MOST_NAMED ? [] : fleet.agents;
  legend($("values-legend"), named.map((name, robot) => [name, colourOf(robot)]));

  return [averages, values, drawBands(fleet, states, axis)];
}
