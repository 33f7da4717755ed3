// One round, step by step: the graph, the estimates and the agents' numbers.

function unpack({ masses, rows, moves }) {
  const pairs = masses.map(([z, y, mean]) => ({ z, mean, text: z ? `y=${y} z=${z}` : "" }));
  const steps = new Map();
  const at = (step) => steps.get(step) ?? steps.set(step, { rows: [], moves: [] }).get(step);
  for (let i = 0; i < rows.length; i += 4) {
    at(rows[i]).rows.push({
      agent: rows[i + 1],
      mass: pairs[rows[i + 2]],
      state: pairs[rows[i + 3]],
    });
  }
  for (let i = 0; i < moves.length; i += 5) {
    const [step, from, to, mass, isCopy] = moves.slice(i, i + 5);
    at(step).moves.push({ from, to, z: pairs[mass].z, isCopy });
  }
  return [...steps].sort(([a], [b]) => a - b);
}

// The fleet at each step, before it transmits. The two maps are reused.
function* frames(steps) {
  const [masses, states] = [new Map(), new Map()];
  for (const [step, { rows, moves }] of steps) {
    for (const { agent, mass, state } of rows) {
      states.set(agent, state);
      if (mass.z) masses.set(agent, mass);
      else masses.delete(agent);
    }
    yield { step, rows, moves, masses, states };
    for (const move of moves) if (!move.isCopy) masses.delete(move.from);
  }
}

function frameAt(steps, wanted) {
  const upTo = steps.filter(([step]) => step <= wanted);
  if (upTo.at(-1)?.[0] !== wanted) upTo.push([wanted, { rows: [], moves: [] }]);
  for (const frame of frames(upTo)) if (frame.step === wanted) return frame;
}

function drawCharts(fleet, round, steps, component, onPick) {
  const { isCopied } = round.replay;
  const [lines, held, counts] = [new Map(), new Map(), []];
  const extend = (points, step, value) =>
    points.at(-1)?.[1] !== value && points.push([step, value]);
  for (const { step, rows, masses } of frames(steps)) {
    for (const { agent, state } of rows.filter(({ state }) => component < state.mean.length)) {
      extend(lines.get(agent) ?? lines.set(agent, []).get(agent), step, state.mean[component]);
      extend(held.get(agent) ?? held.set(agent, []).get(agent), step, state.z);
    }
    extend(counts, step, masses.size);
  }
  const axis = {
    xs: [0, Math.max(1, steps.at(-1)?.[0] ?? 0) * 1.04],
    xLabel: isCopied ? "step (hops)" : "step",
    wholeX: true,
    onPick,
  };
  const estimates = chart($("estimates"), {
    ...axis,
    height: 340,
    ys: extent([...lines.values()].flat().map(([, value]) => value)),
    yLabel: "each agent's estimate; the true average is dashed",
  });
  const drawEach = (axes, series) => {
    for (const [agent, points] of series) {
      const line = axes.stairs(points, series.size > 10 ? "crowd" : "", fleet.agents[agent]);
      if (series.size <= 10) line.style.stroke = colourOf(agent);
    }
  };
  drawEach(estimates, lines);
  const named = lines.size > 10 ? [] : [...lines.keys()].sort((a, b) => a - b);
  legend($("estimates-legend"), named.map((agent) => [fleet.agents[agent], colourOf(agent)]));
  if (component < round.average?.length) {
    estimates.stairs([[0, round.average[component]]], "truth", round.outcome);
  }
  const heights = (isCopied ? [...held.values()].flat() : counts).map(([, count]) => count);
  const left = chart($("masses"), {
    ...axis,
    height: 175,
    wholeY: true,
    yLabel: isCopied ? "values that each agent holds" : "masses left",
    ys: [0, extent([0, 1, ...heights])[1]],
  });
  if (isCopied) drawEach(left, held);
  else if (counts.length) left.stairs(counts, "", "masses left");
  return [estimates, left];
}

let player = null;

function play(milliseconds, advance) {
  clearInterval(player);
  player = advance ? setInterval(advance, milliseconds) : null;
  $("play").textContent = player ? "pause" : "play";
}

function showReplay(fleet, round, component) {
  const steps = unpack(round.replay);
  const last = steps.at(-1)?.[0] ?? 0;
  const pace = Math.max(40, Math.min(600, 20000 / last));
  const drawFrame = drawGraph(fleet, round);
  const charts = drawCharts(fleet, round, steps, component, (step) => show(Math.round(step)));
  const { isCopied } = round.replay;
  [$("moving").hidden, $("spreading").hidden] = [isCopied, !isCopied];
  const ownValues = new Map(frameAt(steps, 0).masses);
  let before = null;

  function show(wanted) {
    const step = Math.max(0, Math.min(last, wanted));
    const frame = frameAt(steps, step);
    const arrivals =
      before?.step !== step - 1
        ? []
        : isCopied
          ? before.moves.filter((move) => move.z)
          : before.moves
              .filter((move) => !move.isCopy && before.masses.has(move.from))
              .map((move) => ({ ...move, z: before.masses.get(move.from).z }));
    drawFrame(frame, arrivals, pace * 0.7);
    before = frame;
    charts.forEach((each) => each.point(step));
    $("step").value = step;
    const count = frame.masses.size;
    const done = [...frame.states.values()].filter((state) => agrees(round, state)).length;
    const gauge = isCopied ? `${done} with the result` : `${count} mass${count === 1 ? "" : "es"}`;
    $("position").value = `step ${grouped(step)} of ${grouped(last)}, ${gauge}`;
    const mean = (pair) => pair?.mean.map(short).join(", ") ?? "";
    const ifSums = (...cells) => ($("sums").checked ? cells : []);
    table(
      $("agents"),
      ["agent", "its value", "estimate", "values in that", ...ifSums(...sumNames(round))],
      fleet.agents.map((name, agent) => {
        const [mass, state] = [frame.masses.get(agent), frame.states.get(agent)];
        const sums = ifSums(mass?.text ?? "", state?.text ?? "");
        return [name, mean(ownValues.get(agent)), mean(state), state?.z || "", ...sums];
      }),
    );
    if (step === last) play();
  }

  table(
    $("traffic"),
    ["edge", "messages", "resent", "bytes"],
    round.traffic.map(([from, to, ...counts]) => [
      `${fleet.agents[from]} → ${fleet.agents[to]}`,
      ...counts.map(grouped),
    ]),
  );
  $("step").max = last;
  $("sums").onchange = () => show(before.step);
  $("step").oninput = () => show(Number($("step").value));
  $("play").onclick = () => {
    if (player) return play();
    if (before.step === last) show(0);
    play(pace, () => show(before.step + 1));
  };
  show(round.findings.find(([isWrong]) => isWrong)?.[1] ?? 0);
}
