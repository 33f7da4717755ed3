"""Robots that are heard with another topology file. No roster has them, yet they are missing."""

from quantcons_ros.mesh.waits import Waits
from quantcons_ros.topology.names import MAX_NAME, RELATIVE_NAME, ros_name


class Outsiders:
    def __init__(self, waits: Waits, most: int) -> None:
        self._waits = waits
        self._most = most
        self._heard_at: dict[str, float] = {}  # by namespace

    def note(self, namespace: str, now: float) -> None:
        is_name = len(namespace) <= MAX_NAME and RELATIVE_NAME.fullmatch(namespace)
        if is_name and (namespace in self._heard_at or len(self._heard_at) < self._most):
            self._heard_at[namespace] = now

    def beside(self, roster: tuple[str, ...], now: float) -> tuple[str, ...]:
        """Those that are still heard, and that the roster lacks."""
        if not self._heard_at:
            return ()
        # The more they are, the less often each says hello.
        longest_pause = max(self._waits.failure_timeout, 3 * len(self._heard_at))
        self._heard_at = {n: at for n, at in self._heard_at.items() if now < at + longest_pause}
        return tuple(sorted(self._heard_at.keys() - map(ros_name, roster)))
