// The verdict, the list of rounds, and the choice of one.

const data = JSON.parse($("data").textContent);
const PAGE = 100;
let fleet, chosen, overview;

const component = () => Number($("component").value);
const hasProblem = (round) => round.verdict !== "verified" || round.members < round.roster;
const listed = () => ($("problems").checked ? fleet.rounds.filter(hasProblem) : fleet.rounds);
const pageOf = (round) => Math.floor(Math.max(0, listed().indexOf(round)) / PAGE) * PAGE;

function showOverview() {
  const xs = extent(fleet.rounds.map((round) => round.time));
  const nearest = (time) =>
    fleet.rounds.reduce((a, b) => (Math.abs(b.time - time) < Math.abs(a.time - time) ? b : a));
  const draw = (id, yLabel, valueOf, floor) => {
    const rounds = fleet.rounds.filter((round) => valueOf(round) !== undefined);
    const axes = chart($(id), {
      xs,
      ys: extent([...floor, ...rounds.map(valueOf)]),
      height: 190,
      xLabel: "seconds after the first round",
      yLabel,
      onPick: (time) => choose(nearest(time)),
    });
    // Problems go on top, and stay large among thousands of good rounds.
    for (const round of rounds.sort((a, b) => hasProblem(a) - hasProblem(b))) {
      const kind = hasProblem(round) && round.verdict === "verified" ? "incomplete" : round.verdict;
      axes.dot(
        round.time,
        valueOf(round),
        hasProblem(round) || rounds.length < 100 ? 3.5 : 1.3,
        kind,
      );
    }
    return axes;
  };
  overview = [
    draw("averages", "average; amber is over fewer agents, or incomplete", (round) => round.average?.[component()], []),
    draw("durations", "seconds a round took", (round) => round.seconds, [0]),
  ];
}

function showRounds(start) {
  const all = listed();
  const rounds = all.slice(start, start + PAGE);
  const heading = [
    "round",
    "time",
    "verdict",
    "members",
    "steps",
    "messages",
    "bytes",
    "seconds",
    "age",
    "average",
  ];
  const lines = table(
    $("rounds"),
    heading,
    rounds.map((round) => [
      round.number,
      round.time.toFixed(2),
      round.verdict,
      `${round.members}/${round.roster}`,
      ...[round.steps, round.messages, round.bytes].map(grouped),
      round.seconds.toPrecision(3),
      round.age?.toPrecision(3) ?? "-",
      round.outcome,
    ]),
  );
  const box = $("rounds").parentElement;
  rounds.forEach((round, i) => {
    fill(lines[i], { class: round.verdict, tabindex: 0, "aria-selected": round === chosen }, []);
    lines[i].onclick = () => choose(round);
    lines[i].onkeydown = (event) => event.key === "Enter" && choose(round);
  });
  const top = lines[rounds.indexOf(chosen)]?.offsetTop ?? 0;
  if (top < box.scrollTop || top > box.scrollTop + box.clientHeight - 20) box.scrollTop = top - 100;
  $("range").textContent =
    `${grouped(Math.min(start + 1, all.length))} to ` +
    `${grouped(start + rounds.length)} of ${grouped(all.length)}`;
  $("earlier").disabled = start === 0;
  $("later").disabled = start + PAGE >= all.length;
  $("earlier").onclick = () => showRounds(start - PAGE);
  $("later").onclick = () => showRounds(start + PAGE);
}

function choose(round) {
  chosen = round;
  play();
  showRounds(pageOf(round));
  overview.forEach((axes) => axes.point(round.time));
  $("heading").textContent = `Round ${round.number}, ${round.verdict}: ${round.outcome}`;
  const remarks = [
    round.absent.length && `Absent: ${round.absent.join(", ")}`,
    round.notOnRoster.length && `Not on the roster: ${round.notOnRoster.join(", ")}`,
    round.relays.length && `Gave no value: ${round.relays.join(", ")}`,
    round.publishers.length && `Published by: ${round.publishers.join(", ")}`,
    round.restarted.length && `More than one process spoke as: ${round.restarted.join(", ")}`,
    !round.replay &&
      `There was no room for this round's steps. Run analyze with --round ${round.number}.`,
    round.replay?.isWhole === false && "This round is so long that only its start is shown.",
  ];
  $("findings").replaceChildren(
    ...round.findings.map(([isWrong, , , text]) =>
      html("li", { class: isWrong ? "wrong" : "incomplete" }, text),
    ),
    ...remarks.filter(Boolean).map((text) => html("li", {}, text)),
  );
  $("replay").hidden = !round.replay;
  if (round.replay) showReplay(fleet, round, component());
}

function showFleet() {
  fleet = data.fleets[$("fleet").selectedIndex];
  const length = fleet.rounds.reduce(
    (most, round) => Math.max(most, round.average?.length ?? 1),
    1,
  );
  $("component").replaceChildren(
    ...Array.from({ length }, (_, i) => html("option", {}, String(i))),
  );
  $("components").hidden = length === 1;
  showOverview();
  choose(fleet.rounds[fleet.first]);
}

document.title = $("title").textContent = data.title;
fill($("verdict"), { class: data.verdict }, [data.sentence]);
$("warnings").append(...data.warnings.map((text) => html("li", { class: "incomplete" }, text)));
$("fleet").append(
  ...data.fleets.map(({ name, agents, policy }) =>
    html("option", {}, `${name} (${agents.length} agents, ${policy})`),
  ),
);
$("fleet").onchange = showFleet;
$("problems").onchange = () => showRounds(pageOf(chosen));
$("component").onchange = () => {
  showOverview();
  choose(chosen);
};
if (data.fleets.length) {
  document.querySelector("main").hidden = false;
  showFleet();
}
