"""The time that nodes give to their machines and inputs."""

import time


def now() -> float:
    """Seconds that never go back, and that go on while the host is suspended.

    On Linux `time.monotonic` stands still then, so a value from before would look fresh.
    """
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()
