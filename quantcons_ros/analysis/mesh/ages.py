"""Check the age that a result gives.

The proof is only what its own process has said. A bag's times prove nothing here: a recorder may
stamp a message late, and an age may lack any amount of time in transit.
"""

from collections.abc import Iterator

from quantcons_ros.analysis.mesh.log import Speaker
from quantcons_ros.analysis.verdict import Finding, wrong
from quantcons_ros.protocol.result import Result

_ROUNDING = 1e-5  # each time is given to the microsecond


def check_age(speaker: Speaker, result: Result, has_restarts: bool) -> Iterator[Finding]:
    """`has_restarts` is whether any agent had several processes at about that time."""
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
