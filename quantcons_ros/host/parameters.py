"""Read a parameter from ROS arguments before ROS starts. A node could, but only once DDS is up."""

import contextlib
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import yaml

_RULE = re.compile(r"(?:(?P<node>[^:]+):)?(?P<name>[^:]+):=(?P<value>.*)", re.DOTALL)
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


def early_parameter(name: str, node: str, ros_arguments: list[str]) -> str | None:
    """The text of the last value that this node is given. What ROS would refuse is passed over."""
    full_name = _full_name(node, ros_arguments)
    value = None
    for flag, word in pairwise(ros_arguments):
        with contextlib.suppress(OSError, ValueError, RecursionError, yaml.YAMLError):
            for nodes, parameters in _given(flag, word):
                if isinstance(parameters.get(name), str) and _matches(nodes, full_name):
                    value = str(parameters[name])
    return value


def _given(flag: str, word: str) -> Iterator[tuple[str, dict[str, object]]]:
    """The parameters of one argument, each set after the pattern of the nodes that it is for."""
    if flag == "--params-file":
        for document in yaml.load_all(Path(word).read_bytes(), yaml.BaseLoader):
            yield from _sections(document, "")
    elif flag in ("-p", "--param") and (rule := _RULE.fullmatch(word)):
        yield rule["node"] or "/**", {rule["name"]: yaml.load(rule["value"], yaml.BaseLoader)}


def _sections(tree: object, nodes: str) -> Iterator[tuple[str, dict[str, object]]]:
    for key, inner in tree.items() if isinstance(tree, dict) else ():
        if key != "ros__parameters":
            yield from _sections(inner, f"{nodes}/{key}")
        elif isinstance(inner, dict):
            yield nodes, inner


def _matches(nodes: str, full_name: str) -> bool:
    tokens = filter(None, nodes.split("/"))
    pattern = "".join(_WILDCARDS.get(token, f"/{re.escape(token)}") for token in tokens)
    return re.fullmatch(pattern, full_name) is not None


def _full_name(node: str, ros_arguments: list[str]) -> str:
    remaps: dict[str, str] = {}
    for flag, word in pairwise(ros_arguments):
        rule = _RULE.fullmatch(word)
        if flag in ("-r", "--remap") and rule and rule["node"] in (None, node):
            remaps.setdefault(rule["name"].replace("__name", "__node"), rule["value"])
    return f"{remaps.get('__ns', '').rstrip('/')}/{remaps.get('__node', node)}"
