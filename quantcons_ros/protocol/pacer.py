"""The least time between two rounds, or two steps."""


class Pacer:
    def __init__(self, period: float) -> None:
        self._period = period
        self._last: float | None = None

    def delay(self, now: float, sim_time: float | None) -> float:
        """Real seconds to wait before asking again, or 0 to go ahead."""
        time = now if sim_time is None else sim_time
        if self._last is None or time < self._last:  # simulated time can be rewound
            return 0
        left = self._last + self._period - time
        if sim_time is None:
            return left if left > 1e-6 else 0
        is_paused = time == self._last  # which holds back even a period of 0
        if left <= 0 and not is_paused:
            return 0
        return max(0.02, left / 10)  # simulated time may run fast

    def mark(self, now: float, sim_time: float | None) -> None:
        """Start the period anew."""
        self._last = now if sim_time is None else sim_time
