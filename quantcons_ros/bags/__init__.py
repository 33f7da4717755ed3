"""Write and read rosbag2 storage, with no ROS. The libraries load only when a bag is opened."""

import contextlib
import functools
import importlib
import re
import shlex
import sys
from importlib import metadata
from types import ModuleType
from typing import TYPE_CHECKING

from quantcons_ros.errors import InputError

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore

_LEAST = {"rosbags": "0.11.9", "mcap": "1.2"}
_PACKAGES = '"rosbags>=0.11.9,<0.12" "mcap>=1.2" zstandard'
_VENV = "~/.venvs/bags"


def library(module: str) -> ModuleType:
    """Import a bag library, or say how to install it, since rosdep does not bring them."""
    package = module.partition(".")[0]
    _check_version(package)
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"bags need the Python package {package}: {_how_to_install()}") from None


@functools.cache
def _check_version(package: str) -> None:
    """rosdep accepts any."""
    with contextlib.suppress(KeyError, metadata.PackageNotFoundError):
        least, found = _LEAST[package], metadata.version(package)
        if [*map(int, re.findall(r"\d+", found))] < [*map(int, least.split("."))]:
            raise InputError(
                f"bags need {package} {least}, and this is {found}: {_how_to_install()}"
            )


def _how_to_install() -> str:
    if sys.prefix != sys.base_prefix:
        return f"{shlex.quote(sys.executable)} -m pip install {_PACKAGES}"
    # A system's Python refuses pip (PEP 668), and colcon's scripts name that Python, so they
    # reach a virtual environment only by PYTHONPATH. It shares the NumPy that ROS was built for.
    return (
        f"python3 -m venv --system-site-packages {_VENV} && "
        f"{_VENV}/bin/pip install {_PACKAGES} && "
        f"export PYTHONPATH=$(echo {_VENV}/lib/*/site-packages)${{PYTHONPATH:+:$PYTHONPATH}}"
    )


@functools.cache
def message_types() -> "Typestore":
    """The standard ROS types. They are made once, since a fleet may bring a hundred bags."""
    typesys = library("rosbags.typesys")
    store: Typestore = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    return store
