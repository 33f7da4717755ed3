"""From what has been heard of each robot to its state and its problems."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.health.report import Report
from quantcons_ros.phrases import listed
from quantcons_ros.protocol.result import Result
from quantcons_ros.topology import Topology
from quantcons_ros.topology.names import ros_name
from quantcons_ros.topology.settings import first_difference, values_of

SILENCE = 3.5  # seconds, in which a robot should have sent three reports
_WAITS = Code.WAITING, Code.TOO_FEW
_SPOILS_THE_AVERAGE = Code.SHARED_INPUT, Code.TWIN


@dataclass
class Heard:
    """All that has come from the agent in one namespace."""

    namespace: str  # in full, with no slash at its start
    fleet_name: str
    result: Result | None = None
    settings: Mapping[str, object] = field(default_factory=dict)  # only where files differ
    report: Report = field(init=False)  # the latest
    _heard_at: dict[str, float] = field(default_factory=dict)  # by host

    def add(self, report: Report, now: float) -> None:
        self.report = report
        self._heard_at[report.host or ""] = now

    def live_hosts(self, now: float) -> list[str]:
        return sorted(host for host, at in self._heard_at.items() if now < at + SILENCE)

    @property
    def name(self) -> str:
        """A release that does not report it may still show it in a result."""
        roster = self.result.roster if self.result else ()
        fits = [name for name in roster if f"/{self.namespace}".endswith(f"/{ros_name(name)}")]
        last_part = self.namespace.rpartition("/")[2]
        return self.report.agent or max(fits, key=len, default=last_part)

    @property
    def fleet(self) -> str:
        """The average's name, after any prefix."""
        prefix = self.namespace.removesuffix(ros_name(self.name))
        return prefix + self.fleet_name

    @property
    def fresh_result(self) -> Result | None:
        """The robot itself judges that, so no two clocks need agree."""
        return self.result if self.report.is_fresh else None

    def age(self, now: float) -> float | None:
        if self.report.age is None:
            return None
        return round(self.report.age + now - max(self._heard_at.values()), 3)


class Robot(NamedTuple):
    agent: str
    state: str  # member, relay, apart or absent
    problems: list[Problem]
    is_heard: bool = False  # from here
    hosts: tuple[str, ...] = ()
    result: Result | None = None  # its own latest
    age: float | None = None  # of that, now


class Fleet(NamedTuple):
    name: str
    robots: list[Robot]
    groups: list[Result]  # a fresh result of each group that goes on by itself; the largest first

    @property
    def is_healthy(self) -> bool:
        codes = {problem.code for robot in self.robots for problem in robot.problems}
        are_all_in = bool(self.robots) and all(robot.state == "member" for robot in self.robots)
        return are_all_in and codes.isdisjoint(_SPOILS_THE_AVERAGE)


def survey(heard: Iterable[Heard], now: float, files: list[Topology], prefix: str) -> list[Fleet]:
    """Every fleet that was heard, or with `files`, just those under the prefix."""
    by_fleet: dict[str, list[Heard]] = {}
    for each in heard:
        by_fleet.setdefault(each.fleet, []).append(each)
    file_of = {f"{prefix}/{file.name}".lstrip("/"): file for file in files}
    return [
        _fleet(name, by_fleet.get(name, []), now, file_of.get(name))
        for name in sorted(file_of or by_fleet)
    ]


def _fleet(fleet_name: str, heard: list[Heard], now: float, file: Topology | None) -> Fleet:
    live = {each.name: each for each in heard if each.live_hosts(now)}
    fingerprint, settings = _usual_file(list(live.values()), file)
    agreeing = [each for each in live.values() if each.report.fingerprint == fingerprint]
    groups = _groups([result for each in agreeing if (result := each.fresh_result)])
    problems = [problem for each in agreeing for problem in each.report.problems]
    awaited = {name for each in problems if each.code in _WAITS for name in each.agents}
    known = {name for each in agreeing if each.result for name in each.result.roster} | live.keys()
    listed_names = file.agents if file else ()
    robots = []
    for name in [*listed_names, *sorted(known.difference(listed_names))]:
        if own := live.get(name):
            is_agreeing = own.report.fingerprint == fingerprint
            robots.append(_heard_robot(own, groups, None if is_agreeing else settings, now))
        else:
            # A result stays fresh for a while, or for ever, though a robot in it may be gone.
            state = "absent" if name in awaited else _state(name, groups)
            robots.append(Robot(name, state, _why_unheard(name, state, groups)))
    return Fleet(fleet_name, robots, groups)


def _usual_file(live: list[Heard], file: Topology | None) -> tuple[object, Mapping[str, object]]:
    """The fingerprint and the settings that the fleet should have."""
    if file:
        return file.file_fingerprint, values_of(file)
    counts = Counter(each.report.fingerprint for each in live)
    usual = max(
        live, key=lambda each: (counts[each.report.fingerprint], bool(each.settings)), default=None
    )
    return (usual.report.fingerprint, usual.settings) if usual else (None, {})


def _groups(results: list[Result]) -> list[Result]:
    groups: list[Result] = []
    for result in sorted(results, key=lambda each: (len(each.members), each.round), reverse=True):
        if all(set(result.members).isdisjoint(group.members) for group in groups):
            groups.append(result)
    return groups


def _state(name: str, groups: list[Result]) -> str:
    if groups and name in groups[0].members:
        return "member"
    if groups and name in groups[0].relays:
        return "relay"
    return "apart" if _why_apart(name, groups) else "absent"


def _why_apart(name: str, groups: list[Result]) -> list[Problem]:
    return [
        Problem(Code.APART, f"cut off from the others, with {listed(g.members)}", g.members)
        for g in groups[1:]
        if name in g.members + g.relays
    ]


def _why_unheard(name: str, state: str, groups: list[Result]) -> list[Problem]:
    if state == "relay":
        text = "gives no value; it is not heard from here, so see its own log for the cause"
        return [Problem(Code.NO_VALUE, text, [name])]
    if state == "absent":
        whom = "here or by the fleet" if groups else "here"
        text = f"not heard {whom}: it is off, out of range, or in another ROS domain"
        return [Problem(Code.NOT_HEARD, text, [name])]
    return _why_apart(name, groups) if state == "apart" else []


def _heard_robot(
    own: Heard, groups: list[Result], usual_settings: Mapping[str, object] | None, now: float
) -> Robot:
    """`usual_settings` are given only if its own are others."""
    name, hosts = own.name, own.live_hosts(now)
    state = _state(name, groups)
    # The absent have lines of their own.
    problems = [each for each in own.report.problems if each.code is not Code.GOING_ON_WITHOUT]
    if len(hosts) > 1:
        text = (
            f"runs more than once, on {listed(host or 'an unknown host' for host in hosts)}; stop "
            "all but one, or if they are different robots, rename one: `--agents NAME`, or for "
            "the unit, `AGENT=NAME` in /etc/quantcons/environment"
        )
        problems.insert(0, Problem(Code.TWIN, text, [name]))
    if usual_settings is not None:
        how = first_difference(usual_settings, own.settings) or "its fingerprint differs"
        problems.insert(0, Problem(Code.OTHER_FILE, f"runs another topology file: {how}", [name]))
        state = "absent"
    elif state == "apart":
        problems = _why_apart(name, groups) + problems
    if state != "member" and not problems:
        problems = [Problem(Code.NO_RESULT, "it runs, but no fresh result has its value yet")]
    return Robot(name, state, problems, True, tuple(filter(None, hosts)), own.result, own.age(now))
