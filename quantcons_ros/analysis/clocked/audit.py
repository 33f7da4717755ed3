"""The verdict on one recorded round: its results against its inputs, and the replay's findings."""

import statistics
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from quantcons_ros.analysis.clocked.replay import replay
from quantcons_ros.analysis.clocked.rounds import RecordedRound
from quantcons_ros.analysis.verdict import MOST_FINDINGS, Audit, Finding, Traffic, gap, shown, wrong
from quantcons_ros.clocked.log import RoundLog
from quantcons_ros.clocked.messages import NOBODY, Announcement, Phase
from quantcons_ros.clocked.outcome import result_of
from quantcons_ros.phrases import listed
from quantcons_ros.policies import topics_of
from quantcons_ros.protocol.mass import Mass, initial, same_mean, total
from quantcons_ros.protocol.result import average_text
from quantcons_ros.topology import Topology


def audit(recorded: RecordedRound) -> Audit:
    topology, log = recorded.topology, recorded.log
    assert topology
    closing = _closing(topology, recorded)
    whole = _sum_of_inputs(log, closing)
    findings = [*_inputs(topology, log), *replay(topology, log), *_clock(log, closing)]
    findings += _results(topology, recorded, closing, whole)
    if closing.phase == Phase.ABANDONED:  # what is not in the bag may never have been sent
        findings = [finding for finding in findings if finding.is_wrong]
    findings.sort(key=lambda finding: (not finding.is_wrong, finding.step))
    if findings:
        verdict = "wrong" if findings[0].is_wrong else "incomplete"
    else:
        verdict = "verified" if closing.phase == Phase.SETTLED else "abandoned"

    states = {agent: final.state for agent, final in log.finals.items() if final.state[0] > 0}
    result = result_of(topology, closing, states, _recorded_age(log))
    if whole and (states or recorded.averages):
        average = topology.quantity.mean(whole)
        reason = result.reason if average else topology.quantity.lack(whole)
        result = replace(result, average=average or None, reason=reason)
    elif closing.phase != Phase.ABANDONED and not result.converged:
        result = replace(result, reason="its result is not in the bag")
    elif closing.leaving and not closing.cause and not result.converged:
        result = replace(result, reason="its clock was stopped")
    counts = Counter(key[:2] for key in log.transfers)
    traffic = [
        Traffic(*edge, count, recorded.copies[edge] - count, recorded.bytes[edge])
        for edge, count in sorted(counts.items())
    ]
    return Audit(topology, result, verdict, findings[:MOST_FINDINGS], traffic, recorded.nanoseconds)


def _closing(topology: Topology, recorded: RecordedRound) -> Announcement:
    """The clock's last word on the round, or else the best that the agents' messages give."""
    log = recorded.log
    everyone = (1,) * len(topology.agents)
    news = log.announcement or Announcement(recorded.clock, round=recorded.number, seats=everyone)
    if news.phase in (Phase.SETTLED, Phase.ABANDONED):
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
    if news and news.phase in (Phase.SETTLED, Phase.ABANDONED) and news.seconds >= 0:
        return news.seconds
    return None


def _steps(log: RoundLog) -> int:
    return max((carried.step + 1 for carried in log.transfers.values()), default=0)


def _sum_of_inputs(log: RoundLog, closing: Announcement) -> Mass | None:
    if not closing.members or not log.inputs.keys() >= set(closing.members):
        return None
    whole = total(log.inputs[agent] for agent in closing.members)
    return whole if whole[0] > 0 else None


def _inputs(topology: Topology, log: RoundLog) -> Iterator[Finding]:
    for agent, mass in log.inputs.items():
        value = topology.fixed[agent]
        if value and mass != (due := initial(value, len(value))):
            yield wrong(0, agent, f"began with {shown(mass)}, but the topology gives {shown(due)}")


def _clock(log: RoundLog, closing: Announcement) -> Iterator[Finding]:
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
        yield Finding(len(log.transfers) > closing.messages, step, NOBODY, text)
    elif step != _steps(log):
        yield wrong(step, NOBODY, f"it counts {step} steps, and the edges show {_steps(log)}")


def _results(
    topology: Topology, recorded: RecordedRound, closing: Announcement, whole: Mass | None
) -> Iterator[Finding]:
    step, finals = closing.step, recorded.log.finals
    owners = {topic: agent for agent, topic in enumerate(topics_of(topology).averages())}
    averages = [(owners[topic], data) for topic, data in recorded.averages if topic in owners]
    publishers = {*finals, *(agent for agent, _ in averages)}
    if closing.phase == Phase.ABANDONED:
        yield from (wrong(step, a, "published a result of an abandoned round") for a in publishers)
    elif closing.phase == Phase.SETTLED:
        silent = set(closing.seated) - publishers
        yield from (gap(step, agent, "its result is not in the bag") for agent in silent)
    # Short of an input, the results must at least agree with each other.
    source = "the mean of the inputs is" if whole else "most final states give"
    states = [final.state for final in finals.values() if final.state[0] > 0]
    whole = whole or (statistics.mode(states) if states else None)
    if whole is None:
        return
    truth = topology.quantity.mean(whole)
    instead = f"but {source} {average_text(truth)}"
    for agent, final in finals.items():
        if not same_mean(final.state, whole):
            yield wrong(step, agent, f"ended with {shown(final.state)}, {instead}")
    floats = tuple(map(float, truth))
    for agent, data in averages:
        if data != floats:
            yield wrong(step, agent, f"published {listed(map(str, data))}, {instead}")
