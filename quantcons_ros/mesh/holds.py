"""What keeps a round from opening, whatever its pace: the recorder, and simulated time."""

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.protocol.machine import Machine

_SHORTEST_WAIT = 0.01


def awaited_before_starting(machine: Machine) -> list[str]:
    awaited = []
    if machine.awaits_recorder:
        awaited.append("the recorder")
    if machine.sim_time == 0:
        awaited.append("simulated time on /clock")
    return awaited


def problems(machine: Machine) -> list[Problem]:
    awaited = awaited_before_starting(machine)
    return [Problem(Code.STARTING, f"waiting for {what}") for what in awaited]


def wait_for_simulated_period(entered: float, sim_time: float, period: float) -> float:
    """Real seconds until we ask again, or 0 if the round after that of `entered` may open.

    Rounds open at multiples of the period, so that all agents open them together. A paused
    simulation holds even a period of 0.
    """
    if period == 0:
        return _SHORTEST_WAIT if sim_time == entered else 0
    if sim_time // period != entered // period:
        return 0
    next_multiple = (entered // period + 1) * period
    return max(_SHORTEST_WAIT, (next_multiple - sim_time) / 10)  # simulated time may run fast
