"""From an agent's name, which is any text, to its ROS namespace."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import quoted

TOKEN = r"[A-Za-z_][A-Za-z0-9_]*"
RELATIVE_NAME = re.compile(rf"{TOKEN}(/{TOKEN})*")
MAX_NAME = 80  # an edge's topic holds two namespaces and the average's name, in 247 characters
MAX_AVERAGE_NAME = 60


@lru_cache(maxsize=4096)
def ros_name(name: str) -> str:
    """An agent's namespace: its name if ROS allows that, or else see docs/topology.md."""
    if RELATIVE_NAME.fullmatch(name):
        return name
    tokens = [_token(part) for part in name.split("/") if part]
    return "/".join(tokens) or "_"


def check_names(names: Iterable[str]) -> None:
    """Raise InputError unless these can be the robots of one open fleet."""
    name_by_namespace: dict[str, str] = {}
    for name in names:
        if not name or name != name.strip() or not name.isprintable():
            raise InputError(
                f"{quoted(name)} cannot name a robot: use printable text, with no space at its ends"
            )
        if len(name) > MAX_NAME or len(namespace := ros_name(name)) > MAX_NAME:
            raise InputError(
                f"the name {quoted(name)} is too long: it and its ROS namespace may each have "
                f"{MAX_NAME} characters"
            )
        if namespace in name_by_namespace:
            both = f"{quoted(name_by_namespace[namespace])} and {quoted(name)}"
            raise InputError(f"{both} would share the ROS namespace /{namespace}; rename one")
        name_by_namespace[namespace] = name


def read_prefix(text: str) -> str:
    """A namespace for a whole fleet, as `/a/b` or as nothing."""
    name = text.strip("/")
    if name and not RELATIVE_NAME.fullmatch(name):
        raise InputError(f"the namespace {quoted(text)} must be a ROS name, such as site_a")
    return f"/{name}" if name else ""


def _token(text: str) -> str:
    token = re.sub("[^A-Za-z0-9]", _in_ascii, unicodedata.normalize("NFKD", text))
    return token if re.fullmatch(TOKEN, token) else f"agent_{token}"


def _in_ascii(found: re.Match[str]) -> str:
    character = found[0]
    if unicodedata.combining(character):  # an accent
        return ""
    return f"u{ord(character):04x}" if character.isalnum() else "_"
