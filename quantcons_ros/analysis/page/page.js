// The verdict, the list of rounds, and the choice of one.

const data = JSON.parse($("data").textContent);
const PAGE = 100;
let fleet, chosen, overview;

const component = () => $("component").selectedIndex;
const hasProblem = (round) => round.verdict !== "verified" || round.members < round.roster;
const listed = () => ($("problems").checked ? fleet.rounds.filter(hasProblem) : fleet.rounds);
const pageOf = (round) => Math.floor(Math.max(0, listed().indexOf(round)) / PAGE) * PAGE;

function showOverview() {
  overview = showTimeline(fleet, data.states, component(), (time) => {
    const begun = fleet.rounds.findLast((round) => round.time <= time) ?? fleet.rounds[0];
    choose(fleet.rounds.find((round) => round.time === begun.time)); // its largest result
    $("heading").scrollIntoView();
  });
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
    "recorded messages",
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
      timeOfDay(round.time),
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
  const { components } = fleet.timeline;
  $("component").replaceChildren(...components.map(({ label }) => html("option", {}, label)));
  $("components").hidden = components.length === 1;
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
