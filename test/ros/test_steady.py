"""The nodes' time goes on while the host is suspended."""

import subprocess
import sys

import pytest

# To the kernel, a suspension is the boot clock gaining on the monotonic one. A process with one
# thread can have that for real, by entering a time namespace whose boot clock is ahead.
SUSPENDED = """
import ctypes, os, sys, time
from quantcons_ros import build_topology
from quantcons_ros.protocol.inputs import Input
from quantcons_ros.ros import steady

def suspend(seconds):
    libc, new_time = ctypes.CDLL(None), 0x80
    if libc.unshare(new_time):
        sys.exit(77)
    with open("/proc/self/timens_offsets", "w") as offsets:
        offsets.write(f"boottime {seconds} 0")
    if libc.setns(os.open("/proc/self/ns/time_for_children", os.O_RDONLY), new_time):
        sys.exit(77)

sensor = Input(build_topology(["a <-> b"], policy="mesh", input_timeout=600), 0)
sensor.offer([1], steady.now())
assert sensor.fault(steady.now()) == ""
before, monotonic_before = steady.now(), time.monotonic()
suspend(3600)
assert time.monotonic() - monotonic_before < 600
assert 3600 <= steady.now() - before < 4200
assert "stale" in sensor.fault(steady.now())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_a_value_from_before_a_suspension_is_stale():
    child = subprocess.run([sys.executable, "-c", SUSPENDED], capture_output=True, text=True)
    if child.returncode == 77:
        pytest.skip("needs root, and a kernel with time namespaces")
    assert child.returncode == 0, child.stderr
