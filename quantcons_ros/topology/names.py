"""From an agent's name, which is any text, to its ROS namespace."""

import re
import unicodedata

from quantcons_ros.errors import InputError
from quantcons_ros.phrases import quoted

TOKEN = r"[A-Za-z_][A-Za-z0-9_]*"
RELATIVE_NAME = re.compile(rf"{TOKEN}(/{TOKEN})*")
MAX_NAME = 80  # an edge's topic holds two namespaces and the average's name, in 247 characters
MAX_AVERAGE_NAME = 60


def ros_name(name: str) -> str:
    """An agent's namespace: its name if ROS allows that, or else see docs/topology.md."""
    if RELATIVE_NAME.fullmatch(name):
        return name
    tokens = [_token(part) for part in name.split("/") if part]
    return "/".join(tokens) or "_"


def read_prefix(text: str) -> str:
    """A namespace for a whole fleet, as `/a/b` or as nothing."""
    name = text.strip("/")
    if name and not RELATIVE_NAME.fullmatch(name):
        raise InputError(f"the namespace {quoted(text)} must be a ROS name, such as site_a")
    return f"/{name}" if name else ""


def _token(text: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    token = "".join(map(_character, letters))
    return token if re.fullmatch(TOKEN, token) else f"agent_{token}"


def _character(character: str) -> str:
    if not character.isalnum():
        return "_"
    return character if character.isascii() else f"u{ord(character):04x}"
