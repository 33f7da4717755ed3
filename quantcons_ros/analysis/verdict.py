"""What an audit gives, under any policy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from quantcons_ros.clocked.messages import NOBODY
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.mass import Mass
from quantcons_ros.protocol.result import Result, average_text
from quantcons_ros.topology import Topology

VERDICTS = ("verified", "abandoned", "incomplete", "wrong")
MOST_FINDINGS = 20


class Finding(NamedTuple):
    is_wrong: bool  # or else, the recording is incomplete here
    step: int
    agent: int  # NOBODY is the clock, or with no clock, the round as a whole
    text: str


def wrong(step: int, agent: int, text: str) -> Finding:
    return Finding(True, step, agent, text)


def gap(step: int, agent: int, text: str) -> Finding:
    return Finding(False, step, agent, text)


def verdict_of(findings: list[Finding], has_result: bool) -> str:
    if any(finding.is_wrong for finding in findings):
        return "wrong"
    if findings:
        return "incomplete"
    return "verified" if has_result else "abandoned"


def shown(mass: Mass) -> str:
    return f"y={','.join(map(str, mass[1:]))} z={mass[0]}"


class Traffic(NamedTuple):
    sender: int
    receiver: int
    messages: int
    resent: int
    bytes: int  # as serialized, resends included


@dataclass(frozen=True)
class Audit:
    topology: Topology
    result: Result  # its average is worked out from the inputs, where the bag has them
    verdict: str
    findings: list[Finding]  # faults before gaps, and the earliest first
    traffic: list[Traffic]
    nanoseconds: int
    # Only with no clock:
    is_further: bool = False  # another result of a round that already has an audit
    unrecorded: tuple[str, ...] = ()  # took part, and their samples are in no bag
    restarted: tuple[str, ...] = ()  # spoke in the round from more than one process
    samples: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # in the user's units

    @property
    def has_clock(self) -> bool:
        return policy_of(self.topology).clock is not None

    @property
    def bytes(self) -> int:
        return sum(edge.bytes for edge in self.traffic)

    @property
    def outcome(self) -> str:
        """The average and the statistics as text, which is empty if the round gave none."""
        parts = [average_text(self.result.average)] if self.result.average else []
        if statistics := self.result.statistics_text():
            parts.append(statistics)
        return "; ".join(parts)

    def explain(self, finding: Finding) -> str:
        kind = "wrong" if finding.is_wrong else "the recording is incomplete"
        place = f"round {self.result.round}"
        if finding.agent != NOBODY:
            place += f", step {finding.step}, agent {self.topology.agents[finding.agent]}"
        elif self.has_clock:
            place += f", step {finding.step}, the clock"
        return f"{kind} at {place}: {finding.text}"

    def to_dict(self) -> dict[str, Any]:
        names = self.topology.agents
        data = self.result.to_dict() | {
            "name": self.topology.name,
            "time": self.nanoseconds / 1e9,
            "bytes": self.bytes,
            "edges": [
                {"from": names[a], "to": names[b], "messages": n, "resent": resent, "bytes": size}
                for a, b, n, resent, size in self.traffic
            ],
            "verdict": self.verdict,
            "findings": [
                {
                    "kind": "wrong" if finding.is_wrong else "incomplete",
                    "step": finding.step,
                    "agent": None if finding.agent == NOBODY else names[finding.agent],
                    "text": finding.text,
                }
                for finding in self.findings
            ],
        }
        if not self.has_clock:
            data |= {"unrecorded": self.unrecorded, "restarted": self.restarted}
        return data
