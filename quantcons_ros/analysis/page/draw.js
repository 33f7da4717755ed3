// Small helpers. All text goes in as text nodes, never as markup.

const $ = (id) => document.getElementById(id);
const grouped = (number) => number.toLocaleString("en-US");
const short = (number) => String(Number(number.toPrecision(7)));

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function table(element, heading, rows) {
  const line = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, String(cell))));
  const lines = rows.map((cells) => line("td", cells));
  element.replaceChildren(html("thead", {}, line("th", heading)), html("tbody", {}, ...lines));
  return lines;
}

function extent(numbers) {
  if (!numbers.length) return [0, 1];
  const least = numbers.reduce((a, b) => Math.min(a, b));
  const most = numbers.reduce((a, b) => Math.max(a, b));
  const margin = most - least > Math.abs(most) * 1e-9 ? 0 : Math.abs(most) / 10 || 1;
  return [least - margin, most + margin];
}

function ticks([least, most], isWhole) {
  const power = 10 ** Math.floor(Math.log10((most - least) / 5));
  const rounded = power * [1, 2, 5, 10].find((factor) => (most - least) / (power * factor) <= 5);
  const gap = isWhole ? Math.max(1, rounded) : rounded;
  const first = Math.ceil(least / gap);
  return Array.from({ length: Math.floor(most / gap) - first + 1 }, (_, i) => (first + i) * gap);
}

const colourOf = (agent) => `hsl(${(agent * 137.5 + 215) % 360} 60% ${agent % 2 ? 36 : 50}%)`;
const timeOfDay = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB");

function legend(element, entries) {
  const swatch = (colour) => html("i", { style: `background: ${colour}` });
  element.replaceChildren(...entries.map(([text, colour]) => html("span", {}, swatch(colour), text)));
}

function timeTicks([first, last]) {
  const gaps = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
  const gap = gaps.find((each) => (last - first) / each <= 10) ?? (last - first) / 10;
  const start = Math.ceil(first / gap);
  return Array.from({ length: Math.floor(last / gap) - start + 1 }, (_, i) => (start + i) * gap);
}

// Draws the axes. `onPick` is given the x of a click. A chart of time is as wide as the page.
function chart(element, { xs, ys, xLabel, yLabel, height, wholeX, wholeY, isOfTime, rows, onPick }) {
  const [width, left] = isOfTime ? [1150, 110] : [560, 62];
  const [right, top, bottom] = [width - 26, 26, height - (xLabel ? 38 : 22)];
  const x = (value) => +(left + ((value - xs[0]) / (xs[1] - xs[0])) * (right - left)).toFixed(1);
  const y = (value) => +(bottom - ((value - ys[0]) / (ys[1] - ys[0])) * (bottom - top)).toFixed(1);
  const label = (at, anchor, text) => svg("text", { ...at, "text-anchor": anchor }, text);
  const cursor = svg("line", { class: "cursor", y1: top, y2: bottom });
  element.setAttribute("viewBox", `0 0 ${width} ${height}`);
  element.replaceChildren(
    ...(rows ?? []).map((name, row) => label({ x: left - 6, y: y(row + 0.5) + 4 }, "end", name)),
    ...(rows ? [] : ticks(ys, wholeY)).flatMap((value) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
      label({ x: left - 6, y: y(value) + 4 }, "end", short(value)),
    ]),
    ...(isOfTime ? timeTicks(xs) : ticks(xs, wholeX)).map((value) =>
      label({ x: x(value), y: bottom + 17 }, "middle", (isOfTime ? timeOfDay : short)(value)),
    ),
    label({ x: right, y: height - 4 }, "end", xLabel),
    label({ x: left, y: 14 }, "start", yLabel),
    cursor,
  );
  element.onclick = (event) => {
    const at = new DOMPoint(event.x, event.y).matrixTransform(element.getScreenCTM().inverse());
    onPick(xs[0] + ((at.x - left) / (right - left)) * (xs[1] - xs[0]));
  };
  return {
    x,
    y,
    add: (shape) => element.insertBefore(shape, cursor),
    stairs(points, kind, title) {
      const turns = points.map(([at, value], i) => (i ? `H${x(at)}V` : `M${x(at)} `) + y(value));
      const d = `${turns.join("")}H${right}`;
      const line = svg("path", { class: `series ${kind}`, d }, svg("title", {}, title));
      return element.appendChild(line);
    },
    point: (at) => fill(cursor, { x1: x(at), x2: x(at) }, []),
  };
}
