"""An agent's value: fixed by the file, or the latest that a sensor offered."""

import math
from collections.abc import Iterable
from enum import Enum, auto
from fractions import Fraction

from quantcons_ros.health.problems import Code, Problem
from quantcons_ros.phrases import counted
from quantcons_ros.topology import Topology
from quantcons_ros.topology.numbers import as_float32, exact, exact_text

Offer = Iterable[float | Fraction] | str  # the numbers and then any weight, or why there are none
_TOLERABLE_LOSS = Fraction(1, 20)  # of the largest value seen so far


class Fault(Enum):
    """Why there is no value, as far as a driver of the machine may have a hint for it."""

    MISSING = auto()
    STALE = auto()
    OUT_OF_RANGE = auto()
    OTHER = auto()


class _OutOfRange(ValueError):
    pass


class Input:
    def __init__(self, topology: Topology, agent: int) -> None:
        self.topic = topology.input_topic(agent)
        self.offered = 0
        self.plain = topology.values[agent] or ()  # in resolutions, with no weight or unit vector
        self.warning = ""
        self.hints: dict[Fault, str] = {}  # from the driver
        self._topology = topology
        self._name = topology.agents[agent]
        self._value = topology.fixed[agent]
        self._fault = Fault.MISSING, "missing"  # while there is no value
        self._largest = Fraction(0)
        self._arrived: float | None = None  # a value from the file has no age
        self.sim_time: float | None = None
        self._sim_arrived: float | None = None

    @property
    def is_missing(self) -> bool:
        return self._value is None and self._fault[0] is Fault.MISSING

    def offer(self, numbers: Offer, now: float) -> None:
        """Take a sensor's latest reading. A bad one leaves the agent with no value."""
        self._arrived = now
        self._sim_arrived = None
        self.offered += 1
        if isinstance(numbers, str):
            self._value = None
            self._fault = Fault.OTHER, numbers
            return
        try:
            self._value = self._rounded(list(numbers))
        except ValueError as error:
            self._value = None
            is_out_of_range = isinstance(error, _OutOfRange)
            self._fault = Fault.OUT_OF_RANGE if is_out_of_range else Fault.OTHER, str(error)

    def note_sim_time(self, sim_time: float | None, now: float) -> None:
        """Take the present simulated time, and date the latest value by it if it has no date.

        /clock does not wake an agent, so a value is dated by the first call after it, and never
        looks older than it is. If that call is long in coming, the value counts as stale.
        """
        self.sim_time = sim_time
        if self._sim_arrived is None and self._arrived is not None and sim_time is not None:
            is_prompt = now - self._arrived <= self._topology.failure_timeout
            self._sim_arrived = sim_time if is_prompt else -math.inf

    def sample(self, now: float, width: int = 0) -> tuple[int, ...] | None:
        return None if self.fault(now, width) else self._value

    def fault(self, now: float, width: int = 0) -> str:
        """Why there is no value to give to a round of this width, or nothing."""
        return self._fault_at(now, width)[1]

    def _fault_at(self, now: float, width: int) -> tuple[Fault, str]:
        if self._value is None:
            return self._fault
        topology = self._topology
        timeout = topology.input_timeout
        can_go_stale = timeout < math.inf and not topology.has_input_trigger
        if can_go_stale and not 0 <= self._age(now) <= timeout:  # below 0 after a rewind
            return Fault.STALE, f"stale: older than {timeout:g} s"
        expected = topology.width or width
        if expected and len(self._value) != expected:
            has = topology.quantity.dimension(len(self._value))
            due = topology.quantity.dimension(expected)
            return Fault.OTHER, f"of the wrong length: {counted(has, 'number')}, not {due}"
        return Fault.OTHER, ""

    def problems(self, now: float, width: int) -> list[Problem]:
        """Sentences for the log: why there is no value, and any warning about rounding."""
        problems = []
        kind, fault = self._fault_at(now, width)
        if fault:
            hint = self.hints.get(kind)
            text = f"{self._name} gives no value: its input on {self.topic} is {fault}"
            problems.append(
                Problem(Code.NO_VALUE, f"{text}; {hint}" if hint else text, [self._name])
            )
        if self.warning:
            problems.append(Problem(Code.ROUNDING, f"{self._name}: {self.warning}", [self._name]))
        return problems

    def _age(self, now: float) -> float:
        if self._arrived is None:
            return 0
        if self.sim_time is None:
            return now - self._arrived
        return 0 if self._sim_arrived is None else self.sim_time - self._sim_arrived

    def _rounded(self, numbers: list[float | Fraction]) -> tuple[int, ...]:
        """The integers to sum for a reading. Raises ValueError with its fault."""
        topology = self._topology
        quantity = topology.quantity
        weight = _weight(numbers.pop()) if quantity.is_weighted and numbers else Fraction(1)
        misfits_fields = quantity.half_turns and len(numbers) != len(quantity.half_turns)
        wrong_length = f"of the wrong length: {counted(len(numbers), 'number')}"
        if misfits_fields or not numbers:
            raise ValueError(wrong_length)
        if quantity.width(len(numbers)) > topology.width_limit:
            limit = quantity.dimension(topology.width_limit)
            raise ValueError(f"{wrong_length}, and the limit is {limit:,}")
        given = [exact(number) for number in numbers]
        if topology.input.range:
            given = _within(given, *topology.input.range)
        value = quantity.integers(given, weight)
        if topology.statistics:
            self.plain = tuple(round(number / topology.resolution) for number in given)
        if max(map(abs, value + self.plain)) > topology.value_limit:
            raise _OutOfRange("out of range: it could overflow the fleet's 64-bit sum")
        self._note_rounding([n for i, n in enumerate(given) if not quantity.is_angle(i)], weight)
        return value

    def _note_rounding(self, numbers: list[Fraction], weight: Fraction) -> None:
        """Warn if rounding moves the weight or the numbers by too much."""
        resolution = self._topology.resolution
        advice = f"set a finer `resolution` than {exact_text(resolution)}"
        rounded = round(weight / resolution) * resolution
        if self._topology.quantity.is_weighted and abs(weight - rounded) > weight * _TOLERABLE_LOSS:
            text = (
                f"the weight {_decimals([weight])} is rounded to {_decimals([rounded])}; {advice}"
            )
            self.warning = self.warning or text
            return
        units = [number / resolution for number in numbers]
        self._largest = max([self._largest, *map(abs, units)])
        loss = max((abs(unit - round(unit)) for unit in units), default=0)
        if loss > self._largest * _TOLERABLE_LOSS:
            self.warning = self.warning or (
                f"the input {_decimals(numbers)} is rounded to "
                f"{_decimals(round(unit) * resolution for unit in units)}; {advice}"
            )
        elif self._largest * _TOLERABLE_LOSS >= Fraction(1, 2):
            self.warning = ""  # the values have turned out to be large


def _within(numbers: list[Fraction], least: Fraction, most: Fraction) -> list[Fraction]:
    """The numbers, if all are in the range. Raises ValueError otherwise."""
    # A driver may have kept an end of the range in a float32, which is a little off.
    ends = {exact(as_float32(end)): end for end in (least, most) if abs(end) < 1e38}
    numbers = [ends.get(number, number) for number in numbers]
    if min(numbers) < least or max(numbers) > most:
        raise _OutOfRange(f"out of range: not from {exact_text(least)} to {exact_text(most)}")
    return numbers


def _weight(number: float | Fraction) -> Fraction:
    if number < 0:
        raise ValueError("of no use: its weight is negative")
    try:
        return exact(number)
    except ValueError as error:
        raise ValueError(f"of no use: its weight is {error}") from None


def _decimals(numbers: Iterable[Fraction]) -> str:
    return ", ".join(f"{float(number):.6g}" for number in numbers)
