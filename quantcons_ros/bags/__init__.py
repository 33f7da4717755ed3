"""Write and read rosbag2 storage, with no ROS. The libraries load only when a bag is opened."""

import functools
import importlib
from typing import Any

from quantcons_ros.errors import InputError


def library(module: str) -> Any:
    """rosdep does not bring these, so under colcon they may well be missing."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"bags need the Python package {module.partition('.')[0]}: "
            'pip install "rosbags>=0.11.9,<0.12" mcap zstandard'
        ) from None


@functools.cache
def message_types() -> Any:
    """Made once, since a fleet may bring a hundred bags."""
    typesys = library("rosbags.typesys")
    return typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
