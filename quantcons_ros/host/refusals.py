"""Say why ROS will not start a node. Under security, its own error names no cause."""

import contextlib
import ctypes
import importlib.util
import os
from collections.abc import Iterator
from importlib import metadata

from quantcons_ros.errors import InputError
from quantcons_ros.network.ports import domain_of


def check_ros(program: str) -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            f"{program} needs rclpy: source your ROS 2 installation, or on x86-64 Linux, install "
            "this package with its [ros] extra. `quantcons simulate` needs no ROS"
        )
    domain_of(os.environ)
    if middleware := os.environ.get("RMW_IMPLEMENTATION"):
        _check_middleware(middleware)
    security = os.environ.get("ROS_SECURITY_ENABLE"), os.environ.get("ROS_SECURITY_STRATEGY")
    if security == ("true", "Enforce") and _is_fast_dds_from_pypi():
        raise InputError(
            "ROS_SECURITY_STRATEGY is Enforce, but the ROS wheels from PyPI have no DDS security; "
            "use a ROS installation that has it"
        )


def _check_middleware(name: str) -> None:
    """Without it, ROS ends the process as rclpy is imported."""
    try:
        ctypes.CDLL(f"lib{name}.so")
    except OSError as error:
        package = f"ros-{os.environ.get('ROS_DISTRO', '<distribution>')}-{name}".replace("_", "-")
        raise InputError(
            f"RMW_IMPLEMENTATION is {name}, which does not load ({error}); unset it, or in a ROS "
            f"installation, `sudo apt install {package}`"
        ) from None


def _is_fast_dds_from_pypi() -> bool:
    from rclpy.utilities import get_rmw_implementation_identifier

    is_wheel = any(metadata.distributions(name="ros-rclpy"))
    return is_wheel and "fastrtps" in get_rmw_implementation_identifier()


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
