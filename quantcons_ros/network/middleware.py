"""Our DDS settings, for the middleware that rclpy has."""

import atexit
from collections.abc import Callable

from rclpy.logging import get_logger
from rclpy.utilities import get_rmw_implementation_identifier, ok

from quantcons_ros.errors import InputError
from quantcons_ros.network.settings import Network


def configure_network() -> Network:
    """Give this process the DDS settings of `quantcons run`. Call it before `rclpy.init`."""
    if ok():
        raise InputError("call configure_network() before rclpy.init(), which reads the settings")
    network = open_network(get_logger("quantcons").warning, is_roaming=True)
    atexit.register(network.close)
    return network


def open_network(warn: Callable[[str], object], is_roaming: bool, choice: str = "auto") -> Network:
    """With the `choice` "ros", DDS stays as ROS sets it."""
    middleware = "" if choice == "ros" else get_rmw_implementation_identifier()
    return Network(middleware, warn, is_roaming)
