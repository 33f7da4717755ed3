// The fleet's graph, with the masses on it.

const agrees = (round, state) =>
  state?.z &&
  (!round.replay.isCopied || state.z === round.members) &&
  round.average?.every((number, i) => Math.abs(state.mean[i] - number) <= Math.abs(number) * 1e-8);

// What an agent's two sums are called.
const sumNames = (round) => (round.replay.isCopied ? ["own value", "holds"] : ["mass", "state"]);

// Draws what never changes, and returns the function that draws a frame.
function drawGraph(fleet, round) {
  const size = fleet.agents.length;
  const radius = Math.max(4, Math.min(20, 85 / Math.sqrt(size)));
  const places = fleet.places.map(([x, y]) => [45 + x * 470, 30 + y * 440]);
  const arrow = (id, colour, width) =>
    svg(
      "marker",
      {
        id,
        viewBox: "0 0 8 8",
        refX: 7,
        refY: 4,
        markerWidth: width,
        markerHeight: width,
        markerUnits: "userSpaceOnUse",
        orient: "auto",
      },
      svg("path", { d: "M0 0L8 4L0 8z", fill: colour }),
    );
  const edge = (from, to, kind, marker) => {
    const [[x1, y1], [x2, y2]] = [places[from], places[to]];
    // Bent, so that the two edges of a pair lie apart.
    const [bendX, bendY] = [(x1 + x2) / 2 + (y2 - y1) / 10, (y1 + y2) / 2 - (x2 - x1) / 10];
    const back = (radius + 2) / Math.hypot(x2 - bendX, y2 - bendY);
    const d = `M${x1} ${y1}Q${bendX} ${bendY} ${x2 - (x2 - bendX) * back} ${y2 - (y2 - bendY) * back}`;
    return svg("path", { class: `edge ${kind}`, d, "marker-end": `url(#${marker})` });
  };
  const circles = places.map(([cx, cy]) => svg("circle", { cx, cy, r: radius }, svg("title", {})));
  const room = size > 20 ? 8 : 16;
  const names = fleet.agents
    .slice(0, size > 120 ? 0 : size)
    .map((name, agent) =>
      svg(
        "text",
        { class: "name", x: places[agent][0], y: places[agent][1] + radius + 12 },
        name.length > room ? `${name.slice(0, room - 1)}…` : name,
      ),
    );
  const { isCopied } = round.replay;
  const links = fleet.anyEdges ? round.traffic : fleet.edges;
  const [busy, discs] = [svg("g", {}), svg("g", {})];
  $("graph").setAttribute("viewBox", "0 0 560 515");
  $("graph").replaceChildren(
    arrow("quiet", "#9aa4b2", 8),
    arrow("busy", "#e8710a", 12),
    arrow("copy", "#17794a", 12),
    ...links
      .slice(0, 5000)
      .map(([from, to]) => edge(from, to, links.length > 80 ? "crowd" : "", "quiet")),
    ...circles,
    ...names,
    busy,
    discs,
  );

  const [own, known] = sumNames(round);
  const shift = (agent) => `translate(${places[agent][0]}px, ${places[agent][1]}px)`;
  return ({ step, masses, states, moves }, arrivals, milliseconds) => {
    circles.forEach((circle, agent) => {
      const [name, state] = [fleet.agents[agent], states.get(agent)];
      const isBlamed = round.findings.some(
        ([isWrong, at, who]) => isWrong && who === agent && at <= step,
      );
      const kinds = [
        agrees(round, state) && "agrees",
        (round.absent.includes(name) || round.notOnRoster.includes(name)) && "absent",
        isBlamed && "blamed",
      ];
      circle.setAttribute("class", ["agent", ...kinds.filter(Boolean)].join(" "));
      circle.firstChild.textContent = `${name}\n${own}: ${masses.get(agent)?.text ?? "none"}\n${known}: ${state?.text || "none"}`;
    });
    busy.replaceChildren(
      ...moves.map(({ from, to, isCopy }) =>
        isCopy && !isCopied ? edge(from, to, "busy copy", "copy") : edge(from, to, "busy", "busy"),
      ),
    );
    const disc = (agent, z) =>
      svg(
        "g",
        { class: "mass", style: `transform: ${shift(agent)}` },
        svg("circle", { r: radius * (0.6 + 0.25 * Math.sqrt(z / size)) }),
        svg("text", {}, String(z)),
      );
    const held = [...(isCopied ? states : masses)].filter(([, { z }]) => z);
    discs.replaceChildren(...held.map(([agent, { z }]) => disc(agent, z)));
    for (const { from, to, z } of arrivals) {
      const traveller = discs.appendChild(disc(to, z));
      traveller.classList.add("travelling");
      const path = [{ transform: shift(from) }, { transform: shift(to) }];
      traveller.animate(path, milliseconds).onfinish = () => traveller.remove();
    }
  };
}
