"""The verdict on one recorded round: its results against its inputs, and the replay's findings."""

import statistics
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from quantcons_ros.analysis.clocked.replay import replay
from quantcons_ros.analysis.clocked.rounds import RecordedRound
from quantcons_ros.analysis.means import mean_of
from quantcons_ros.analysis.verdict import (
    MOST_FINDINGS,
    Audit,
    Finding,
    Traffic,
    gap,
    shown,
    verdict_of,
    wrong,
)
from quantcons_ros.clocked.log import RoundLog
from quantcons_ros.clocked.messages import NOBODY, Announcement, Cause, Phase
from quantcons_ros.clocked.outcome import result_of
from quantcons_ros.phrases import listed
from quantcons_ros.policies import topics_of
from quantcons_ros.protocol.mass import Mass, initial
from quantcons_ros.protocol.result import Result, average_text
from quantcons_ros.topology import Topology

_Averages = list[tuple[int, tuple[float, ...]]]  # each that was published, after its agent


def audit(recorded: RecordedRound) -> Audit:
    topology = recorded.topology
    assert topology
    log = recorded.log
    closing = _closing(topology, recorded)
    whole = _sum_of_inputs(log, closing)
    averages = _averages(topology, recorded)
    findings = [
        *_check_inputs(topology, log),
        *replay(topology, log),
        *_check_clock(log, closing),
        *_check_publishers(log, averages, closing),
        *_check_results(topology, log, averages, closing.step, whole),
    ]
    if closing.phase == Phase.ABANDONED:  # what is not in the bag may never have been sent
        findings = [finding for finding in findings if finding.is_wrong]
    findings.sort(key=lambda finding: (not finding.is_wrong, finding.step))
    return Audit(
        topology,
        _result(topology, recorded, closing, whole),
        verdict_of(findings, has_result=closing.phase == Phase.SETTLED),
        findings[:MOST_FINDINGS],
        _traffic(recorded),
        recorded.nanoseconds,
    )


def _result(
    topology: Topology, recorded: RecordedRound, closing: Announcement, whole: Mass | None
) -> Result:
    """The round's result. Its average is worked out from the inputs, where the bag has them."""
    log = recorded.log
    states = {agent: final.state for agent, final in log.finals.items() if final.state[0] > 0}
    result = result_of(topology, closing, states, _recorded_age(log))
    if whole and (states or recorded.averages):
        if average := mean_of(topology, whole[0], whole[1:]):
            return replace(result, average=average)
        return replace(result, average=None, reason=topology.quantity.why_no_mean(whole))
    if result.converged:
        return result
    if closing.phase != Phase.ABANDONED:
        return replace(result, reason="its result is not in the bag")
    if closing.leaving and closing.cause == Cause.NONE:
        return replace(result, reason="its clock was stopped")
    return result


def _traffic(recorded: RecordedRound) -> list[Traffic]:
    counts = Counter((sender, receiver) for sender, receiver, _ in recorded.log.transfers)
    return [
        Traffic(
            *edge, messages=count, resent=recorded.copies[edge] - count, bytes=recorded.bytes[edge]
        )
        for edge, count in sorted(counts.items())
    ]


def _closing(topology: Topology, recorded: RecordedRound) -> Announcement:
    """The clock's last word on the round, or else the best that the agents' messages give."""
    log = recorded.log
    everyone = (1,) * len(topology.agents)
    news = log.announcement or Announcement(recorded.clock, round=recorded.number, seats=everyone)
    if news.is_closed:
        return news
    lasted = max(0, recorded.last_transfer_at - recorded.nanoseconds) // 1000
    news = news._replace(step=_steps(log), messages=len(log.transfers), microseconds=lasted)
    if not log.finals and not recorded.averages:
        is_over = recorded.is_superseded or news.leaving
        return news._replace(phase=Phase.ABANDONED if is_over else Phase.OPEN)
    if log.inputs.keys() >= set(news.seated):
        members = tuple(agent for agent in news.seated if log.inputs[agent][0])
        return news._replace(phase=Phase.SETTLED, members=members)
    return news._replace(phase=Phase.OPEN)


def _recorded_age(log: RoundLog) -> float | None:
    """The age of the clock's own result, if its closing is in the bag."""
    news = log.announcement
    if news and news.is_closed and news.seconds >= 0:
        return news.seconds
    return None


def _steps(log: RoundLog) -> int:
    return max((carried.step + 1 for carried in log.transfers.values()), default=0)


def _sum_of_inputs(log: RoundLog, closing: Announcement) -> Mass | None:
    if not closing.members or not log.inputs.keys() >= set(closing.members):
        return None
    whole = tuple(map(sum, zip(*(log.inputs[agent] for agent in closing.members), strict=False)))
    return whole if whole[0] > 0 else None


def _check_inputs(topology: Topology, log: RoundLog) -> Iterator[Finding]:
    """Hold the inputs to the values that the topology fixes."""
    for agent, mass in log.inputs.items():
        value = topology.fixed[agent]
        if value and mass != (due := initial(value, len(value))):
            yield wrong(0, agent, f"began with {shown(mass)}, but the topology gives {shown(due)}")


def _check_clock(log: RoundLog, closing: Announcement) -> Iterator[Finding]:
    """Hold the clock's members and counts to what the agents said."""
    step = closing.step
    if closing is not log.announcement:
        yield gap(step, NOBODY, "its closing of the round is not in the bag")
    if closing.phase != Phase.SETTLED:
        return
    for agent in closing.seated:
        if agent not in log.inputs:
            yield gap(0, agent, "its input is not in the bag")
        elif bool(log.inputs[agent][0]) != (agent in closing.members):
            yield wrong(0, agent, "its input and the clock's list of members disagree")
    if len(log.transfers) != closing.messages:
        text = f"it counts {closing.messages} transfers, and the bag holds {len(log.transfers)}"
        yield Finding(
            is_wrong=len(log.transfers) > closing.messages, step=step, agent=NOBODY, text=text
        )
    elif step != _steps(log):
        yield wrong(step, NOBODY, f"it counts {step} steps, and the edges show {_steps(log)}")


def _check_publishers(
    log: RoundLog, averages: _Averages, closing: Announcement
) -> Iterator[Finding]:
    """Every agent of a settled round must publish, and none of an abandoned one."""
    publishers = {*log.finals, *(agent for agent, _ in averages)}
    if closing.phase == Phase.ABANDONED:
        for agent in publishers:
            yield wrong(closing.step, agent, "published a result of an abandoned round")
    elif closing.phase == Phase.SETTLED:
        for agent in set(closing.seated) - publishers:
            yield gap(closing.step, agent, "its result is not in the bag")


def _check_results(
    topology: Topology, log: RoundLog, averages: _Averages, step: int, whole: Mass | None
) -> Iterator[Finding]:
    """Hold the final states and the published averages to the sum of the inputs."""
    finals = log.finals
    source = "the mean of the inputs is"
    if whole is None:  # short of an input, the results must at least agree with each other
        states = [final.state for final in finals.values() if final.state[0] > 0]
        if not states:
            return
        whole = statistics.mode(states)
        source = "most final states give"
    truth = mean_of(topology, whole[0], whole[1:])
    instead = f"but {source} {average_text(truth)}"
    for agent, final in finals.items():
        z = final.state[0]
        if z <= 0 or [y * whole[0] for y in final.state] != [y * z for y in whole]:
            yield wrong(step, agent, f"ended with {shown(final.state)}, {instead}")
    floats = tuple(map(float, truth))
    for agent, data in averages:
        if data != floats:
            yield wrong(step, agent, f"published {listed(map(str, data))}, {instead}")


def _averages(topology: Topology, recorded: RecordedRound) -> _Averages:
    owners = {topic: agent for agent, topic in enumerate(topics_of(topology).averages())}
    return [(owners[topic], data) for topic, data in recorded.averages if topic in owners]
