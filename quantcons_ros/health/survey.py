"""From what has been heard of each robot to its state and its problems."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from quantcons_ros.phrases import listed
from quantcons_ros.protocol.result import Result
from quantcons_ros.topology import Topology
from quantcons_ros.topology.names import ros_name
from quantcons_ros.topology.settings import first_difference, values_of

SILENCE = 3.5  # seconds, in which a robot should have sent three reports
_OK, _ERROR = 0, 2  # levels of a report


class Report(NamedTuple):
    """An agent's status on /diagnostics."""

    level: int
    message: str
    facts: Mapping[str, str]
    heard_at: float


@dataclass
class Heard:
    """All that has come from the agent in one namespace."""

    namespace: str  # in full, with no slash at its start
    fleet_name: str
    reports: dict[str, Report] = field(default_factory=dict)  # the latest from each host
    result: Result | None = None
    settings: Mapping[str, object] = field(default_factory=dict)  # only where files differ

    def live_reports(self, now: float) -> list[Report]:
        return [report for report in self.reports.values() if now < report.heard_at + SILENCE]

    @property
    def report(self) -> Report:
        return max(self.reports.values(), key=lambda report: report.heard_at)

    @property
    def fingerprint(self) -> str:
        return self.report.facts["fingerprint"]

    @property
    def name(self) -> str:
        """A release that does not report it may still show it in a result."""
        roster = self.result.roster if self.result else ()
        fits = [name for name in roster if f"/{self.namespace}".endswith(f"/{ros_name(name)}")]
        last_part = self.namespace.rpartition("/")[2]
        return self.report.facts.get("agent") or max(fits, key=len, default=last_part)

    @property
    def fleet(self) -> str:
        """The average's name, after any prefix."""
        prefix = self.namespace.removesuffix(ros_name(self.name))
        return prefix + self.fleet_name

    def fresh_result(self, now: float) -> Result | None:
        """The robot itself judges that, so no two clocks need agree."""
        if not self.live_reports(now):
            return None
        report = self.report
        is_fresh = report.facts.get("fresh", "yes" if report.level < _ERROR else "no") == "yes"
        return self.result if is_fresh else None

    def age(self, now: float) -> float | None:
        try:
            return round(float(self.report.facts["age"]) + now - self.report.heard_at, 3)
        except (KeyError, ValueError):
            return None


class Robot(NamedTuple):
    agent: str
    state: str  # member, relay or absent
    problems: list[str]
    is_heard: bool = False  # from here
    hosts: tuple[str, ...] = ()
    result: Result | None = None  # its own latest
    age: float | None = None  # of that, now


class Fleet(NamedTuple):
    name: str
    robots: list[Robot]

    @property
    def is_healthy(self) -> bool:
        return bool(self.robots) and all(robot.state == "member" for robot in self.robots)


def survey(heard: Iterable[Heard], now: float, file: Topology | None, prefix: str) -> list[Fleet]:
    """Every fleet that was heard, or with a `file`, just that one under the prefix."""
    by_fleet: dict[str, list[Heard]] = {}
    for each in heard:
        by_fleet.setdefault(each.fleet, []).append(each)
    if file:
        name = f"{prefix}/{file.name}".lstrip("/")
        by_fleet = {name: by_fleet.get(name, [])}
    return [Fleet(name, _robots(by_fleet[name], now, file)) for name in sorted(by_fleet)]


def _robots(heard: list[Heard], now: float, file: Topology | None) -> list[Robot]:
    live = [each for each in heard if each.live_reports(now)]
    fingerprint, settings = _usual_file(live, file)
    agreeing = [each for each in live if each.fingerprint == fingerprint]
    results = [result for each in agreeing if (result := each.fresh_result(now))]
    latest = max(results, key=lambda result: (len(result.members), result.round), default=None)
    rosters = [each.result.roster for each in agreeing if each.result]
    known = {name for roster in rosters for name in roster} | {each.name for each in live}
    listed_names = file.agents if file else ()
    names = [*listed_names, *sorted(known.difference(listed_names))]
    by_name = {each.name: each for each in heard}
    robots = []
    for name in names:
        state = _state(name, latest)
        own = by_name.get(name)
        if own is None or own not in live:
            robots.append(Robot(name, state, _why_unheard(state, latest)))
            continue
        problems = _own_problems(own, now)
        if own.fingerprint != fingerprint:
            how = first_difference(settings, own.settings)
            problems.insert(0, f"runs another topology file: {how or 'its fingerprint differs'}")
            state = "absent"
        if state != "member" and not problems:
            problems = ["it runs, but no fresh result has its value yet"]
        hosts = tuple(filter(None, (r.facts.get("host") for r in own.live_reports(now))))
        robots.append(Robot(name, state, problems, True, hosts, own.result, own.age(now)))
    return robots


def _usual_file(live: list[Heard], file: Topology | None) -> tuple[str, Mapping[str, object]]:
    """The fingerprint and the settings that the fleet should have."""
    if file:
        return str(file.file_fingerprint), values_of(file)
    counts = Counter(each.fingerprint for each in live)
    usual = max(
        live, key=lambda each: (counts[each.fingerprint], bool(each.settings)), default=None
    )
    return (usual.fingerprint, usual.settings) if usual else ("", {})


def _state(name: str, latest: Result | None) -> str:
    if latest and name in latest.members:
        return "member"
    return "relay" if latest and name in latest.relays else "absent"


def _why_unheard(state: str, latest: Result | None) -> list[str]:
    if state == "member":
        return []
    if state == "relay":
        return ["gives no value; it is not heard from here, so see its own log for the cause"]
    whom = "here or by the fleet" if latest else "here"
    return [f"not heard {whom}: it is off, out of range, or in another ROS domain"]


def _own_problems(own: Heard, now: float) -> list[str]:
    problems = []
    if len(reports := own.live_reports(now)) > 1:
        hosts = sorted(report.facts.get("host", "an unknown host") for report in reports)
        problems.append(f"runs more than once, on {listed(hosts)}; stop all but one")
    report = own.report
    is_just_a_result = report.message.startswith("round ")
    if report.level != _OK and not is_just_a_result:
        # The absent have lines of their own.
        parts = report.message.split("; ")
        if own_parts := [part for part in parts if not part.startswith("going on without ")]:
            problems.append("; ".join(own_parts))
    return problems
