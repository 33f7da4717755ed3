"""The strict checker of the fault schedules. It takes no agent's word for what it sampled."""

import statistics
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import product


class WrongResult(AssertionError):
    pass


class Hang(AssertionError):
    pass


def expected(topology, members, values):
    """The average and the statistics, by the standard library. `values` are in the user's units."""
    columns = [list(map(Fraction, column)) for column in zip(*values, strict=True)]
    functions = {"min": min, "max": max, "sum": sum, "variance": statistics.pvariance}
    due = {"average": tuple(map(statistics.mean, columns))}
    functions["median"] = statistics.median
    for name in topology.statistics:
        if name == "values":
            due[name] = dict(zip(members, zip(*columns, strict=True), strict=True))
            continue
        due[name] = tuple(map(functions[name], columns))
        if name in ("min", "max"):
            due[f"{name}_agent"] = tuple(members[c.index(functions[name](c))] for c in columns)
    return due


def given(result):
    """What `expected` should equal."""
    values = {} if result.values is None else {"values": result.values}
    return {"average": result.average, **result.statistics, **values}


def picks(choices, total):
    """Each pick of a value a member whose first numbers give `total`, met in the middle."""
    half, ends = len(choices) // 2, defaultdict(list)
    for end in product(*choices[half:]):
        ends[sum(value[0] for value in end)].append(end)
    for start in product(*choices[:half]):
        yield from (start + end for end in ends[total - sum(value[0] for value in start)])


class Checker:
    """Plays the sensors, and holds each result against what they gave as its round was entered."""

    def __init__(self, topology):
        self.topology = topology
        self.tally = Counter()
        self._readings = {}  # the latest of each process, and when
        self._samples = defaultdict(dict)  # by round and agent, then by process

    def offer(self, agent, value, now):
        self.expect(agent, value, now)
        agent.input.offer(value, now)

    def expect(self, agent, value, now):
        self._readings[agent.process] = value, now

    def entered(self, agent, round_id, claimed, now, length=0):
        """`claimed` is the value that the agent says it gave. A round may ask for a `length`."""
        value, at = self._readings.get(agent.process, ((), now))
        is_usable = now - at <= self.topology.input_timeout and length in (0, len(value))
        due = value if is_usable else ()
        if claimed != due:
            raise WrongResult(f"agent {agent.index} entered {round_id} with {claimed}, not {due}")
        if agent.process in self._samples[round_id, agent.index]:
            raise WrongResult(f"agent {agent.index} entered {round_id} twice")
        self._samples[round_id, agent.index][agent.process] = due

    def lives(self, round_id, index):
        """The processes that entered the round as this agent, with their values."""
        return self._samples[round_id, index]

    def published(self, agent, result):
        if not result.converged:
            self.tally["abandoned"] += 1
            return
        topology, round_id = self.topology, (result.clock, result.round)
        if agent.process not in self.lives(round_id, agent.index):
            raise WrongResult(f"agent {agent.index} never entered this round: {result}")
        due = set(topology.agents)
        if topology.any_agents:  # whoever it has heard of, and itself
            due = due & set(result.roster) | {topology.agents[agent.index]}
        if sorted(result.roster) != sorted(due):
            raise WrongResult(f"not every agent is named once: {result!r}")
        if len(result.members) < topology.min_members:
            raise WrongResult(f"too few members: {result}")

        # A member that restarted within the round has given it more than one value.
        choices = [
            {v for v in self.lives(round_id, index).values() if len(v) == len(result.average)}
            for index in map(topology.index, result.members)
        ]
        total = result.average[0] * len(choices)
        dues = (expected(topology, result.members, values) for values in picks(choices, total))
        if given(result) not in dues:
            raise WrongResult(f"{result}, from {choices}")
        self.tally["full" if result.complete else "partial"] += 1
