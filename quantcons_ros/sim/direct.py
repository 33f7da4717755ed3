"""Rounds on a perfect network, where a transfer is a function call.

This drives the agents' own policies and the clock's own ledger, and leaves out the messages
between them. Tests hold its traces equal to those of the full state machines and of real nodes.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

from quantcons_ros.clocked.algorithms import Algorithm
from quantcons_ros.clocked.ledger import Ledger
from quantcons_ros.clocked.log import routed_trace
from quantcons_ros.clocked.messages import Announcement, Cause, Phase
from quantcons_ros.clocked.outcome import result_of
from quantcons_ros.clocked.roster import root_of
from quantcons_ros.clocked.rounds import Verdict, verdict_on_states
from quantcons_ros.clocked.routed import Routed
from quantcons_ros.policies import policy_of
from quantcons_ros.protocol.mass import Mass, initial
from quantcons_ros.protocol.result import Result
from quantcons_ros.protocol.trace import Move, Row, Trace
from quantcons_ros.topology import Topology
from quantcons_ros.topology.trees import Trees

Progress = Callable[[int], None]  # is given the step now and then


class _Ending(NamedTuple):
    steps: int
    messages: int
    states: dict[int, Mass]
    verdict: Verdict = Verdict(Cause.NONE)  # as far as the steps show


def run_round(
    topology: Topology,
    number: int = 1,
    max_steps: int = 0,
    trace: Trace | None = None,
    progress: Progress | None = None,
) -> Result:
    """One round, on a topology with at least `min_members` values. Fills `trace` if given."""
    started = time.perf_counter()
    inputs = {a: initial(value, topology.width) for a, value in enumerate(topology.fixed)}
    algorithm = policy_of(topology).lockstep
    if algorithm is None:
        ending = _routed(topology, inputs, max_steps, trace)
    else:
        policies = [
            algorithm.start(topology, a, number, inputs[a], [topology.edges[e] for e in edges])
            for a, edges in enumerate(topology.out_edges)
        ]
        ending = lockstep(policies, algorithm.is_restless, max_steps, trace, progress)
    steps, messages, states, verdict = ending
    if not verdict.cause:
        verdict = verdict_on_states(inputs, states)
    closing = Announcement(
        clock=0,
        round=number,
        step=steps,
        messages=messages,
        microseconds=round((time.perf_counter() - started) * 1e6),
        seats=(1,) * len(inputs),
    )
    if not verdict.cause:
        members = tuple(agent for agent, mass in inputs.items() if mass[0])
        closing = closing._replace(phase=Phase.SETTLED, members=members)
    else:
        closing = closing._replace(
            phase=Phase.ABANDONED, cause=verdict.cause, blamed=tuple(verdict.blamed)
        )
    return result_of(topology, closing, states, age=0.0)  # no simulated time passes here


def lockstep(
    policies: list[Algorithm],
    restless: bool,
    max_steps: int = 0,
    trace: Trace | None = None,
    progress: Progress | None = None,
) -> _Ending:
    """Run one of the paper's algorithms until it settles. `max_steps` of 0 is no limit."""
    ledger = Ledger({agent: policy.mass for agent, policy in enumerate(policies)})
    masses, states = ledger.masses, ledger.states
    awake = states  # only the keys matter: the agents with a part in this step
    step = messages = 0
    is_settled = ledger.is_settling()
    at_odds: list[int] = []  # the agents whose mass is not what the edges have brought
    while True:
        if trace:
            trace.rows += [Row(step, a, policies[a].mass, policies[a].state) for a in sorted(awake)]
        if at_odds:
            return _Ending(step, messages, states, Verdict(Cause.NOT_CONSERVED, at_odds))
        if is_settled:
            return _Ending(step, messages, states)
        if max_steps and step == max_steps:
            return _Ending(step, messages, states, Verdict(Cause.STEP_LIMIT))
        moves = []
        for agent in awake:
            receiver = policies[agent].transmit(step)
            if receiver is not None:
                moves.append((agent, receiver))
        if trace:
            trace.moves += [Move(step, a, b, masses[a]) for a, b in sorted(moves)]
        if moves:
            arrived = ledger.move(moves)
            is_settled = ledger.is_settling()
            for agent, mass in arrived.items():
                policy = policies[agent]
                policy.receive(mass)
                if policy.mass != masses[agent]:
                    at_odds.append(agent)
                elif policy.state != states[agent]:
                    ledger.set_state(agent, policy.state)
            awake = masses if restless else arrived
            messages += len(moves)
        elif restless:
            awake = masses
        else:
            return _Ending(step, messages, states)  # stuck, with states that differ
        step += 1
        if progress and step % 10_000 == 0:
            progress(step)


def _routed(
    topology: Topology, inputs: dict[int, Mass], max_steps: int, trace: Trace | None
) -> _Ending:
    root = root_of(topology, frozenset(inputs), ())
    trees = Trees(inputs, topology.edges, root)
    agents = [Routed(mass, agent, trees) for agent, mass in inputs.items()]
    moves = [Move(0, a, *sent) for a, agent in enumerate(agents) for sent in agent.start()]
    for step, sender, receiver, mass, _ in moves:  # grows as the agents answer
        agent = agents[receiver]
        answers = agent.receive(sender, mass, step)
        if not max_steps or agent.step < max_steps:
            moves += [Move(agent.step, receiver, *sent) for sent in answers]
    if trace:
        whole = routed_trace(inputs, root, moves)
        trace.rows = whole.rows
        trace.moves = whole.moves
    steps = max(agent.step for agent in agents)
    if not all(agent.has_total for agent in agents):
        return _Ending(steps, len(moves), {}, Verdict(Cause.STEP_LIMIT))
    return _Ending(steps, len(moves), {a: agent.state for a, agent in enumerate(agents)})
