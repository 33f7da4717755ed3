"""Say what to check when ROS refuses a node under security. Its own error names no cause."""

import contextlib
import os
from collections.abc import Iterator

from quantcons_ros.errors import InputError


@contextlib.contextmanager
def explaining_refusals() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        # By name, since the class is private to rclpy and has moved between distributions.
        if os.environ.get("ROS_SECURITY_ENABLE") != "true" or type(error).__name__ != "RCLError":
            raise
        enclave = os.environ.get("ROS_SECURITY_ENCLAVE_OVERRIDE") or "not set"
        raise InputError(
            f"with security on, ROS says: {str(error).partition(', at ')[0]}. Check that "
            f"ROS_SECURITY_ENCLAVE_OVERRIDE ({enclave}) is this robot's enclave, that its keys are "
            "in ROS_SECURITY_KEYSTORE and were made for this file, policy and domain, and that "
            "the middleware has DDS security"
        ) from None
