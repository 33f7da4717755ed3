"""The verdict on one recorded round of `mesh`, with an audit for each of its distinct results."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from quantcons_ros.analysis.means import mean_of
from quantcons_ros.analysis.mesh.claims import Claims, shown
from quantcons_ros.analysis.mesh.kept import check_kept_values
from quantcons_ros.analysis.mesh.log import Average, MeshRound, Speaker
from quantcons_ros.analysis.mesh.sums import Run, Sum, runs_in
from quantcons_ros.analysis.verdict import MOST_FINDINGS, Audit, Finding, gap, verdict_of, wrong
from quantcons_ros.clocked.messages import NOBODY
from quantcons_ros.mesh.outcome import too_few
from quantcons_ros.mesh.seating import seating_of
from quantcons_ros.phrases import counted
from quantcons_ros.protocol.result import Result, average_text, identity, joined
from quantcons_ros.topology import Topology

_ROUNDING = 1e-5  # each time is given to the microsecond


def audit(recorded: MeshRound) -> list[Audit]:
    topology = recorded.topology
    claims = Claims(recorded)
    published = _well_formed_results(recorded)
    findings = list(_check_messages(claims, recorded))
    is_wrong = any(finding.is_wrong for finding in findings)
    if not is_wrong and not any(speaker.has_entered for speaker in recorded.speakers):
        return []  # it was over before the recording began, or began after its agents left
    if claims.unrecorded:
        if not is_wrong and (disagreement := _disagreement(claims, topology, published)):
            findings.append(disagreement)
        text = f"no bag has a sample from {topology.listed(claims.unrecorded)}"
        findings.append(gap(0, NOBODY, text))
    elif not published and not any(speaker.has_moved_on for speaker in recorded.speakers):
        findings.append(gap(0, NOBODY, "it is still open where the bags end"))
    findings.sort(key=lambda f: (not f.is_wrong, f.agent == NOBODY, f.step))

    verdict = verdict_of(findings, has_result=bool(published))
    results = _distinct([_corrected(claims, topology, result) for _, result in published])
    traffic = recorded.traffic()
    samples = _samples(claims, recorded)
    messages = sum(edge.messages + edge.resent for edge in traffic)
    return [
        Audit(
            topology,
            replace(result, messages=messages),
            verdict,
            findings[:MOST_FINDINGS],
            traffic,
            recorded.nanoseconds,
            is_further=rank > 0,
            unrecorded=topology.names(claims.unrecorded),
            restarted=topology.names(claims.restarted),
            samples=samples,
        )
        for rank, result in enumerate(results or [_no_result(recorded, claims, verdict)])
    ]


def _samples(claims: Claims, recorded: MeshRound) -> dict[str, tuple[float, ...]]:
    totals = {s.name: claims.arithmetic.total(s.sample) for s in recorded.speakers if s.sample}
    return {name: tuple(map(float, mean_of(recorded.topology, 1, y))) for name, y in totals.items()}


def _well_formed_results(recorded: MeshRound) -> list[tuple[Speaker, Result]]:
    return [
        (speaker, result)
        for speaker in recorded.speakers
        for result in speaker.results
        if not _flaw(recorded.topology, speaker.agent, result)
    ]


def _check_messages(claims: Claims, recorded: MeshRound) -> Iterator[Finding]:
    for speaker in recorded.speakers:
        yield from sorted(speaker.faults)
        yield from _check_sample(claims, speaker)
    yield from claims.check_blocks()
    has_restarts = bool(recorded.rivals or claims.restarted)
    for speaker in recorded.speakers:
        for result in speaker.results:
            yield from _check_result(claims, speaker, result)
            yield from _check_age(speaker, result, has_restarts)
        yield from _check_averages(claims, recorded, speaker)


def _check_sample(claims: Claims, speaker: Speaker) -> Iterator[Finding]:
    value = claims.arithmetic.fixed(speaker.agent)
    if value and speaker.sample is not None and speaker.sample != value:
        text = f"its sample is {shown(speaker.sample)}, but the topology gives {shown(value)}"
        yield wrong(0, speaker.agent, text)


def _flaw(topology: Topology, agent: int, result: Result) -> str:
    """What is wrong with a result before anything is added up, or an empty text."""
    count = len(result.members)
    pair = result.agents.get(topology.agents[agent])
    absent = result.absent
    if topology.any_agents:  # robots with another file are absent too, and on no roster
        absent = tuple(name for name in absent if name in topology.agents)
    if sorted(result.members + result.relays + absent) != sorted(topology.agents):
        return "its result does not name each agent of the topology once"
    if pair is None or len(result.agents) > 1:
        return "its result is not under its own name"
    if pair.z != count or not count or not pair.y:
        return f"its result has {shown(pair.y)} z={pair.z} for {counted(count, 'member')}"
    return ""


def _check_result(claims: Claims, speaker: Speaker, result: Result) -> Iterator[Finding]:
    topology, agent, step = speaker.topology, speaker.agent, result.steps
    if flaw := _flaw(topology, agent, result):
        yield wrong(step, agent, flaw)
        return
    y, z = result.agents[topology.agents[agent]]
    if z < topology.min_members:
        text = f"its result has {counted(z, 'member')}, and min_members is {topology.min_members}"
        yield wrong(step, agent, text)
    if result.average != (due := mean_of(topology, z, y)):
        text = f"its result is {average_text(result.average or ())}, but its own total gives"
        yield wrong(step, agent, f"{text} {average_text(due)}")
    whole = claims.arithmetic.claimed(result, y)
    if whole is None:
        yield wrong(step, agent, "its statistics are not those asked for, or fit no values")
        return
    yield from claims.check_result(speaker, _runs(topology, result.members), whole, step)
    if topology.keeps_values:
        yield from check_kept_values(claims, speaker, result)
    for name in result.relays:
        if _surely_gave_value(claims, _runs(topology, (name,)), len(whole)):
            yield wrong(step, agent, f"its result says that {name} gave no value, which it did")


def _surely_gave_value(claims: Claims, runs: list[Run], length: int) -> bool:
    """Whether an agent gave a value of this length. One of another length counts as none."""
    samples = claims.truth.over(runs)
    if not samples or not claims.is_certain(runs):
        return False
    return all(len(sample) == length for sample in samples)


def _check_averages(claims: Claims, recorded: MeshRound, speaker: Speaker) -> Iterator[Finding]:
    """Hold each to its agent's result, or where that was not recorded, to the samples."""
    agent = speaker.agent
    step = max((result.steps for result in speaker.results), default=speaker.step)
    for average in speaker.averages:
        # Twins publish on one topic, so either's result will do.
        results = [r for s in recorded.speakers if s.agent == agent for r in s.results]
        if any(average == Average.of(result) for result in results):
            continue
        if results and agent not in recorded.rivals | claims.restarted:
            instead = f"{average_text(results[0].average or ())} ({results[0].label()})"
            text = f"published {average} ({average.label}), but its result is {instead}"
            yield wrong(step, agent, text)
            continue
        dues = _complete_averages(claims, recorded.topology, average.label)
        if not dues:
            yield gap(step, agent, f"published {average}, and its result is not in the bags")
        elif average.data not in [tuple(map(float, due)) for due in dues]:
            text = f"published {average}, but the mean of the samples is {average_text(dues[0])}"
            yield wrong(step, agent, text)
        elif not any(other.results for other in recorded.speakers):
            yield gap(step, agent, "its result is not in the bags")


def _complete_averages(
    claims: Claims, topology: Topology, label: str
) -> list[tuple[Fraction, ...]]:
    """What the samples allow under this label. Only a complete one says who its members are."""
    size = len(topology.agents)
    everyone = [(0, size)]
    if f" members={size}/{size} " not in label or not claims.is_certain(everyone):
        return []
    sums = claims.truth.over(everyone) or ()
    return [mean_of(topology, size, claims.arithmetic.total(y)) for y in sums]


def _disagreement(
    claims: Claims, topology: Topology, published: list[tuple[Speaker, Result]]
) -> Finding | None:
    complete: list[tuple[Speaker, Sum]] = []
    for speaker, result in published:
        y = result.agents[topology.agents[speaker.agent]].y
        if result.complete and (whole := claims.arithmetic.claimed(result, y)):
            complete.append((speaker, whole))
    return claims.first_disagreement(complete)


def _corrected(claims: Claims, topology: Topology, result: Result) -> Result:
    """The result with the average that the samples give, where they leave no doubt."""
    runs = _runs(topology, result.members)
    totals = [claims.arithmetic.total(y) for y in claims.truth.over(runs) or () if y]
    average = result.average
    if len(totals) == 1 and claims.is_certain(runs):
        average = mean_of(topology, len(result.members), totals[0]) or None
    return replace(
        result,
        average=average,
        policy=topology.policy,
        reason="",
        hit_step_limit=False,
        stamp=None,  # these two are one agent's, and an audit stands for all with this result
        process=None,
    )


def _distinct(results: list[Result]) -> list[Result]:
    """Join the equal results, and put the one over the most agents first."""
    known: dict[tuple[object, ...], Result] = {}
    for result in results:
        key = identity(result)
        known[key] = joined(known[key], result) if key in known else result
    return sorted(known.values(), key=lambda result: (-len(result.members), result.members))


def _no_result(recorded: MeshRound, claims: Claims, verdict: str) -> Result:
    """What stands in for the result of a round that has none."""
    topology, speakers = recorded.topology, recorded.speakers
    present = {speaker.agent for speaker in speakers if speaker.has_entered} | claims.unrecorded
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
    has_waited = max(speaker.age for speaker in speakers) > topology.failure_timeout
    givers = claims.unrecorded | {speaker.agent for speaker in speakers if speaker.sample}
    if has_waited and len(givers) < topology.min_members:
        return too_few(topology)
    if all(speaker.has_left or speaker.is_forwarder for speaker in speakers):
        return "its agents were stopped"
    if any(speaker.age > topology.max_age for speaker in speakers):
        return f"it outlasted max_age ({topology.max_age:g} s)"
    samples = [claims.arithmetic.total(speaker.sample) for speaker in speakers if speaker.sample]
    lengths = {len(sample) for sample in samples}
    if len(lengths) != 1 or len(samples) < topology.min_members:
        return ""
    total = [sum(column) for column in zip(*samples, strict=True)]
    return topology.quantity.why_no_mean((len(samples), *total))


@lru_cache(maxsize=64)
def _runs(topology: Topology, names: tuple[str, ...]) -> list[Run]:
    place = seating_of(topology).place
    wanted = set(names)
    places = {place[agent] for agent, name in enumerate(topology.agents) if name in wanted}
    return runs_in(places, len(topology.agents))


def _check_age(speaker: Speaker, result: Result, has_restarts: bool) -> Iterator[Finding]:
    """`has_restarts` is whether any agent had several processes at about that time.

    The proof is only what its own process has said. A bag's times prove nothing here: a recorder
    may stamp a message late, and an age may lack any amount of time in transit.
    """
    if result.age is None:
        return
    topology = speaker.topology
    is_member = topology.agents[speaker.agent] in result.members
    # The first agent to enter may be a relay or an earlier life, whose value is in no result.
    holds_first_value = result.complete and not has_restarts
    if result.age > topology.max_age + _ROUNDING:
        objection = f"max_age is {topology.max_age:g} s"
    elif is_member and result.age < result.seconds - _ROUNDING:
        objection = f"its own value was taken {result.seconds:g} s before"
    elif holds_first_value and result.age < speaker.age_before_closing - _ROUNDING:
        objection = f"it had already said that the round was {speaker.age_before_closing:g} s old"
    else:
        return
    text = f"its result has an age of {result.age:g} s, but {objection}"
    yield wrong(result.steps, speaker.agent, text)
