"""The verdict on one recorded round of `mesh`, with an audit for each of its distinct results."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from quantcons_ros.analysis.mesh.claims import Claims, shown
from quantcons_ros.analysis.mesh.log import MeshRound, Speaker
from quantcons_ros.analysis.mesh.sums import Run, numbers_of, runs_in
from quantcons_ros.analysis.verdict import MOST_FINDINGS, Audit, Finding, gap, wrong
from quantcons_ros.clocked.messages import NOBODY
from quantcons_ros.mesh.routes import places_in
from quantcons_ros.phrases import counted, listed
from quantcons_ros.protocol.result import Result, average_text, identity, joined
from quantcons_ros.topology import Topology


def audit(recorded: MeshRound) -> list[Audit]:
    topology, speakers, claims = recorded.topology, recorded.speakers, Claims(recorded)
    findings = [finding for speaker in speakers for finding in _own_words(claims, speaker)]
    findings += claims.blocks()
    results, totals = [], []
    for speaker in speakers:
        for result in speaker.results:
            if fault := _flaw(topology, speaker.agent, result):
                findings.append(wrong(result.steps, speaker.agent, fault))
                continue
            findings += _result(claims, recorded, speaker, result)
            results.append(_corrected(claims, topology, result))
            y = result.agents[topology.agents[speaker.agent]].y
            if result.complete and (whole := claims.arithmetic.claimed(result, y)):
                totals.append((speaker, whole))
        findings += _averages(claims, recorded, speaker)
    is_wrong = any(finding.is_wrong for finding in findings)
    if not is_wrong and all(speaker.is_hearsay for speaker in speakers):
        return []  # it was over before the recording began
    if claims.unrecorded:
        findings += () if is_wrong else claims.disagreements(totals)
        text = f"no bag has a sample from {topology.listed(claims.unrecorded)}"
        findings.append(gap(0, NOBODY, text))
    elif not results and not any(speaker.has_moved_on for speaker in speakers):
        findings.append(gap(0, NOBODY, "it is still open where the bags end"))
    findings.sort(key=lambda f: (not f.is_wrong, f.agent == NOBODY, f.step))
    if findings:
        verdict = "wrong" if is_wrong else "incomplete"
    else:
        verdict = "verified" if results else "abandoned"

    traffic = recorded.traffic()
    messages = sum(edge.messages + edge.resent for edge in traffic)
    unrecorded, restarted = topology.names(claims.unrecorded), topology.names(claims.restarted)
    return [
        Audit(
            topology,
            replace(result, messages=messages),
            verdict,
            findings[:MOST_FINDINGS],
            traffic,
            recorded.nanoseconds,
            rank > 0,
            unrecorded,
            restarted,
        )
        for rank, result in enumerate(_distinct(results) or [_nothing(recorded, claims, verdict)])
    ]


def _own_words(claims: Claims, speaker: Speaker) -> Iterator[Finding]:
    yield from sorted(speaker.faults)
    value, sample = claims.arithmetic.fixed(speaker.agent), speaker.sample
    if value and sample is not None and sample != value:
        text = f"its sample is {shown(sample)}, but the topology gives {shown(value)}"
        yield wrong(0, speaker.agent, text)


def _flaw(topology: Topology, agent: int, result: Result) -> str:
    """What is wrong with a result before anything is added up."""
    count, pair = len(result.members), result.agents.get(topology.agents[agent])
    if sorted(result.members + result.relays + result.absent) != sorted(topology.agents):
        return "its result does not name each agent of the topology once"
    if pair is None or len(result.agents) > 1:
        return "its result is not under its own name"
    if pair.z != count or not count or not pair.y:
        return f"its result has {shown(pair.y)} z={pair.z} for {counted(count, 'member')}"
    return ""


def _result(
    claims: Claims, recorded: MeshRound, speaker: Speaker, result: Result
) -> Iterator[Finding]:
    topology, agent, step = recorded.topology, speaker.agent, result.steps
    y, z = result.agents[topology.agents[agent]]
    if z < topology.min_members:
        text = f"its result has {counted(z, 'member')}, and min_members is {topology.min_members}"
        yield wrong(step, agent, text)
    if result.average != (due := numbers_of(y, z, topology)):
        text = f"its result is {average_text(result.average or ())}, but its own total gives"
        yield wrong(step, agent, f"{text} {average_text(due)}")
    whole = claims.arithmetic.claimed(result, y)
    if whole is None:
        yield wrong(step, agent, "its statistics are not those asked for, or fit no values")
        return
    yield from claims.result(speaker, _runs(topology, result.members), whole, step)
    for name in result.relays:
        runs = _runs(topology, (name,))
        if claims.is_certain(runs) and {len(v) for v in claims.truth.over(runs) or ()} == {
            len(whole)
        }:
            yield wrong(step, agent, f"its result says that {name} gave no value, which it did")


def _averages(claims: Claims, recorded: MeshRound, speaker: Speaker) -> Iterator[Finding]:
    """Each against its agent's result, or where that was not recorded, against the samples."""
    topology, size = recorded.topology, len(recorded.topology.agents)
    step = max((result.steps for result in speaker.results), default=speaker.step)
    for label, data in speaker.averages:
        published = f"published {listed(map(str, data))}"
        # Twins publish on one topic, so either's result will do.
        own = [r for s in recorded.speakers if s.agent == speaker.agent for r in s.results]
        if any((label, data) == (r.label(), tuple(map(float, r.average or ()))) for r in own):
            continue
        if own and speaker.agent not in recorded.rivals | claims.restarted:
            instead = f"{average_text(own[0].average or ())} ({own[0].label()})"
            yield wrong(step, speaker.agent, f"{published} ({label}), but its result is {instead}")
            continue
        is_whole = f" members={size}/{size} " in label and claims.is_certain([(0, size)])
        wholes = map(claims.arithmetic.total, claims.truth.over([(0, size)]) or ())
        dues = [numbers_of(y, size, topology) for y in wholes]
        if not is_whole or not dues:
            yield gap(step, speaker.agent, f"{published}, and its result is not in the bags")
        elif data not in [tuple(map(float, due)) for due in dues]:
            text = f"{published}, but the mean of the samples is {average_text(dues[0])}"
            yield wrong(step, speaker.agent, text)
        elif not any(s.results for s in recorded.speakers):
            yield gap(step, speaker.agent, "its result is not in the bags")


def _corrected(claims: Claims, topology: Topology, result: Result) -> Result:
    """With the average that the samples give, where they leave no doubt."""
    runs = _runs(topology, result.members)
    totals = [claims.arithmetic.total(y) for y in claims.truth.over(runs) or () if y]
    result = replace(result, policy=topology.policy, reason="", hit_step_limit=False)
    if len(totals) != 1 or not claims.is_certain(runs):
        return result
    return replace(result, average=numbers_of(totals[0], len(result.members), topology) or None)


def _distinct(results: list[Result]) -> list[Result]:
    """The one over the most agents first."""
    known: dict[tuple[object, ...], Result] = {}
    for result in results:
        key = identity(result)
        known[key] = joined(known[key], result) if key in known else result
    return sorted(known.values(), key=lambda result: (-len(result.members), result.members))


def _nothing(recorded: MeshRound, claims: Claims, verdict: str) -> Result:
    topology, speakers = recorded.topology, recorded.speakers
    present = {speaker.agent for speaker in speakers if not speaker.is_hearsay} | claims.unrecorded
    reasons = {
        "abandoned": _cause(recorded, claims) or f"no result came from {topology.listed(present)}",
        "incomplete": "no result is in the bags",
        "wrong": "no sound result is in the bags",
    }
    return Result(
        round=recorded.number,
        policy=topology.policy,
        average=None,
        members=(),
        relays=(),
        absent=topology.names(set(range(len(topology.agents))) - present),
        steps=max(speaker.step for speaker in speakers),
        messages=0,
        seconds=round((max(s.last_at for s in speakers) - recorded.nanoseconds) / 1e9, 6),
        reason=reasons[verdict],
    )


def _cause(recorded: MeshRound, claims: Claims) -> str:
    """Why the round gave no result, where the bags show it."""
    topology, speakers = recorded.topology, recorded.speakers
    if all(speaker.has_left for speaker in speakers):
        return "its agents were stopped"
    samples = [claims.arithmetic.total(speaker.sample) for speaker in speakers if speaker.sample]
    if len(set(map(len, samples))) != 1 or len(samples) < topology.min_members:
        return ""
    return topology.quantity.lack((len(samples), *map(sum, zip(*samples, strict=True))))


@lru_cache(maxsize=64)
def _runs(topology: Topology, names: tuple[str, ...]) -> list[Run]:
    place, wanted = places_in(topology).place, set(names)
    places = {place[agent] for agent, name in enumerate(topology.agents) if name in wanted}
    return runs_in(places, len(topology.agents))
