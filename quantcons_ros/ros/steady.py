"""The time that nodes give to their machines and inputs."""

import time

_BOOT_CLOCK = getattr(time, "CLOCK_BOOTTIME", None)  # only Linux has it


def now() -> float:
    """Seconds that never go back, and that go on while the host is suspended.

    On Linux `time.monotonic` stands still then, so a value from before would look fresh.
    """
    if _BOOT_CLOCK is None:
        return time.monotonic()
    return time.clock_gettime(_BOOT_CLOCK)
