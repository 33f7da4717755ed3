"""An agent's value: fixed by the file, or the latest that a sensor offered."""

import math
from collections.abc import Iterable
from fractions import Fraction

from quantcons_ros.phrases import counted
from quantcons_ros.topology import Topology
from quantcons_ros.topology.model import MAX_DIMENSION, value_limit
from quantcons_ros.topology.numbers import exact_text

_TOLERABLE_LOSS = Fraction(1, 20)  # of the largest value seen so far


class Input:
    def __init__(self, topology: Topology, agent: int) -> None:
        self.warning = ""
        self._topology, self._name = topology, topology.agents[agent]
        self._value = topology.values[agent]
        self._fault = "" if self._value else "missing"
        self._largest = Fraction(0)
        self._arrived: float | None = None  # a value from the file has no age
        self._sim_now: float | None = None
        self._sim_arrived: float | None = None

    def offer(self, numbers: Iterable[float | Fraction], now: float) -> None:
        self._arrived, self._sim_arrived = now, None
        try:
            self._value, self._fault = self._rounded(list(numbers)), ""
        except ValueError as error:
            self._value, self._fault = None, str(error)

    def withdraw(self, fault: str) -> None:
        self._value, self._fault = None, fault

    def note_sim_time(self, sim_time: float | None, now: float) -> None:
        """Agents are told simulated time now and then, and are not woken by /clock.

        A value is dated by the first word after it, so it never looks older than it is. If that
        word is long in coming, there is no telling the value's age.
        """
        self._sim_now = sim_time
        if self._sim_arrived is None and self._arrived is not None and sim_time is not None:
            is_prompt = now - self._arrived <= self._topology.failure_timeout
            self._sim_arrived = sim_time if is_prompt else -math.inf

    def sample(self, now: float, dimension: int = 0) -> tuple[int, ...] | None:
        return None if self.fault(now, dimension) else self._value

    def fault(self, now: float, dimension: int = 0) -> str:
        """Why there is no value to give to a round of this dimension, or nothing."""
        if self._value is None:
            return self._fault
        if not 0 <= self._age(now) <= self._topology.input_timeout:
            return f"stale: older than {self._topology.input_timeout:g} s"
        expected = self._topology.dimension or dimension
        if expected and len(self._value) != expected:
            return f"of the wrong length: {counted(len(self._value), 'number')}, not {expected}"
        return ""

    def problems(self, now: float, dimension: int, topic: str) -> list[str]:
        fault = self.fault(now, dimension)
        problems = [f"{self._name} gives no value: its input on {topic} is {fault}"] * bool(fault)
        return problems + [f"{self._name}: {self.warning}"] * bool(self.warning)

    def _age(self, now: float) -> float:
        if self._arrived is None:
            return 0
        if self._sim_now is None:
            return now - self._arrived
        return 0 if self._sim_arrived is None else self._sim_now - self._sim_arrived

    def _rounded(self, numbers: list[float | Fraction]) -> tuple[int, ...]:
        topology = self._topology
        if not 1 <= len(numbers) <= MAX_DIMENSION:
            raise ValueError(f"of the wrong length: {counted(len(numbers), 'number')}")
        exact = [_exact(number) for number in numbers]
        bounds = topology.input.range
        if bounds and not bounds[0] <= min(exact) <= max(exact) <= bounds[1]:
            raise ValueError(f"out of range: not from {' to '.join(map(exact_text, bounds))}")
        units = [number / topology.resolution for number in exact]
        value = tuple(map(round, units))
        if max(map(abs, value)) > value_limit(len(topology.agents)):
            raise ValueError("out of range: it could overflow the fleet's 64-bit sum")

        self._largest = max(self._largest, *map(abs, units))
        loss = max(abs(unit - whole) for unit, whole in zip(units, value, strict=True))
        if loss > self._largest * _TOLERABLE_LOSS:
            self.warning = self.warning or (
                f"the input {_plain(exact)} is rounded to "
                f"{_plain(y * topology.resolution for y in value)}; set a finer `resolution` "
                f"than {exact_text(topology.resolution)}"
            )
        elif self._largest * _TOLERABLE_LOSS >= Fraction(1, 2):
            self.warning = ""  # the values have turned out to be large
        return value


def _exact(number: float | Fraction) -> Fraction:
    """A float is read as the decimal it prints as."""
    if not isinstance(number, int | Fraction) and not math.isfinite(number):
        raise ValueError("NaN" if math.isnan(number) else "infinite")
    return Fraction(number) if isinstance(number, int) else Fraction(str(number))


def _plain(numbers: Iterable[Fraction]) -> str:
    return ", ".join(f"{float(number):.6g}" for number in numbers)
